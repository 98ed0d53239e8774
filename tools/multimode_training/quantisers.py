"""Lloyd-Max quantisers for generalised Gaussian densities, and what bit errors do to them (equation 3)."""

import numpy as np
from numpy.typing import NDArray

from ...common.multimode.design import CELLS_PER_SHAPE, MAX_BITS, Quantisers

# The density is exp(-|x|^shape): from the long tail of a frame difference, through Laplace and Gauss, to nearly flat.
SHAPES = (0.35, 0.6, 1.0, 2.0, 8.0)

# The blocks that choose a mode use its outer cells more than any such density says, and equation 2 must know that. So
# each shape comes with several sets of probabilities: its own, raised to these powers.
TILTS = (1.0, 0.8, 0.6, 0.4, 0.2, 0.0, -0.25)

# The precision of the numerical design: its iterations, its grid, and where the tail is cut off.
_LLOYD_ROUNDS = 100
_GRID_POINTS = 1 << 14
_LEAST_LOG_DENSITY = -40.0

_Doubles = NDArray[np.float64]


def standard_quantisers() -> Quantisers:
    """The quantisers of every length, with a row for each tilt of each shape."""
    size = len(SHAPES), len(TILTS), CELLS_PER_SHAPE
    levels, probabilities = np.zeros(size, np.float32), np.ones(size, np.float32)
    for row, shape in enumerate(SHAPES):
        for bits in range(1, MAX_BITS + 1):
            centroids, masses = _positive_half(shape, 1 << bits - 1)
            tilted = np.array([*masses[::-1], *masses]) ** np.array(TILTS)[:, None]
            levels[row, :, Quantisers.cells(bits)] = [*-centroids[::-1], *centroids]
            probabilities[row, :, Quantisers.cells(bits)] = tilted / tilted.sum(axis=1, keepdims=True)
    return Quantisers(levels.reshape(-1, CELLS_PER_SHAPE), probabilities.reshape(-1, CELLS_PER_SHAPE))


def _positive_half(shape: float, cells: int) -> tuple[_Doubles, _Doubles]:
    """Centroids and masses, by Lloyd's iteration from the point density that is best at high resolution."""
    edges = np.linspace(0, 1, _GRID_POINTS + 1) ** 3 * (-_LEAST_LOG_DENSITY) ** (1 / shape)
    points, widths = (edges[1:] + edges[:-1]) / 2, np.diff(edges)
    density = np.exp(-(points**shape))
    masses = density * widths / (density @ widths)
    mass_below, moment_below, points_below = (
        np.cumsum([0, *part]) for part in (masses, masses * points, np.cbrt(density) * widths)
    )
    thresholds = np.interp(np.linspace(0, points_below[-1], cells + 1), points_below, edges)
    centroids = cell_masses = np.empty(cells)
    for _ in range(_LLOYD_ROUNDS):
        cell_masses = np.diff(np.interp(thresholds, edges, mass_below))
        centroids = np.diff(np.interp(thresholds, edges, moment_below)) / cell_masses
        thresholds[1:-1] = (centroids[1:] + centroids[:-1]) / 2
    return centroids / np.sqrt(masses @ points**2), cell_masses


def flip_distortions(quantisers: Quantisers, flip_rates: _Doubles) -> _Doubles:
    """The squared error that is added to the soft estimate when one bit flips at each of these rates.

    By the number of bits, shape and bit, and then as `flip_rates`. Errors are rare, so a word's bits add up.
    """
    shapes = len(quantisers.levels)
    added = np.zeros((MAX_BITS + 1, shapes, MAX_BITS, flip_rates.size))
    flipped = flip_rates.reshape(-1, 1, 1)
    for bits in range(1, MAX_BITS + 1):
        levels = quantisers.levels[:, Quantisers.cells(bits)].astype(np.float64)
        masses = quantisers.probabilities[:, Quantisers.cells(bits)].astype(np.float64)
        for bit in range(bits):
            other = np.arange(1 << bits) ^ 1 << bit
            right, wrong = masses * (1 - flipped), masses[:, other] * flipped
            # Equation 3, as the variance that remains between the two indices that could have been sent.
            added[bits, :, bit] = (right * wrong / (right + wrong) * (levels - levels[:, other]) ** 2).sum(axis=2).T
    return added.reshape(*added.shape[:-1], *flip_rates.shape)
