"""Pre-analysis of a frame: its motion, and how long each macroblock is likely to be predicted from.

An error in a macroblock that changes little is copied into many later frames, so it deserves more bits. x264's
macroblock tree looks ahead for that. Live video cannot, so how little it changes is judged from the past.
"""

import numpy as np

from ....common.h264.blocks import load_chroma_row, load_row
from ....common.h264.macroblock import motion_x, motion_y, pack_motion
from ....common.h264.picture import Picture, chroma_at, luma_at, prefetch_ahead
from ....common.h264.pixel_cost import absolute_error, load_chunk, macroblock_squared_error, squared_error
from ....common.jit.kernel import inlined, kernel
from ....common.jit.memory import Bytes, Ints, scratch, table
from ....common.jit.struct import Array, Struct
from ....common.jit.vector import U8x64, concatenate, convert, splat, total
from ..distortion.drift import Drift, inherited_drift
from .effort import SearchEffort

# A search's steps to the four sides and then the corners, ordered so that step ^ 1 leads back.
STEPS = table([(-1, 0), (1, 0), (0, -1), (0, 1), (-1, -1), (1, 1), (1, -1), (-1, 1)], np.int8)

_REACH_OUTSIDE = 14  # pixels
_MAX_STEPS = 16
_STILL_MSE = 1.5  # about a level a pixel
_POOR_MATCH = 256 * 8  # an absolute error that noise alone seldom gives
_UNREACHABLE = 1 << 40
# The far scan's vectors, in pixels.
_FAR = table(
    [
        *((0, y) for y in range(-255, 256)),
        *((x, 0) for x in range(-127, 128)),
        *((x, y) for x in range(-40, 41, 8) for y in range(-32, 33, 8)),
    ],
    np.int16,
)
_FAR_COUNT = len(_FAR)
_FAR_MOTION, _MATCHES_UNTIL_SCAN = range(2)  # a thread's state: the last scan's vector, and poor matches until the next
_RISE, _FALL = 0.5, 0.3  # how fast the smoothed innovation follows; half as fast does as well

# `Analysis.work`, by which the threads share out the rows: what a macroblock starts from, and what each stage adds.
STILL_WORK, SKIP_WORK, TRIAL_WORK, SEARCH_WORK = 1, 3, 8, 16

_Match = tuple[int, int, int]  # a block's x and y in the previous picture, and its SAD


class Analysis(Struct):
    """What is known of a macroblock before it is coded."""

    motion: int  # between the source pictures
    innovation: float  # the mean squared error that this motion leaves, smoothed over time
    importance: float  # what a unit of error here will cost over this frame and later ones
    must_be_intra: bool
    copy_error: float  # weighted squared error of repeating the previous picture, luma and chroma
    copy_drift: float
    settled_cost: float  # the error that was left when its modes were last weighed, and at which lambda
    settled_lambda: float
    work: int  # about how long it took to code, in a unit that no clock affects


class FrameAnalysis(Struct):
    """The pictures that pre-analysis compares, and its results."""

    source: Picture
    previous_source: Picture
    previous: Picture  # as it is predicted from
    drift: Drift
    effort: SearchEffort
    coding_mse: float
    chroma_weight: float
    longest_persistence: float  # in frames; 0 makes all macroblocks equally important
    follows_key: bool
    macroblocks: Array[Analysis]


@inlined
def _shifted(previous: Picture, x: int, y: int) -> Bytes:
    """The 16x16 block at (x, y), moved so that it stays within the picture's border."""
    x = min(max(x, -_REACH_OUTSIDE), 16 * previous.width_mbs - 2)
    return luma_at(previous, x, min(max(y, -_REACH_OUTSIDE), 16 * previous.height_mbs - 2))


@kernel
def _sad(pixels: Bytes, previous: Picture, x: int, y: int) -> int:
    """The sum of absolute differences between a macroblock and the block at (x, y) of `previous`."""
    other, stride, error = _shifted(previous, x, y), previous.stride, 0
    for index in range(4):
        error += absolute_error(load_chunk(pixels, stride, 16, index), load_chunk(other, stride, 16, index))
    return error


@inlined
def _quarter_offset(before: int, centre: int, after: int) -> int:
    """The offset in quarter pixels of the least error, by fitting a V to the errors at three whole pixels."""
    slope = max(before, after) - centre
    return min(max(round(2 * (before - after) / slope), -2), 2) if slope > 0 else 0


@kernel
def _scan_far(pixels: Bytes, previous: Picture, x: int, y: int) -> int:
    """The best vector along both axes, as a screen scrolls, or on a coarse grid. It compares every fourth row."""
    stride, best = 4 * previous.stride, _UNREACHABLE
    rows = load_chunk(pixels, stride, 16, 0)
    for index in range(_FAR_COUNT):
        other = _shifted(previous, x + _FAR[index][0], y + _FAR[index][1])
        best = min(best, absolute_error(rows, load_chunk(other, stride, 16, 0)) * _FAR_COUNT + index)
    return pack_motion(4 * _FAR[best % _FAR_COUNT][0], 4 * _FAR[best % _FAR_COUNT][1])


@inlined
def _better_match(best: _Match, pixels: Bytes, previous: Picture, x: int, y: int, motion: int, is_far: bool) -> _Match:
    """The match that a guessed vector gives, if it beats `best`. A far one must beat it by a quarter."""
    best_x, best_y, best_error = best
    at_x, at_y = x + ((motion_x(motion) + 2) >> 2), y + ((motion_y(motion) + 2) >> 2)
    if at_x == best_x and at_y == best_y:
        return best
    error = _sad(pixels, previous, at_x, at_y)
    return (at_x, at_y, error) if error < best_error - (best_error >> 2 if is_far else 0) else best


@inlined
def _best_guess(frame: FrameAnalysis, first: int, address: int, x: int, y: int, far: Ints) -> _Match:
    """The best match among no motion, the last frame's, the left and upper neighbours', and the far scan's.

    Macroblocks before `first` belong to another thread, and are not looked at.
    """
    pixels, previous = luma_at(frame.source, x, y), frame.previous_source
    best = x, y, _sad(pixels, previous, x, y)
    for neighbour in (address, max(address - 1, first), max(address - previous.width_mbs, first)):
        best = _better_match(best, pixels, previous, x, y, frame.macroblocks[neighbour].motion, False)
    best = _better_match(best, pixels, previous, x, y, far[_FAR_MOTION], True)
    far[_MATCHES_UNTIL_SCAN] -= best[2] > _POOR_MATCH
    if far[_MATCHES_UNTIL_SCAN] >= 0:
        return best
    motion, far[_MATCHES_UNTIL_SCAN] = _scan_far(pixels, previous, x, y), frame.effort.scan_interval
    scanned = _better_match(best, pixels, previous, x, y, motion, True)
    if scanned[2] < best[2]:
        far[_FAR_MOTION] = motion
    return scanned


@inlined
def _descend(start: _Match, pixels: Bytes, previous: Picture, x: int, y: int) -> int:
    """The motion vector at the end of a diamond search from `start`, with its fraction estimated from the SADs."""
    best_x, best_y, best = start
    around = scratch(np.int32, 4)
    for _ in range(_MAX_STEPS):
        taken = 0
        for step in range(4):
            around[step] = _sad(pixels, previous, best_x + STEPS[step][0], best_y + STEPS[step][1])
            taken = step if around[step] < around[taken] else taken
        if around[taken] >= best:
            break
        best_x, best_y, best = best_x + STEPS[taken][0], best_y + STEPS[taken][1], around[taken]
    dx = 4 * (best_x - x) + _quarter_offset(around[0], best, around[1])
    return pack_motion(dx, 4 * (best_y - y) + _quarter_offset(around[2], best, around[3]))


@inlined
def _innovation(pixels: Bytes, previous: Picture, x: int, y: int, motion: int) -> float:
    """The mean squared error of bilinear prediction, on every other row."""
    dx, dy, stride = motion_x(motion), motion_y(motion), previous.stride
    other, right, down = _shifted(previous, x + (dx >> 2), y + (dy >> 2)), dx & 3, dy & 3
    errors = splat(np.int32, 0, 16)
    for row in range(0, 16 * stride, 2 * stride):
        upper = load_row(other, row) * (4 - right) + load_row(other, row + 1) * right
        lower = load_row(other, row + stride) * (4 - right) + load_row(other, row + stride + 1) * right
        predicted = (upper * (4 - down) + lower * down + 8) >> 4
        difference = convert(load_row(pixels, row) - predicted, np.int32)
        errors += difference * difference
    return total(errors) / 128


@inlined
def chroma_squared_error(a: Picture, b: Picture, x: int, y: int) -> int:
    """The squared Cb and Cr difference of two pictures, in the macroblock whose luma starts at (x, y)."""
    ours, theirs, stride, errors = chroma_at(a, x >> 1, y >> 1), chroma_at(b, x >> 1, y >> 1), a.stride, 0
    for row in range(0, 8 * stride, 4 * stride):
        errors += squared_error(_chroma_chunk(ours + row, stride), _chroma_chunk(theirs + row, stride))
    return errors


@inlined
def _chroma_chunk(pixels: Bytes, stride: int) -> U8x64:
    upper = concatenate(load_chroma_row(pixels, stride), load_chroma_row(pixels + stride, stride))
    pixels += 2 * stride
    return concatenate(upper, concatenate(load_chroma_row(pixels, stride), load_chroma_row(pixels + stride, stride)))


@kernel
def analyse_rows(frame: FrameAnalysis, first_row: int, end_row: int) -> None:
    """Analyse these rows of macroblocks of an inter frame."""
    source, previous, stride = frame.source, frame.previous, frame.source.stride
    still_mse, far = max(_STILL_MSE, frame.effort.still_share * frame.coding_mse), scratch(np.int32, 2)
    far[_FAR_MOTION] = far[_MATCHES_UNTIL_SCAN] = 0
    for row in range(first_row, end_row):
        for column in range(source.width_mbs):
            address, x, y = row * source.width_mbs + column, 16 * column, 16 * row
            analysis, pixels = frame.macroblocks[address], luma_at(source, x, y)
            prefetch_ahead(source, x, y)
            prefetch_ahead(frame.previous_source, x, y)
            prefetch_ahead(previous, x, y)
            innovation = macroblock_squared_error(pixels, stride, luma_at(frame.previous_source, x, y), stride) / 256
            if innovation < still_mse:
                analysis.motion = 0
            else:
                guess = _best_guess(frame, first_row * source.width_mbs, address, x, y, far)
                analysis.motion = _descend(guess, pixels, frame.previous_source, x, y)
            if analysis.motion:
                innovation = _innovation(pixels, frame.previous_source, x, y, analysis.motion)
            change = innovation - analysis.innovation
            analysis.innovation += change if frame.follows_key else change * (_RISE if change > 0 else _FALL)
            # An error is copied on until enough that is new has piled up for the block to be coded again.
            renewal = frame.longest_persistence * analysis.innovation / frame.coding_mse
            analysis.importance = 1 + frame.longest_persistence / (1 + renewal)
            analysis.copy_error = macroblock_squared_error(pixels, stride, luma_at(previous, x, y), stride)
            analysis.copy_error += frame.chroma_weight * chroma_squared_error(source, previous, x, y)
            analysis.copy_drift = inherited_drift(frame.drift, x, y, 16, 16, 0) if frame.drift.is_present else 0.0
