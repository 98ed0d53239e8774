"""The magnitudes of each mode's coefficients, as histograms. One product then gives every quantiser's error on them."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...common.jit.kernel import kernel
from ...common.jit.memory import Bytes, Floats, view
from ...common.multimode.blocks import COEFFICIENTS, Blocks
from ...common.multimode.design import MAX_BITS, SCALES, Quantisers
from ...common.multimode.mode_code import Modes
from .quantisers import SHAPES, TILTS

# A bin is a float's exponent and the top three bits of its fraction: eight to the octave, from 1/4 to 4096.
BINS = 112
_BIN_SHIFT = 20  # leaves a float32's exponent and three bits: eight bins to an octave
_FIRST_BIN = int(np.float32(0.25).view(np.int32)) >> _BIN_SHIFT
_MAGNITUDE_MASK = 0x7FFFFFFF
_POINTS_PER_BIN = 32  # at which a bin is sampled for its means


def count_magnitudes(residuals: Blocks, modes: Modes, mode_count: int) -> NDArray[np.float32]:
    """By mode, coefficient and bin."""
    counts = np.zeros((mode_count, COEFFICIENTS, BINS), np.float32)
    _count(residuals, modes, modes.size, counts)
    return counts


class BinMeans(NamedTuple):
    """For the values in each bin, by the number of bits, shape and scale."""

    squared_errors: NDArray[np.float32]
    log_probabilities: NDArray[np.float32]  # of the cells that they fall in, before any tilt


def bin_means(quantisers: Quantisers) -> BinMeans:
    """Each quantiser's mean squared error and log probability in each bin of the histogram."""
    edges = ((np.arange(BINS + 1, dtype=np.int32) + _FIRST_BIN) << _BIN_SHIFT).view(np.float32)
    edges[0] = 0
    points = edges[:-1, None] + np.diff(edges)[:, None] * (np.arange(_POINTS_PER_BIN) + 0.5) / _POINTS_PER_BIN
    scaled = points / SCALES[:, None, None]
    means = BinMeans(*np.empty((2, BINS, MAX_BITS + 1, len(SHAPES), len(SCALES)), np.float32))
    for bits, shape in np.ndindex(MAX_BITS + 1, len(SHAPES)):
        own = shape * len(TILTS), Quantisers.cells(bits)
        cells = np.searchsorted(quantisers.thresholds[own][1:], scaled)
        errors = np.square(scaled - quantisers.levels[own][cells])
        means.squared_errors[:, bits, shape] = errors.mean(axis=2).T * SCALES**2
        means.log_probabilities[:, bits, shape] = np.log(quantisers.probabilities[own])[cells].mean(axis=2).T
    return means


@kernel
def _count(residuals: Floats, modes: Bytes, count: int, counts: Floats) -> None:
    patterns = view(residuals, np.int32)
    for block in range(count):
        for position in range(COEFFICIENTS):
            magnitude = patterns[block * COEFFICIENTS + position] & _MAGNITUDE_MASK
            place = min(max((magnitude >> _BIN_SHIFT) - _FIRST_BIN, 0), BINS - 1)
            counts[(modes[block] * COEFFICIENTS + position) * BINS + place] += 1.0
