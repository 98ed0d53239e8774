"""The rate is met, whatever the video does."""

from dataclasses import replace

import pytest

from fadecast.common.video.frame import Frame
from fadecast.sender.h264.standalone import encode_frames, nal_bits, standalone_coder
from support.h264 import carphone, settings_for, synthetic

BITRATE_BPS = 150e3
SHARE_BITS = BITRATE_BPS / 30


def frame_sizes_bits(frames, length_is_known=True):
    settings = settings_for(frames, BITRATE_BPS, slices="row")
    settings = settings if length_is_known else replace(settings, frame_count=None)
    return [nal_bits(coded.stream) for coded in encode_frames(standalone_coder(settings), frames, settings)]


def upside_down(frames):
    return [Frame(*(plane[::-1] for plane in frame)) for frame in frames]


CLIPS = {
    "plain": lambda: carphone(100),
    "scene cuts": lambda: [
        frame for at in range(0, 100, 20) for frame in carphone(100)[at : at + 10] + upside_down(carphone(10))
    ],
    "a burst of noise": lambda: carphone(40) + synthetic("noise", 176, 144, 20) + carphone(40),
    "from black": lambda: [Frame.grey(176, 144)] * 20 + carphone(80),
    "a cut in the last frame": lambda: carphone(99) + upside_down(carphone(1)),
}


@pytest.mark.parametrize("clip", CLIPS)
def test_the_total_lands_on_the_target_and_no_frame_is_huge(clip):
    sizes_bits = frame_sizes_bits(CLIPS[clip]())
    assert sum(sizes_bits) == pytest.approx(100 * SHARE_BITS, rel=0.02)
    assert max(sizes_bits) < 10 * SHARE_BITS


def test_an_endless_stream_has_paid_for_its_first_picture_after_three_seconds():
    assert sum(frame_sizes_bits(carphone(100), length_is_known=False)) == pytest.approx(100 * SHARE_BITS, rel=0.03)


def test_a_long_still_does_not_license_a_burst():
    sizes_bits = frame_sizes_bits([Frame.grey(176, 144)] * 200 + carphone(60), length_is_known=False)
    assert sum(sizes_bits[200:]) < 1.6 * 60 * SHARE_BITS
