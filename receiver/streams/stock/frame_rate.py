"""The frame rate of a stock stream, from its timestamps, its SPS or the pace at which it arrives."""

import math
from collections.abc import Sequence
from fractions import Fraction
from itertools import accumulate, groupby, pairwise
from statistics import fmean, median_low
from typing import NamedTuple

from ....common.wire.rtp import VIDEO_CLOCK_HZ
from ....common.wire.serial import unwrap32

USUAL_FPS = Fraction(30)
MIN_FPS, MAX_FPS = Fraction(1, 60), 240  # beyond these a clock is wrong, or a file is sent at full speed
PAUSE_INTERVALS = 4  # a longer step is a pause or a jump, and no jitter
STEADY_SHARE = 0.85  # if this many steps are the same, the others are frames that the sender skipped
SAME_RATE = 0.05  # two rates this close are one, measured through jitter
WRONG_CLOCK = 0.5  # timestamps that are this far from both the SPS and the arrivals do not run at 90 kHz

_NTSC_RATES = [Fraction(1000 * rate, 1001) for rate in (15, 24, 30, 60, 120)]
_COMMON_RATES = [Fraction(rate) for rate in (1, 2, 3, 4, 5, 6, 7.5, 8, 10, 12, 12.5, 15, 20, 24, 25, 30, 50, 60, 120)]


class FrameTime(NamedTuple):
    """A frame's RTP timestamp, and when it arrived."""

    timestamp: int
    arrived_s: float
    is_regular: bool = True  # nothing was lost just before it, and no parameter set took a timestamp of its own

    def ticks_since(self, earlier: "FrameTime") -> int:
        return unwrap32(self.timestamp, earlier.timestamp) - earlier.timestamp


class FrameRate(NamedTuple):
    """The frame rate that was found for a stream."""

    fps: Fraction
    fallback: str | None = None  # where it comes from, if the timestamps do not give it


def frame_rate_of(times: Sequence[FrameTime], stated_fps: Fraction | None) -> FrameRate:
    """The rate of these frames, in the order of showing. `stated_fps` is the SPS's, which is often only a default."""
    stated = stated_fps if stated_fps and MIN_FPS <= stated_fps <= MAX_FPS else None
    pairs = list(pairwise(times))
    is_regular = [later.is_regular for _, later in pairs]
    if sum(is_regular) < len(pairs) / 4:
        is_regular = [True] * len(pairs)
    stamped = _rate_of([later.ticks_since(earlier) for earlier, later in pairs], is_regular, stated)
    arrival_steps_s = [later - earlier for earlier, later in pairwise(sorted(time.arrived_s for time in times))]
    paced = _rate_of([round(step_s * VIDEO_CLOCK_HZ) for step_s in arrival_steps_s], is_regular, stated)
    if stamped and not (stated and paced == stated and abs(stamped / stated - 1) > WRONG_CLOCK):
        return FrameRate(stamped)
    if stated:
        return FrameRate(stated, "as its SPS states")
    return FrameRate(paced, "the pace at which it arrives") if paced else FrameRate(USUAL_FPS, "a guess")


def are_alike(fps: Fraction | float, other: Fraction, tolerance: float = SAME_RATE) -> bool:
    return abs(fps / other - 1) <= tolerance


def _rate_of(steps_ticks: list[int], is_regular: list[bool], stated: Fraction | None) -> Fraction | None:
    """The frame rate that these steps between frames show, or None if they show none.

    Nearly equal steps give it exactly. Others are fitted by least squares, and a stated or common rate is preferred if
    it lies within the error.
    """
    regular = [step for step, counts in zip(steps_ticks, is_regular, strict=True) if counts]
    usual = median_low(regular) if regular else 0
    if usual <= 0 or not MIN_FPS <= VIDEO_CLOCK_HZ / usual <= 2 * MAX_FPS:
        return None
    steady = [step for step in regular if abs(step - usual) <= 1]
    if len(steady) >= STEADY_SHARE * len(regular):
        fps = Fraction(VIDEO_CLOCK_HZ * len(steady), sum(steady))
        return _nearest(fps, [*_COMMON_RATES, *_NTSC_RATES, Fraction(max(round(fps), 1))], 1 / usual) or fps
    marked = [
        (step, counts and 0 <= step <= PAUSE_INTERVALS * usual)
        for step, counts in zip(steps_ticks, is_regular, strict=True)
    ]
    runs = [
        [0, *accumulate(step for step, _ in run)] for counts, run in groupby(marked, lambda pair: pair[1]) if counts
    ]
    interval_ticks, error = _fitted_step(runs)
    fps = VIDEO_CLOCK_HZ / interval_ticks
    return (
        _nearest(fps, [stated] if stated else [], max(SAME_RATE, 3 * error))
        or _nearest(fps, _COMMON_RATES, 3 * error)
        or _nearest(fps, [*_NTSC_RATES, Fraction(max(round(fps), 1))], 3 * error)
        or _nearest(fps, _COMMON_RATES, SAME_RATE)
        or Fraction(fps).limit_denominator(100)
    )


def _fitted_step(runs: list[list[int]]) -> tuple[float, float]:
    """The least-squares slope that runs of times share, and its standard error as a share of it."""
    points = [
        (index - (len(run) - 1) / 2, time - mean)
        for run in runs
        for mean in [fmean(run)]
        for index, time in enumerate(run)
    ]
    spread = sum(index**2 for index, _ in points)
    slope = sum(index * time for index, time in points) / spread
    residual = fmean((time - slope * index) ** 2 for index, time in points)
    return slope, math.sqrt(residual / spread) / slope


def _nearest(fps: Fraction | float, rates: list[Fraction], tolerance: float) -> Fraction | None:
    close = (rate for rate in rates if are_alike(fps, rate, tolerance))
    return min(close, key=lambda rate: abs(rate - fps), default=None)
