"""ROPE, the recursive optimal per-pixel estimate of end-to-end distortion.

Zhang, Regunathan and Rose, "Video coding with optimal inter/intra-mode switching for packet loss resilience".
We keep the moments of the error e = sender's pixel - receiver's pixel. A pixel that arrives inherits the error of the
one that it is predicted from, or none if it is intra. A lost one has (reconstruction - concealed) plus the error of the
pixel that it is concealed from. That is exact for whole-pixel motion without deblocking or clipping; between pixels
the moments are interpolated.
"""

import numpy as np

from ....common.h264.macroblock import is_intra, motion_x, motion_y
from ....common.h264.picture import Picture, luma_at
from ....common.jit.kernel import inlined, kernel
from ....common.jit.memory import Bytes, Floats, fill, scratch
from ....common.jit.struct import Array
from ....common.jit.vector import F32x16, convert, load, low_half, splat, store, total
from .coded_picture import CodedPicture, ListedDrift, has_one_motion
from .drift import (
    BLOCK_BORDER,
    BORDER,
    Drift,
    blend,
    blocks_at,
    extend_plane,
    pixel_index,
    pixel_stride,
    share_kept,
    sum_blocks,
)

POWER = 256  # where a macroblock's second moments start, after its first moments
MOMENT_COUNT = 2 * POWER  # of a macroblock
FLOOR = 1e-6  # keeps decaying moments out of the slow denormal range


@inlined
def _move_plane(target: Floats, plane: Floats, stride: int, size: int, motion: int, gain: float) -> None:
    """Copy a square of one moment, interpolated by the fraction of `motion` and multiplied by `gain`."""
    if size == 16 and motion == 0:
        for row in range(16):
            store(target, 16 * row, load(plane, row * stride, 16))
        return
    right, down = (motion_x(motion) & 3) / 4, (motion_y(motion) & 3) / 4
    upper = blend(load(plane, 0, 16), load(plane, 1, 16), right)
    for row in range(size):
        lower = blend(load(plane, (row + 1) * stride, 16), load(plane, (row + 1) * stride + 1, 16), right)
        moved = blend(upper, lower, down) * gain
        if size == 16:
            store(target, 16 * row, moved)
        else:
            store(target, 16 * row, low_half(moved))
        upper = lower


@inlined
def _move(moments: Floats, drift: Drift, x: int, y: int, size: int, motion: int) -> None:
    """Set both moments of a square partition, from where `motion` points in a reference's drift."""
    if not drift.is_present:
        for row in range(size):
            fill(moments + 16 * row, 0.0, size)
            fill(moments + (POWER + 16 * row), 0.0, size)
        return
    at, stride = pixel_index(drift, x + (motion_x(motion) >> 2), y + (motion_y(motion) >> 2)), pixel_stride(drift)
    _move_plane(moments, drift.mean + at, stride, size, motion, 1.0)
    _move_plane(moments + POWER, drift.power + at, stride, size, motion, share_kept(motion))


@kernel
def inherit(moments: Floats, drifts: Array[ListedDrift], picture: Picture, address: int, x: int, y: int) -> None:
    """Set the moments that a macroblock of `picture` takes over from the pictures that it is predicted from."""
    macroblock = picture.macroblocks[address]
    motion, index = macroblock.motion, macroblock.reference_index
    if is_intra(macroblock):
        fill(moments, 0.0, MOMENT_COUNT)
    elif has_one_motion(macroblock):
        _move(moments, drifts[index[0]].drift, x, y, 16, motion[0])
    else:
        for block in (0, 2, 8, 10):
            right, down = 4 * (block & 3), block & 12
            _move(moments + (16 * down + right), drifts[index[block]].drift, x + right, y + down, 8, motion[block])


@inlined
def _row(pixels: Bytes, at: int) -> F32x16:
    return convert(load(pixels, at, 16), np.float32)


@inlined
def _propagate_macroblock(after: Drift, coded: CodedPicture, address: int, x: int, top: int) -> None:
    """One step of the recursion: mix the moments if received and if lost, by the probability of loss."""
    received, copied, loss = scratch(np.float32, MOMENT_COUNT), scratch(np.float32, MOMENT_COUNT), coded.loss[address]
    inherit(received, coded.references, coded.reconstruction, address, x, top)
    inherit(copied, coded.previous, coded.concealed, address, x, top)
    if_received = if_lost = block_power = splat(np.float32, 0.0, 16)
    source, ours = luma_at(coded.source, x, top), luma_at(coded.reconstruction, x, top)
    concealed = luma_at(coded.concealed, x, top)
    means, powers = after.mean + pixel_index(after, x, top), after.power + pixel_index(after, x, top)
    stride, moment_stride = coded.source.stride, pixel_stride(after)
    for row in range(16):
        y, at = top + row, 16 * row
        reconstructed = _row(ours, row * stride)
        source_error, gap = _row(source, row * stride) - reconstructed, reconstructed - _row(concealed, row * stride)
        mean, power, copied_mean = load(received, at, 16), load(received, POWER + at, 16), load(copied, at, 16)
        lost_mean, lost_power = gap + copied_mean, gap * (gap + 2 * copied_mean) + load(copied, POWER + at, 16)
        if_received += source_error * (source_error + 2 * mean) + power
        if_lost += source_error * (source_error + 2 * lost_mean) + lost_power
        power = blend(power, lost_power, loss) + FLOOR
        store(means, row * moment_stride, blend(mean, lost_mean, loss) + FLOOR)
        store(powers, row * moment_stride, power)
        block_power = block_power + power if row & 3 else power
        if row & 3 == 3:
            store(blocks_at(after, x, y), 0, sum_blocks(block_power))
    coded.expected_error[address] = total(blend(if_received, if_lost, loss))


@kernel
def extend_drift(drift: Drift, per_pixel: bool) -> None:
    """Fill the borders of a drift's planes."""
    if per_pixel:
        extend_plane(drift.mean, drift.width, drift.height, BORDER)
        extend_plane(drift.power, drift.width, drift.height, BORDER)
    extend_plane(drift.blocks, drift.width >> 2, drift.height >> 2, BLOCK_BORDER)


@kernel
def propagate_pixels(after: Drift, coded: CodedPicture, first_row: int, end_row: int) -> None:
    """Work out the drift of these rows of macroblocks, and their expected error."""
    width_mbs = coded.reconstruction.width_mbs
    for address in range(width_mbs * first_row, width_mbs * end_row):
        x, top = 16 * (address % width_mbs), 16 * (address // width_mbs)
        _propagate_macroblock(after, coded, address, x, top)
