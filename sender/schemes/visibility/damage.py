"""How far a concealed picture is from the decoded one, macroblock by macroblock."""

import numpy as np
from numpy.typing import NDArray

from ....common.h264.picture import Picture, luma_at
from ....common.h264.pixel_cost import load_chunk
from ....common.jit.kernel import inlined, kernel
from ....common.jit.memory import Bytes, Doubles
from ....common.jit.vector import convert, total

# Wang, Bovik, Sheikh and Simoncelli, "Image quality assessment: from error visibility to structural similarity".
_C1, _C2 = (0.01 * 255) ** 2, (0.03 * 255) ** 2


@inlined
def _window_ssim(first: Bytes, second: Bytes, stride: int) -> float:
    a, b = convert(load_chunk(first, stride, 8, 0), np.int32), convert(load_chunk(second, stride, 8, 0), np.int32)
    mean_a, mean_b = total(a) / 64, total(b) / 64
    squared_means = mean_a * mean_a + mean_b * mean_b
    variances, covariance = total(a * a + b * b) / 64 - squared_means, total(a * b) / 64 - mean_a * mean_b
    return (2 * mean_a * mean_b + _C1) * (2 * covariance + _C2) / ((squared_means + _C1) * (variances + _C2))


@kernel
def _measure(ssims: Doubles, first: Picture, second: Picture) -> None:
    for address in range(first.width_mbs * first.height_mbs):
        summed = 0.0
        for window in range(4):
            x = 16 * (address % first.width_mbs) + 8 * (window & 1)
            y = 16 * (address // first.width_mbs) + 8 * (window >> 1)
            summed += _window_ssim(luma_at(first, x, y), luma_at(second, x, y), first.stride)
        ssims[address] = summed / 4


def macroblock_ssims(first: Picture, second: Picture) -> NDArray[np.float64]:
    """The luma SSIM of each macroblock: the mean over its four 8x8 windows."""
    ssims = np.empty(first.width_mbs * first.height_mbs)
    _measure(ssims, first, second)
    return ssims
