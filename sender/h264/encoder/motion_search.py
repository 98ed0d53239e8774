"""The motion search: a walk over whole pixels from the best of several guesses, then over quarter pixels."""

import numpy as np

from ....common.h264.bitstream import signed_size
from ....common.h264.macroblock import motion_x, motion_y, pack_motion
from ....common.h264.neighbours import predicted_motion
from ....common.jit.kernel import inlined, kernel
from ....common.jit.memory import Bytes, Ints, scratch, table
from ....common.jit.struct import Array, Struct, inline
from ....common.jit.vector import average, load, store
from ....common.video.pixel_cost import absolute_error, load_chunk, transformed_error
from ..distortion.drift import nearest_drift
from .candidate import STRIDE, MacroblockCoder, Motion
from .entropy.interface import reference_bits
from .reference import MAX_REFERENCES, Reference, nearest_samples

_REACH_OUTSIDE = 20
_MAX_VERTICAL, _MAX_HORIZONTAL = 127, 511  # pixels; within table A-1's limits at every level that we signal
_MAX_GUESSES = 16
_UNREACHABLE = 1 << 40

# Ordered so that step ^ 1 leads back.
STEPS = table([(-1, 0), (1, 0), (0, -1), (0, 1), (-1, -1), (1, 1), (1, -1), (-1, 1)], np.int8)


class Search(Struct):
    """The search of one partition. Its costs are in absolute error."""

    x: int
    y: int
    reference: Reference
    predicted: int
    lambda_16ths: int  # lambda_motion, in sixteenths
    drift_scale: float
    min_x: int
    max_x: int
    min_y: int
    max_y: int
    motion: int
    cost: int
    guess_count: int
    reference_count: int  # that this macroblock tries
    wholes: Ints = inline(MAX_REFERENCES)  # the whole macroblock's vector in each of them
    found: Array[Motion] = inline(4)  # for each kind of macroblock
    guesses: Ints = inline(_MAX_GUESSES)
    chunks: Bytes = inline(256)


@inlined
def add_guess(search: Search, motion: int) -> None:
    search.guesses[search.guess_count] = motion
    search.guess_count += 1


@inlined
def motion_bits(motion: int, predicted: int) -> int:
    return signed_size(motion_x(motion) - motion_x(predicted)) + signed_size(motion_y(motion) - motion_y(predicted))


@inlined
def set_search_bounds(search: Search, coder: MacroblockCoder) -> None:
    state = coder.state
    search.min_x = 4 * max(-state.x - _REACH_OUTSIDE, -_MAX_HORIZONTAL)
    search.min_y = 4 * max(-state.y - _REACH_OUTSIDE, -_MAX_VERTICAL)
    search.max_x = 4 * min(16 * state.picture.width_mbs - state.x - 4, _MAX_HORIZONTAL)
    search.max_y = 4 * min(16 * state.picture.height_mbs - state.y - 4, _MAX_VERTICAL)
    search.lambda_16ths = int(16 * coder.lambda_motion)
    search.drift_scale = coder.drift_weight / coder.lambda_motion if coder.drift.is_present else 0.0


@inlined
def within_bounds(search: Search, x: int, y: int) -> bool:
    return search.min_x <= x <= search.max_x and search.min_y <= y <= search.max_y


@inlined
def _try(search: Search, coder: MacroblockCoder, x: int, y: int, width: int, height: int, subpixel: bool) -> bool:
    motion = pack_motion(x, y)
    cost = search.lambda_16ths * motion_bits(motion, search.predicted) >> 4
    if search.drift_scale:
        cost += int(search.drift_scale * nearest_drift(coder.drift, search.x, search.y, width, height, motion))
    if cost >= search.cost or not within_bounds(search, x, y):
        return False
    picture = search.reference.picture
    stride = picture.stride
    if subpixel:
        first, second = nearest_samples(search.reference, search.x, search.y, motion)
        for index in range(width * height >> 6):
            chunk = average(load_chunk(first, stride, width, index), load_chunk(second, stride, width, index))
            cost += transformed_error(load(search.chunks, 64 * index, 64), chunk)
    else:
        pixels = search.reference.grids + (picture.luma_start + (search.y + (y >> 2)) * stride + search.x + (x >> 2))
        for index in range(width * height >> 6):
            cost += absolute_error(load(search.chunks, 64 * index, 64), load_chunk(pixels, stride, width, index))
    if cost >= search.cost:
        return False
    search.motion, search.cost = motion, cost
    return True


@inlined
def _walk(
    search: Search, coder: MacroblockCoder, size: int, rounds: int, width: int, height: int, subpixel: bool
) -> None:
    """Move in steps of `size` quarter pixels while that helps."""
    came_from = -1
    for _ in range(rounds):
        x, y, taken = motion_x(search.motion), motion_y(search.motion), -1
        for step in range(4):
            if step != came_from and _try(
                search, coder, x + size * STEPS[step][0], y + size * STEPS[step][1], width, height, subpixel
            ):
                taken = step
        if taken < 0:
            break
        came_from = taken ^ 1


@inlined
def _try_guesses(search: Search, coder: MacroblockCoder, width: int, height: int, subpixel: bool) -> None:
    """Each distinct guess once, rounded to whole pixels unless `subpixel`."""
    tried = scratch(np.int32, _MAX_GUESSES)
    for index in range(search.guess_count):
        x = min(max(motion_x(search.guesses[index]), search.min_x), search.max_x)
        y = min(max(motion_y(search.guesses[index]), search.min_y), search.max_y)
        if not subpixel:
            x, y = (x + 2) & ~3, (y + 2) & ~3
        tried[index] = pack_motion(x, y)
        first = 0
        while tried[first] != tried[index]:
            first += 1
        if first == index:
            _try(search, coder, x, y, width, height, subpixel)


@inlined
def _search(search: Search, coder: MacroblockCoder, block: int, width: int, height: int) -> None:
    offset_x, offset_y = 4 * (block & 3), block & 12
    search.x, search.y = coder.state.x + offset_x, coder.state.y + offset_y
    for index in range(width * height >> 6):
        store(
            search.chunks, 64 * index, load_chunk(coder.pixels + (offset_y * STRIDE + offset_x), STRIDE, width, index)
        )
    search.cost = _UNREACHABLE
    _try_guesses(search, coder, width, height, False)
    _walk(search, coder, 4, coder.effort.whole_pixel_steps, width, height, False)

    # The first guess and the prediction are often right to the quarter pixel.
    search.guesses[1], search.guesses[2] = search.motion, search.predicted
    if coder.whole_pixel_motion:
        search.guesses[0] = search.guesses[2] = search.motion
    search.guess_count, search.cost = 3, _UNREACHABLE
    _try_guesses(search, coder, width, height, True)
    _walk(search, coder, 1, 0 if coder.whole_pixel_motion else coder.effort.quarter_pixel_steps, width, height, True)
    search.guess_count = 0


@kernel
def search_partition(
    search: Search, coder: MacroblockCoder, block: int, width: int, height: int, reference: int
) -> None:
    """Find the motion of the partition at `block`, starting from the guesses, which it uses up."""
    search.reference = coder.references[reference]
    search.predicted = predicted_motion(coder.state.near, block, width >> 2, height >> 2, reference)
    add_guess(search, search.predicted)
    if width == 16 and height == 16:
        _search(search, coder, block, 16, 16)
    elif width == 16:
        _search(search, coder, block, 16, 8)
    elif height == 16:
        _search(search, coder, block, 8, 16)
    else:
        _search(search, coder, block, 8, 8)
    search.cost += search.lambda_16ths * reference_bits(coder, reference) >> 4
