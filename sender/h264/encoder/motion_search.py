"""The motion search: a walk over whole pixels from the best of several guesses, then over quarter pixels."""

import numpy as np

from ....common.h264.macroblock import motion_x, motion_y, pack_motion
from ....common.h264.neighbours import predicted_motion
from ....common.h264.pixel_cost import absolute_error, load_chunk, transformed_lanes
from ....common.jit.kernel import inlined, kernel
from ....common.jit.memory import Bytes, Ints, Longs, table
from ....common.jit.struct import Array, Struct, inline
from ....common.jit.vector import average, load, mask_bits, select, splat, store, total
from ..distortion.drift import nearest_drift
from .analysis import STEPS
from .candidate import MacroblockCoder, Motion
from .entropy.interface import reference_bits
from .reference import MAX_LIST_LENGTH, Reference
from .transforms import STRIDE

_REACH_OUTSIDE = 20  # pixels to the left of the picture or above it, within the half samples' margin
_MAX_HORIZONTAL = 511  # pixels
_MAX_GUESSES = 8
_LANES = table(range(_MAX_GUESSES), np.int32)
_NO_VECTOR = 0x7FFFFFFF
UNREACHABLE = 1 << 40
_LONGEST_DIFFERENCE = 255
# In sixteenths of a bit, by size: a smooth curve through the lengths of a motion vector difference's codes.
_DIFFERENCE_BITS = table(
    [round(16 * (2 * np.log2(size + 1) + 0.7 + (size > 0))) for size in range(_LONGEST_DIFFERENCE + 1)], np.int16
)


class Search(Struct):
    """The search of one partition. Its costs are in absolute error, and its vectors in quarter pixels."""

    x: int
    y: int
    width: int
    height: int
    reference: Reference
    origin: Bytes  # its grids, moved by the partition's place
    stride: int
    predicted_x: int
    predicted_y: int
    lambda_16ths: int  # lambda_motion, in sixteenths
    drift_scale: float
    min_x: int
    max_x: int
    min_y: int
    max_y: int
    best_x: int
    best_y: int
    cost: int
    guess_count: int
    reference_count: int  # that this macroblock tries
    wholes: Ints = inline(MAX_LIST_LENGTH)  # the whole macroblock's vector in each of them
    whole_costs: Longs = inline(MAX_LIST_LENGTH)
    found: Array[Motion] = inline(4)  # for each kind of macroblock
    guesses: Ints = inline(_MAX_GUESSES)
    chunks: Bytes = inline(256)


@inlined
def add_guess(search: Search, motion: int) -> None:
    search.guesses[search.guess_count] = motion
    search.guess_count += 1


@inlined
def set_search_bounds(search: Search, coder: MacroblockCoder) -> None:
    """Limit the macroblock's vectors to the reference's margin, and to the range that the level allows."""
    state = coder.state
    search.min_x = 4 * max(-state.x - _REACH_OUTSIDE, -_MAX_HORIZONTAL)
    search.min_y = 4 * max(-state.y - _REACH_OUTSIDE, -coder.max_vertical_motion)
    search.max_x = 4 * min(16 * state.picture.width_mbs - state.x - 4, _MAX_HORIZONTAL)
    search.max_y = 4 * min(16 * state.picture.height_mbs - state.y - 4, coder.max_vertical_motion)
    search.lambda_16ths, search.stride = int(16 * coder.lambda_motion), state.picture.stride


@inlined
def within_bounds(search: Search, x: int, y: int) -> bool:
    return (x - search.min_x | search.max_x - x | y - search.min_y | search.max_y - y) >= 0


@inlined
def _vector_cost(search: Search, x: int, y: int) -> int:
    """Lambda times the estimated bits of a vector's difference from its predictor."""
    bits = _DIFFERENCE_BITS[min(abs(x - search.predicted_x), _LONGEST_DIFFERENCE)]
    return search.lambda_16ths * (bits + _DIFFERENCE_BITS[min(abs(y - search.predicted_y), _LONGEST_DIFFERENCE)]) >> 8


@inlined
def _keep_if_better(search: Search, x: int, y: int, cost: int) -> bool:
    """Add to `cost` the drift that a vector inherits, and keep the vector if it is then the best so far."""
    if search.drift_scale and cost < search.cost:
        motion = pack_motion(x, y)
        drift = nearest_drift(search.reference.drift, search.x, search.y, search.width, search.height, motion)
        cost += int(search.drift_scale * drift)
    if cost >= search.cost:
        return False
    search.best_x, search.best_y, search.cost = x, y, cost
    return True


@inlined
def _absolute_error(search: Search, pixels: Bytes, width: int) -> int:
    error = 0
    for index in range(width * search.height >> 6):
        error += absolute_error(load(search.chunks, 64 * index, 64), load_chunk(pixels, search.stride, width, index))
    return error


@kernel
def _try_whole(search: Search, x: int, y: int) -> bool:
    """Judge a vector of whole pixels by SAD. Returns whether it is the best so far."""
    cost = _vector_cost(search, x, y)
    if cost >= search.cost or not within_bounds(search, x, y):
        return False
    pixels = search.origin + (search.reference.sample_offsets[0][0] + (y >> 2) * search.stride + (x >> 2))
    cost += _absolute_error(search, pixels, 16) if search.width == 16 else _absolute_error(search, pixels, 8)
    return _keep_if_better(search, x, y, cost)


@inlined
def _transformed_error(search: Search, first: Bytes, second: Bytes, width: int) -> int:
    lanes, stride = splat(np.int16, 0, 16), search.stride
    for index in range(width * search.height >> 6):
        chunk = average(load_chunk(first, stride, width, index), load_chunk(second, stride, width, index))
        lanes += transformed_lanes(load(search.chunks, 64 * index, 64), chunk)
    return total(lanes) >> 1


@kernel
def _try_quarter(search: Search, x: int, y: int) -> bool:
    """Judge any vector by SATD. Returns whether it is the best so far."""
    cost = _vector_cost(search, x, y)
    if cost >= search.cost or not within_bounds(search, x, y):
        return False
    pixels = search.origin + ((y >> 2) * search.stride + (x >> 2))
    offsets = search.reference.sample_offsets[4 * (y & 3) + (x & 3)]
    first, second = pixels + offsets[0], pixels + offsets[1]
    if search.width == 16:  # a constant width specialises the inlined code
        cost += _transformed_error(search, first, second, 16)
    else:
        cost += _transformed_error(search, first, second, 8)
    return _keep_if_better(search, x, y, cost)


@inlined
def _try(search: Search, x: int, y: int, size: int) -> bool:
    return _try_whole(search, x, y) if size == 4 else _try_quarter(search, x, y)


@inlined
def _walk(search: Search, size: int, rounds: int) -> None:
    """Move in steps of `size` quarter pixels, along each axis in turn, until neither helps."""
    came_from, failures, axis = -1, 0, 0
    for _ in range(2 * rounds):
        failures += 1
        for step in range(2 * axis, 2 * axis + 2):
            x, y = search.best_x + size * STEPS[step][0], search.best_y + size * STEPS[step][1]
            if step != came_from and _try(search, x, y, size):
                came_from, failures = step ^ 1, 0
                break
        if failures == 2:
            break
        axis ^= 1


@inlined
def _try_guesses(search: Search, size: int) -> None:
    """Start afresh from the best of the guesses, each rounded to steps of `size` quarter pixels and tried once."""
    tried, lanes = splat(np.int32, _NO_VECTOR, _MAX_GUESSES), load(_LANES, 0, _MAX_GUESSES)
    search.cost = UNREACHABLE
    for index in range(search.guess_count):
        x = min(max(motion_x(search.guesses[index]), search.min_x), search.max_x) + (size >> 1) & -size
        y = min(max(motion_y(search.guesses[index]), search.min_y), search.max_y) + (size >> 1) & -size
        if mask_bits(tried == pack_motion(x, y)) == 0:
            tried = select(lanes != index, tried, pack_motion(x, y))
            _try(search, x, y, size)


@inlined
def _load_partition(search: Search, coder: MacroblockCoder, block: int) -> None:
    """Set the partition's place, and gather its source pixels into chunks."""
    offset_x, offset_y = 4 * (block & 3), block & 12
    search.x, search.y = coder.state.x + offset_x, coder.state.y + offset_y
    search.origin = search.reference.grids + (search.y * search.stride + search.x)
    pixels = coder.pixels + (offset_y * STRIDE + offset_x)
    for index in range(search.width * search.height >> 6):
        chunk = load_chunk(pixels, STRIDE, 16, index) if search.width == 16 else load_chunk(pixels, STRIDE, 8, index)
        store(search.chunks, 64 * index, chunk)


@kernel
def search_partition(
    search: Search, coder: MacroblockCoder, block: int, width: int, height: int, reference: int
) -> int:
    """The motion of the partition at `block`, starting from the guesses, which it uses up. Sets `search.cost`."""
    search.reference, search.width, search.height = coder.references[reference], width, height
    search.drift_scale = coder.drift_weight / coder.lambda_motion if search.reference.drift.is_present else 0.0
    predicted = predicted_motion(coder.state.near, block, width >> 2, height >> 2, reference)
    search.predicted_x, search.predicted_y = motion_x(predicted), motion_y(predicted)
    add_guess(search, predicted)
    _load_partition(search, coder, block)
    _try_guesses(search, 4)
    _walk(search, 4, coder.effort.whole_pixel_steps)

    # The first guess and the prediction are often right to the quarter pixel.
    search.guesses[1], search.guesses[2] = pack_motion(search.best_x, search.best_y), predicted
    if coder.whole_pixel_motion:
        search.guesses[0] = search.guesses[2] = search.guesses[1]
    search.guess_count = 3
    _try_guesses(search, 1)
    _walk(search, 1, 0 if coder.whole_pixel_motion else coder.effort.quarter_pixel_steps)
    search.guess_count = 0
    search.cost += int(coder.lambda_motion * reference_bits(coder, block, reference))
    return pack_motion(search.best_x, search.best_y)
