"""The recursive block-level estimate of end-to-end distortion.

Zhang, Gao, Lu, Huang and Zhao, "Joint source-channel rate-distortion optimization for H.264 video coding over
error-prone networks". With p the probability of loss, for each 4x4 block:

    expected = (1 - p) * (source error + referenced drift) + p * ((source - concealed)^2 + drift where concealed from)
    drift    = (1 - p) * referenced drift + p * ((reconstruction - concealed)^2 + drift where concealed from)
"""

import numpy as np

from ....common.h264.macroblock import QUADRANT_BLOCK, Macroblock, is_intra
from ....common.h264.picture import Picture, luma_at, prefetch_ahead
from ....common.h264.pixel_cost import macroblock_squared_error
from ....common.jit.kernel import inlined, kernel
from ....common.jit.memory import Floats, copy, fill, scratch
from ....common.jit.struct import Array
from ....common.jit.vector import convert, load, splat, store, total
from .coded_picture import CodedPicture, ListedDrift, has_one_motion
from .drift import Drift, F32x4, blend, blocks_at, move_blocks, sum_blocks


@inlined
def _squared_errors(a: Picture, b: Picture, x: int, y: int) -> F32x4:
    """The squared differences of two pictures in each of four 4x4 blocks in a row."""
    errors, ours, theirs = splat(np.int32, 0, 16), luma_at(a, x, y), luma_at(b, x, y)
    for row in range(4):
        at = row * a.stride
        difference = convert(load(ours, at, 16), np.int32) - convert(load(theirs, at, 16), np.int32)
        errors += difference * difference
    return sum_blocks(convert(errors, np.float32))


@inlined
def _inherit_as(blocks: Floats, drifts: Array[ListedDrift], macroblock: Macroblock, block: int, x: int, y: int) -> None:
    """Set the drift of a macroblock's 16 blocks, as if all had the reference and motion of `block`."""
    drift = drifts[macroblock.reference_index[block]].drift
    if drift.is_present:
        move_blocks(blocks, drift, x, y, macroblock.motion[block])
    else:
        fill(blocks, 0.0, 16)


@inlined
def _inherit(blocks: Floats, drifts: Array[ListedDrift], macroblock: Macroblock, x: int, y: int) -> None:
    """Set the drift that a macroblock's 16 blocks inherit from where they are predicted."""
    if is_intra(macroblock):
        fill(blocks, 0.0, 16)
    elif has_one_motion(macroblock):
        _inherit_as(blocks, drifts, macroblock, 0, x, y)
    else:
        moved = scratch(np.float32, 16)
        for quadrant in range(4):
            block = QUADRANT_BLOCK[quadrant]
            _inherit_as(moved, drifts, macroblock, block, x, y)
            copy(blocks + block, moved + block, 2)
            copy(blocks + (block + 4), moved + (block + 4), 2)


@inlined
def _source_error(source: Picture, picture: Picture, x: int, y: int) -> int:
    return macroblock_squared_error(luma_at(source, x, y), source.stride, luma_at(picture, x, y), source.stride)


@kernel
def propagate_blocks(after: Drift, coded: CodedPicture, first_row: int, end_row: int) -> None:
    """Work out the drift of these rows of macroblocks, and their expected error."""
    picture, referenced, copied = coded.reconstruction, scratch(np.float32, 16), scratch(np.float32, 16)
    for mb_y in range(first_row, end_row):
        for mb_x in range(picture.width_mbs):
            address, x, y = mb_y * picture.width_mbs + mb_x, 16 * mb_x, 16 * mb_y
            prefetch_ahead(coded.source, x, y)
            prefetch_ahead(picture, x, y)
            prefetch_ahead(coded.concealed, x, y)
            _inherit(referenced, coded.references, picture.macroblocks[address], x, y)
            _inherit_as(copied, coded.previous, coded.concealed.macroblocks[address], 0, x, y)
            loss = coded.loss[address]
            for row in range(0, 16, 4):
                lost = _squared_errors(picture, coded.concealed, x, y + row) + load(copied, row, 4)
                store(blocks_at(after, x, y + row), 0, blend(load(referenced, row, 4), lost, loss))
            if_received = _source_error(coded.source, picture, x, y) + total(load(referenced, 0, 16))
            if_lost = _source_error(coded.source, coded.concealed, x, y) + total(load(copied, 0, 16))
            coded.expected_error[address] = if_received + loss * (if_lost - if_received)
