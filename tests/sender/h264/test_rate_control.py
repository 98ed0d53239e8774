"""The rate is met, whatever the video does."""

from dataclasses import replace
from statistics import fmean

import pytest

from fadecast.common.video.frame import Frame
from fadecast.sender.h264.frame_fit import MAX_LAMBDA, SizeRange, fit_frame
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


def test_a_cut_after_a_still_opening_fits_the_delay_budget():
    sizes_bits = frame_sizes_bits([Frame.grey(176, 144)] * 40 + carphone(40), length_is_known=False)
    assert max(sizes_bits) <= 0.2 * BITRATE_BPS < 2 * sizes_bits[40]


def test_every_eighth_frame_is_the_largest_and_the_odd_ones_the_smallest():
    sizes_bits = frame_sizes_bits(carphone(100))[16:96]
    eighth, fourth, second, odd = (fmean(sizes_bits[first::step]) for first, step in ((0, 8), (4, 8), (2, 4), (1, 2)))
    assert eighth > fourth > second > odd


def test_a_size_that_leaps_with_lambda_is_reached_by_cutting_the_frame_short():
    def code(lambda_, cut_bits):
        return lambda_, min(15_000 if lambda_ < 100 else 100, cut_bits)

    attempts = fit_frame(code, 50.0, SizeRange(7000, 9000, 10_000, False), is_key=False).attempts
    assert attempts[-1].bits == 9000 and len(attempts) <= 5


def test_a_frame_that_no_lambda_shrinks_is_given_up_on():
    attempts = fit_frame(lambda lambda_, _: (None, 50_000), 1.0, SizeRange(700, 900, 1000, True), is_key=True).attempts
    assert attempts[-1].lambda_ == MAX_LAMBDA
