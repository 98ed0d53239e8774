"""Reading many slice headers at once gives what reading each alone does."""

import random

import pytest

from fadecast.common.h264.header_bits import UnsupportedStream
from fadecast.common.h264.nal import split_annex_b
from fadecast.common.h264.slice_parser import DATA_BIT, FIRST_MB, QP, STOP_BIT, SliceParser
from support.damage import DAMAGED_INPUTS, damaged
from support.h264 import synthetic, x264_encode


def nal_units():
    return split_annex_b(x264_encode(synthetic("texture", 64, 96, 3), "bframes=0:weightp=0:slice-max-mbs=4"))


def described(runs):
    return [
        (run.header.frame_num, run.header.filter_mode, row[FIRST_MB], row[QP], row[STOP_BIT] - row[DATA_BIT])
        for run in runs
        for row in run.places.tolist()
    ]


def one_by_one(nals):
    parser = SliceParser()
    runs = [run for nal in nals for run in parser.parse([nal])]
    assert [(run.header.first_mb, run.header.qp) for run in runs] == [row[2:4] for row in described(runs)]
    return described(runs)


def test_the_slices_of_a_picture_make_one_run():
    runs = list(SliceParser().parse(nal_units()))
    assert [len(run.places) for run in runs] == [6, 6, 6]
    assert described(runs) == one_by_one(nal_units())


@pytest.mark.damage
def test_damaged_headers_read_the_same_in_a_run_as_alone():
    rng, sound, compared = random.Random(0), nal_units(), 0
    for _ in range(DAMAGED_INPUTS):
        nals = list(sound)
        for at in rng.sample(range(3, len(nals)), 4):
            nals[at] = damaged(nals[at][:6], rng) + nals[at][6:] * rng.randrange(2)
        try:
            expected = one_by_one(nals)
        except UnsupportedStream:
            continue
        assert described(SliceParser().parse(nals)) == expected
        compared += 1
    assert compared > DAMAGED_INPUTS // 4
