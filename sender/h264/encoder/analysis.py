"""A first look at a frame: its motion, and how long each macroblock is likely to be predicted from.

An error in a macroblock that changes little is copied into many later frames, so it deserves more bits. Live video
cannot look ahead, so how little it changes is judged from the past.
"""

import numpy as np

from ....common.h264.blocks import load_chroma_row
from ....common.h264.macroblock import motion_x, motion_y, pack_motion
from ....common.h264.picture import Picture, chroma_at, luma_at
from ....common.jit.kernel import inlined, kernel
from ....common.jit.memory import Bytes, scratch
from ....common.jit.vector import convert, load, splat, total
from ....common.video.pixel_cost import absolute_error, load_chunk, macroblock_squared_error
from ..distortion.drift import inherited_drift
from .candidate import MacroblockCoder
from .motion_search import STEPS

_REACH_OUTSIDE = 14
_MAX_STEPS = 16
_STILL_ERROR = 256  # a level a pixel
_LONGEST_PERSISTENCE = 4.0  # in frames; more than this fits still scenes no better, and moving ones worse
_RISE, _FALL = 0.5, 0.3  # how fast the smoothed innovation follows


@inlined
def _shifted(previous: Picture, x: int, y: int) -> Bytes:
    x = min(max(x, -_REACH_OUTSIDE), 16 * previous.width_mbs - 2)
    return luma_at(previous, x, min(max(y, -_REACH_OUTSIDE), 16 * previous.height_mbs - 2))


@kernel
def _difference(pixels: Bytes, previous: Picture, x: int, y: int) -> int:
    other, stride, error = _shifted(previous, x, y), previous.stride, 0
    for index in range(4):
        error += absolute_error(load_chunk(pixels, stride, 16, index), load_chunk(other, stride, 16, index))
    return error


@inlined
def _quarter_offset(before: int, centre: int, after: int) -> int:
    """Where the V through three errors has its tip."""
    slope = max(before, after) - centre
    return min(max(round(2 * (before - after) / slope), -2), 2) if slope > 0 else 0


@inlined
def _track(coder: MacroblockCoder, previous: Picture, address: int, x: int, y: int) -> int:
    """A macroblock's motion since the previous source picture."""
    pixels, analyses = luma_at(coder.source, x, y), coder.analyses
    best_x, best_y, best = x, y, _difference(pixels, previous, x, y)
    if best < _STILL_ERROR:
        return 0
    for other in (address, max(address - 1, 0), max(address - previous.width_mbs, 0)):
        at_x, at_y = (
            x + ((motion_x(analyses[other].motion) + 2) >> 2),
            y + ((motion_y(analyses[other].motion) + 2) >> 2),
        )
        if at_x != best_x or at_y != best_y:
            error = _difference(pixels, previous, at_x, at_y)
            if error < best:
                best_x, best_y, best = at_x, at_y, error
    around = scratch(np.int32, 4)
    for _ in range(_MAX_STEPS):
        taken = 0
        for step in range(4):
            around[step] = _difference(pixels, previous, best_x + STEPS[step][0], best_y + STEPS[step][1])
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
        upper = (
            convert(load(other, row, 16), np.int16) * (4 - right) + convert(load(other, row + 1, 16), np.int16) * right
        )
        lower = convert(load(other, row + stride, 16), np.int16) * (4 - right)
        lower += convert(load(other, row + stride + 1, 16), np.int16) * right
        predicted = (upper * (4 - down) + lower * down + 8) >> 4
        difference = convert(convert(load(pixels, row, 16), np.int16) - predicted, np.int32)
        errors += difference * difference
    return total(errors) / 128


@inlined
def _copy_error(source: Picture, reference: Picture, x: int, y: int) -> int:
    stride = source.stride
    ours, theirs, errors = (
        chroma_at(source, x >> 1, y >> 1),
        chroma_at(reference, x >> 1, y >> 1),
        splat(np.int32, 0, 16),
    )
    for row in range(0, 8 * stride, stride):
        difference = convert(load_chroma_row(ours + row, stride), np.int32) - convert(
            load_chroma_row(theirs + row, stride), np.int32
        )
        errors += difference * difference
    return total(errors) + macroblock_squared_error(luma_at(source, x, y), stride, luma_at(reference, x, y), stride)


@kernel
def analyse_frame(coder: MacroblockCoder, previous_source: Picture, coding_mse: float, afresh: bool) -> None:
    """Fill in the analysis of every macroblock of an inter frame."""
    source = coder.source
    for address in range(source.width_mbs * source.height_mbs):
        analysis, x, y = coder.analyses[address], 16 * (address % source.width_mbs), 16 * (address // source.width_mbs)
        analysis.motion = _track(coder, previous_source, address, x, y)
        change = _innovation(luma_at(source, x, y), previous_source, x, y, analysis.motion) - analysis.innovation
        analysis.innovation += change if afresh else change * (_RISE if change > 0 else _FALL)
        # An error is copied on until enough that is new has piled up for the block to be coded again.
        analysis.importance = 1 + 1 / (1 / _LONGEST_PERSISTENCE + analysis.innovation / coding_mse)
        analysis.copy_error = _copy_error(source, coder.references[0].picture, x, y)
        analysis.copy_drift = inherited_drift(coder.drift, x, y, 16, 16, 0) if coder.drift.is_present else 0.0
