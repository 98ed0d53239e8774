"""ROPE for a filtered reference, where the picture shown and the picture predicted from drift differently.

With e the error of the picture shown and E that of the reference, both filters have

    E(n) = own * e(n) + older * E(n - 1)

where `older` is zero for the leaky one. A pixel that arrives inherits from E(n - 1), and a lost one from e(n - 1). So
we keep the moments of both, and their covariance. That is exact wherever ROPE is, but for one term: the covariance of
a pixel with the one that it has moved from, which is modelled as falling with the distance.
"""

import math

import numpy as np

from ....common.h264.macroblock import motion_x, motion_y
from ....common.h264.picture import Picture
from ....common.jit.kernel import inlined, kernel
from ....common.jit.memory import Floats, scratch
from ....common.jit.struct import Struct
from ....common.jit.vector import F32x16, concatenate, load, maximum, splat, store
from .coded_picture import CodedPicture
from .drift import Drift, blend, blocks_at, new_drift, pixel_index, sum_blocks
from .rope import FLOOR, MOMENT_COUNT, POWER, extend_drift, inherit

_HALVING_DISTANCE = 5.0  # pixels, over which the errors' correlation falls to a half; fitted to Monte-Carlo runs


class FilteredDrift(Struct):
    """The moments of e and E, and their covariance."""

    shown: Drift
    reference: Drift
    covariance: Floats  # of the two, laid out like their planes


def new_filtered_drift(width_mbs: int, height_mbs: int) -> FilteredDrift:
    """A drift of zero."""
    shown, reference = (new_drift(width_mbs, height_mbs, per_pixel=True) for _ in range(2))
    reference.mean[:] = reference.power[:] = 0.0
    return FilteredDrift(shown=shown, reference=reference, covariance=np.zeros_like(shown.mean))


@inlined
def _correlation(motion: int) -> float:
    """The modelled correlation between the errors at the two ends of a motion vector."""
    across, down = motion_x(motion), motion_y(motion)
    return 1 / (1 + math.sqrt(across * across + down * down) / (4 * _HALVING_DISTANCE))


@inlined
def _correlations(picture: Picture, address: int, row: int) -> F32x16:
    """The correlation of errors along the motion, for one row of a macroblock."""
    motion, block = picture.macroblocks[address].motion, row & 8
    return concatenate(
        splat(np.float32, _correlation(motion[block]), 8), splat(np.float32, _correlation(motion[block + 2]), 8)
    )


@inlined
def _variance(mean: F32x16, power: F32x16) -> F32x16:
    return maximum(power - mean * mean, FLOOR)


@inlined
def _filter_macroblock(
    after: FilteredDrift, before: FilteredDrift, coded: CodedPicture, address: int, own: float, older: float
) -> None:
    width_mbs, shown, reference = coded.reconstruction.width_mbs, after.shown, after.reference
    x, top, moved = 16 * (address % width_mbs), 16 * (address // width_mbs), scratch(np.float32, MOMENT_COUNT)
    inherit(moved, coded.references, coded.reconstruction, address, x, top)
    block_power = splat(np.float32, 0.0, 16)
    for row in range(16):
        at = pixel_index(reference, x, top + row)
        old_mean, shown_mean = load(before.reference.mean, at, 16), load(shown.mean, at, 16)
        old_variance = _variance(old_mean, load(before.reference.power, at, 16))
        shown_variance = _variance(shown_mean, load(shown.power, at, 16))
        moved_variance = _variance(load(moved, 16 * row, 16), load(moved, POWER + 16 * row, 16))
        # Two pixels share only the losses that hit both, so the smaller variance counts for more.
        shared = 2 * moved_variance * old_variance / (moved_variance + old_variance)
        with_old = blend(
            shared * _correlations(coded.reconstruction, address, row),
            load(before.covariance, at, 16) * _correlations(coded.concealed, address, row),
            coded.loss[address],
        )
        mean, covariance = shown_mean * own + old_mean * older, shown_variance * own + with_old * older
        power = mean * mean + covariance * own + (with_old * own + old_variance * older) * older
        store(reference.mean, at, mean)
        store(reference.power, at, power)
        store(after.covariance, at, covariance)
        block_power = block_power + power if row & 3 else power
        if row & 3 == 3:
            store(blocks_at(reference, x, top + row), 0, sum_blocks(block_power))


@kernel
def filter_moments(after: FilteredDrift, before: FilteredDrift, coded: CodedPicture, own: float, older: float) -> None:
    """Find `after.reference` and the covariance, once `after.shown` is known."""
    for address in range(coded.reconstruction.width_mbs * coded.reconstruction.height_mbs):
        _filter_macroblock(after, before, coded, address, own, older)
    extend_drift(after.reference, True)
