"""A stream's frame rate and length, from the times of its packets. What a header says of them is too often wrong."""

import itertools
from collections.abc import Sequence
from fractions import Fraction
from typing import NamedTuple

import av
import av.format
import numpy as np
from av.container import InputContainer

from .limits import MAX_FPS, MIN_FPS
from .timing import MAX_GAP_S

MAX_SCANNED_BYTES = 256 << 20  # a fraction of a second's reading; of a larger file only the start is scanned
SAMPLED_PACKETS = 1000
LONGEST_STILL_S = 3600.0  # a longer gap is damage
FASTEST_GUESSED_FPS = 60  # a screen's; a higher nominal rate is just the grid on which uneven times lie
SAME_RATE = 1.1  # rates within this factor differ only by jitter or a few dropped frames


class Timestamps(NamedTuple):
    """When each frame is shown, or None where only their number is known."""

    times_s: Sequence[float | None]
    last_duration_s: float = 0.0
    complete: bool = True


def scan(container: InputContainer, stream: av.VideoStream) -> Timestamps | None:
    """The times of the stream's frames, from its packets and without decoding them. None if some have no time."""
    complete = (container.size or 0) <= MAX_SCANNED_BYTES
    spans, count = [], 0
    for packet in itertools.islice(container.demux(stream), None if complete else SAMPLED_PACKETS):
        count += bool(packet.size)
        if packet.size and not packet.is_discard:
            if packet.pts is None:
                return None
            spans.append((packet.pts, packet.duration or 0))
    if not spans or not stream.time_base:
        return None
    spans.sort()
    last, duration = spans[-1]
    if count == stream.frames and stream.duration and "mp4" in container.format.name:
        # MP4's durations are in the order of decoding, so with B-frames the last one shown has another's.
        duration = (stream.start_time or 0) + stream.duration - last
    tick_s = Fraction(stream.time_base.numerator, stream.time_base.denominator)
    return Timestamps([float(pts * tick_s) for pts, _ in spans], float(duration * tick_s), complete)


def longest_still_s(container: InputContainer) -> float:
    """The longest gap between frames that is a still picture. In MPEG-TS and its like, the clock may jump instead."""
    return MAX_GAP_S if container.format.flags & av.format.Flags.ts_discont.value else LONGEST_STILL_S


def plausible_rate(rate: Fraction | None) -> Fraction | None:
    """The frame rate if it lies within our limits, and otherwise None."""
    return Fraction(rate.numerator, rate.denominator) if rate and MIN_FPS <= rate <= MAX_FPS else None


def frame_rate(stream: av.VideoStream, timestamps: Timestamps | None) -> Fraction | None:
    """The rate at which the pictures come while they move. Still stretches lower only the average.

    The stream's nominal rate is taken if the gaps between timestamps bear it out, else its average rate if they do not
    contradict that, and else the rate that the gaps show.
    """
    nominal, average = plausible_rate(stream.guessed_rate), plausible_rate(stream.average_rate)
    stated = nominal if not average or (nominal and _same(nominal, average)) else average.limit_denominator(1001)
    gaps_s = np.diff(np.unique(np.array(timestamps.times_s if timestamps else (), np.float64)))
    if len(gaps_s) < 2:
        # Twice the average may be a rate of fields.
        sparse = nominal and average and 2 * SAME_RATE * average < nominal <= FASTEST_GUESSED_FPS
        return nominal if sparse else stated
    fast_fps, median_fps = 1 / np.percentile(gaps_s, (10, 50), method="lower")
    if nominal and (_same(nominal, median_fps) or (_same(nominal, fast_fps) and nominal <= FASTEST_GUESSED_FPS)):
        return nominal
    if stated and median_fps < SAME_RATE**2 * stated:
        return stated
    # The mean of the usual gaps undoes their rounding to milliseconds.
    measured = 1 / gaps_s[gaps_s < 1.5 / median_fps].mean()
    return plausible_rate(Fraction(round(measured)) if measured > 5 else Fraction(measured).limit_denominator(10))


def _same(rate: Fraction, other: Fraction | float) -> bool:
    return 1 / SAME_RATE < rate / other < SAME_RATE
