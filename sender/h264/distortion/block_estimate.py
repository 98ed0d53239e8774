"""The recursive block-level estimate of end-to-end distortion.

Zhang, Gao, Lu, Huang and Zhao, "Joint source-channel rate-distortion optimization for H.264 video coding over
error-prone networks". With p the probability of loss, for each 4x4 block:

    expected = (1 - p) * (source error + referenced drift) + p * ((source - concealed)^2 + drift where concealed from)
    drift    = (1 - p) * referenced drift + p * ((reconstruction - concealed)^2 + drift where concealed from)
"""

import numpy as np

from ....common.h264.macroblock import Macroblock, is_intra
from ....common.h264.picture import Picture, luma_at
from ....common.jit.kernel import inlined, kernel
from ....common.jit.struct import Array
from ....common.jit.vector import concatenate, convert, load, low_half, splat, store, total
from .coded_picture import CodedPicture, ListedDrift
from .drift import BLOCK_BORDER, Drift, F32x4, blend, blocks_at, extend_plane, moved_blocks, sum_blocks


@inlined
def _squared_errors(a: Picture, b: Picture, x: int, y: int) -> F32x4:
    """Of four blocks in a row."""
    errors = splat(np.float32, 0.0, 16)
    for row in range(y, y + 4):
        difference = convert(load(luma_at(a, x, row), 0, 16), np.float32) - convert(
            load(luma_at(b, x, row), 0, 16), np.float32
        )
        errors += difference * difference
    return sum_blocks(errors)


@inlined
def _inherited(drifts: Array[ListedDrift], macroblock: Macroblock, block: int, x: int, y: int) -> F32x4:
    """The drift of four blocks in a row, if all had the reference and motion of this one."""
    drift = drifts[macroblock.reference_index[block]].drift
    return moved_blocks(drift, x, y, macroblock.motion[block]) if drift.is_present else splat(np.float32, 0.0, 4)


@kernel
def propagate_blocks(after: Drift, coded: CodedPicture) -> None:
    """Work out the drift of a picture, and its expected error."""
    picture = coded.reconstruction
    for address in range(picture.width_mbs * picture.height_mbs):
        macroblock, loss = picture.macroblocks[address], coded.loss[address]
        x, top = 16 * (address % picture.width_mbs), 16 * (address // picture.width_mbs)
        if_received = if_lost = 0.0
        for row in range(4):
            y, referenced = top + 4 * row, splat(np.float32, 0.0, 4)
            copied = _inherited(coded.previous, coded.concealed.macroblocks[address], 0, x, y)
            if not is_intra(macroblock):
                left = _inherited(coded.references, macroblock, 4 * row, x, y)
                right = _inherited(coded.references, macroblock, 4 * row + 2, x + 8, y)
                referenced = concatenate(low_half(left), low_half(right))
            store(
                blocks_at(after, x, y),
                0,
                blend(referenced, _squared_errors(picture, coded.concealed, x, y) + copied, loss),
            )
            if_received += total(_squared_errors(coded.source, picture, x, y) + referenced)
            if_lost += total(_squared_errors(coded.source, coded.concealed, x, y) + copied)
        coded.expected_error[address] = if_received + loss * (if_lost - if_received)
    extend_plane(after.blocks, after.width >> 2, after.height >> 2, BLOCK_BORDER)
