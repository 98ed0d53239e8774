"""How far a picture is from its source."""

import math

import numpy as np

from ..jit.kernel import kernel
from ..jit.memory import Bytes
from ..jit.vector import convert, load, maximum, minimum, total
from .frame import Plane

PEAK = 255
MAX_PSNR_DB = 100.0  # stands for identical pictures, so that means stay finite
PLANE_WEIGHTS = (6, 1, 1)  # of Y, U and V, as in the common test conditions of HEVC
_LANES = 64


@kernel
def squared_error(first: Bytes, second: Bytes, count: int) -> int:
    """The sum of squared differences of `count` bytes."""
    result = 0
    whole = count - count % _LANES
    for at in range(0, whole, _LANES):
        a, b = load(first, at, _LANES), load(second, at, _LANES)
        distance = convert(maximum(a, b) - minimum(a, b), np.int32)
        result += total(distance * distance)
    for at in range(whole, count):
        result += (first[at] - second[at]) * (first[at] - second[at])
    return result


def mse(first: Plane, second: Plane) -> float:
    """The mean squared error between two planes."""
    if first.shape != second.shape:
        raise ValueError(f"cannot compare planes of {first.shape} and {second.shape}")
    return squared_error(np.ascontiguousarray(first), np.ascontiguousarray(second), first.size) / first.size


def weighted_psnr_db(y_db: float, u_db: float, v_db: float) -> float:
    """The mean of the three planes' PSNRs, weighted 6:1:1."""
    return float(np.average((y_db, u_db, v_db), weights=PLANE_WEIGHTS))


def psnr_db(mean_squared_error: float) -> float:
    """The peak signal-to-noise ratio of 8-bit samples."""
    return min(MAX_PSNR_DB, 10 * math.log10(PEAK**2 / mean_squared_error)) if mean_squared_error > 0 else MAX_PSNR_DB
