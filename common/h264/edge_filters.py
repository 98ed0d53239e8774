"""The deblocking filter's arithmetic (8.7.2.3, 8.7.2.4), on 16 positions along an edge at once.

`pixels` points at q0, and `stride` steps across the edge.
"""

import numpy as np

from ..jit.kernel import inlined, kernel
from ..jit.memory import Bytes
from ..jit.vector import I16x16, Vector, convert, mask_bits, maximum, minimum, saturate, select, store
from .blocks import load_row


@inlined
def _store_row(pixels: Bytes, offset: int, row: I16x16) -> None:
    store(pixels, offset, saturate(row, np.uint8))


@inlined
def _clip(value: Vector, limit: Vector) -> Vector:
    return minimum(maximum(value, -limit), limit)


@inlined
def _weak_step(p1: Vector, p0: Vector, q0: Vector, q1: Vector, limit: Vector) -> Vector:
    """Delta, by which p0 and q0 move towards each other (8.7.2.3)."""
    return _clip((((q0 - p0) << 2) + p1 - q1 + 4) >> 3, limit)


@kernel
def filter_luma_weakly(pixels: Bytes, stride: int, alpha: int, beta: int, limit: I16x16) -> bool:
    """Filter a luma edge of strength 1 to 3, and return whether any pixel was filtered.

    `limit` is tC0, or negative where the strength is 0.
    """
    p2, p1, p0 = load_row(pixels, -3 * stride), load_row(pixels, -2 * stride), load_row(pixels, -stride)
    q0, q1, q2 = load_row(pixels, 0), load_row(pixels, stride), load_row(pixels, 2 * stride)
    active = (abs(p0 - q0) < alpha) & (maximum(abs(p1 - p0), abs(q1 - q0)) < beta) & (limit >= 0)
    if mask_bits(active) == 0:
        return False
    smooth_p, smooth_q = active & (abs(p2 - p0) < beta), active & (abs(q2 - q0) < beta)
    widened = limit + convert(smooth_p, np.int16) + convert(smooth_q, np.int16)
    step = select(active, _weak_step(p1, p0, q0, q1, widened), 0)
    middle = (p0 + q0 + 1) >> 1
    _store_row(pixels, -2 * stride, p1 + select(smooth_p, _clip((p2 + middle - 2 * p1) >> 1, limit), 0))
    _store_row(pixels, -stride, p0 + step)
    _store_row(pixels, 0, q0 - step)
    _store_row(pixels, stride, q1 + select(smooth_q, _clip((q2 + middle - 2 * q1) >> 1, limit), 0))
    return True


@inlined
def _filter_side_strongly(pixels: Bytes, stride: int, q0: I16x16, q1: I16x16, alpha: int, beta: int) -> None:
    """Filter one side of an edge. `pixels` is p0, and `stride` steps away from the edge."""
    p0, p1 = load_row(pixels, 0), load_row(pixels, stride)
    p2, p3 = load_row(pixels, 2 * stride), load_row(pixels, 3 * stride)
    active = (abs(p0 - q0) < alpha) & (maximum(abs(p1 - p0), abs(q1 - q0)) < beta)
    smooth = active & (abs(p0 - q0) < (alpha >> 2) + 2) & (abs(p2 - p0) < beta)
    inner = p1 + p0 + q0
    unsmoothed = select(active, (2 * p1 + p0 + q1 + 2) >> 2, p0)
    _store_row(pixels, 0, select(smooth, (p2 + 2 * inner + q1 + 4) >> 3, unsmoothed))
    _store_row(pixels, stride, select(smooth, (p2 + inner + 2) >> 2, p1))
    _store_row(pixels, 2 * stride, select(smooth, (2 * p3 + 3 * p2 + inner + 4) >> 3, p2))


@kernel
def filter_luma_strongly(pixels: Bytes, stride: int, alpha: int, beta: int) -> None:
    """Filter a luma edge of strength 4."""
    p1, p0 = load_row(pixels, -2 * stride), load_row(pixels, -stride)
    _filter_side_strongly(pixels - stride, -stride, load_row(pixels, 0), load_row(pixels, stride), alpha, beta)
    _filter_side_strongly(pixels, stride, p0, p1, alpha, beta)


@inlined
def filter_chroma(rows: Bytes, alpha: I16x16, beta: I16x16, limit: I16x16, strong: bool) -> None:
    """Filter a chroma edge in `rows`, which holds p1, p0, q0 and q1, 16 bytes each."""
    p1, p0, q0, q1 = load_row(rows, 0), load_row(rows, 16), load_row(rows, 32), load_row(rows, 48)
    active = (abs(p0 - q0) < alpha) & (maximum(abs(p1 - p0), abs(q1 - q0)) < beta)
    if strong:
        _store_row(rows, 16, select(active, (2 * p1 + p0 + q1 + 2) >> 2, p0))
        _store_row(rows, 32, select(active, (2 * q1 + q0 + p1 + 2) >> 2, q0))
    else:
        step = select(active, _weak_step(p1, p0, q0, q1, limit + 1), 0)
        _store_row(rows, 16, p0 + step)
        _store_row(rows, 32, q0 - step)
