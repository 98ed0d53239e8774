"""The decoder's reference pictures when frames are lost, those that carry markings among them."""

import random
from fractions import Fraction

import pytest

from fadecast.common.h264.parameter_sets import PictureParameters, SequenceParameters
from fadecast.common.h264.references import References
from fadecast.common.h264.slice_header import Mark, Marking, Reorder, SliceHeader
from fadecast.common.video.frame import VideoFormat

SPS = SequenceParameters.for_video(VideoFormat(16, 16, Fraction(30)), 1e5, max_references=4)
STAND_IN = "stand-in"


def header_of(number, **fields):
    """Pictures are their numbers here, since `References` never looks inside one."""
    return SliceHeader(SPS, PictureParameters(), 0, number == 0, number == 0, number % 256, **fields)


def keeping(distance, index):
    return (Marking(Mark.LIMIT_LONG_TERM, 0, 2), Marking(Mark.MAKE_LONG_TERM, distance, index))


def receive(references, number, **fields):
    """The references after a picture, and the list that it had."""
    header = header_of(number, **fields)
    references = references.with_gap_filled(header, STAND_IN)
    listed = [references.held[at].picture for at in references.list_for(header)] if number else []
    return references.after(header, number), listed


def after_frames(*numbers, **markings):
    references = References()
    for number in numbers:
        references, _ = receive(references, number, markings=markings.get(f"at_{number}"))
    return references


BOTH = {"reference_count": 2, "reordering": ((Reorder.SUBTRACT, 0), (Reorder.LONG_TERM, 0))}


@pytest.mark.parametrize("lost", [1, 3, 4, 100, 254, 255, 300])
def test_a_long_term_picture_outlives_an_outage(lost):
    references = after_frames(0, 1, 2, 3, at_2=keeping(1, 0))
    assert receive(references, 4 + lost, **BOTH)[1] == [STAND_IN, 1]


def test_losing_a_marking_leaves_the_other_slot_and_the_recent_pictures_right():
    references = after_frames(0, 1, 2, 3, 5, 6, at_2=keeping(1, 0), at_4=keeping(1, 1))
    assert receive(references, 7, **BOTH)[1] == [6, 1]


def test_a_lost_picture_that_is_then_marked_leaves_its_stand_in_in_the_slot():
    references = after_frames(0, 1, 2, 4, at_2=keeping(1, 0), at_4=keeping(1, 0))
    assert receive(references, 5, **BOTH)[1] == [4, STAND_IN]


def test_a_slot_that_was_never_filled_gives_the_newest_picture():
    assert receive(after_frames(0, 1, 3), 4, **BOTH)[1] == [3, 3]


def test_pictures_of_any_age_have_different_identities():
    references = after_frames(*range(200), at_2=keeping(1, 0), at_5=keeping(1, 1))
    assert references.identity_of_each(header_of(200)) == [111, 110, 2, 1]


@pytest.mark.parametrize("seed", range(5))
def test_under_any_loss_an_acknowledged_long_term_picture_is_the_right_one(seed):
    rng, references, kept, slot, checked = random.Random(seed), after_frames(0), None, 0, 0
    last_received = 0
    for number in range(1, 700):
        markings = keeping(1, slot) if rng.random() < 0.2 else None
        if rng.random() < 0.3:
            continue
        reordering = ((Reorder.SUBTRACT, 0), (Reorder.LONG_TERM, 1 - slot))
        references, listed = receive(references, number, markings=markings, reference_count=2, reordering=reordering)
        previous = number - 1 if last_received == number - 1 else STAND_IN
        assert listed == [previous, previous if kept is None else kept]
        checked += kept not in (None, STAND_IN)
        last_received = number
        if markings:
            kept, slot = previous, 1 - slot
    assert checked > 100
