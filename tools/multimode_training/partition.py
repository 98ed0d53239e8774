"""Step 1: the training set, divided among the modes by coding it. Step 0's first division is by clustering."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...common.multimode.blocks import COEFFICIENTS, Blocks
from ...common.multimode.design import ModeSet, Quantisers
from ...common.multimode.mode_code import Modes, count_runs
from ...sender.schemes.multimode.mode_decision import code_blocks
from .histograms import count_magnitudes
from .training_set import Samples

_ERROR_LEFT_PER_BIT = 0.4  # a rough guide for the first clustering; at high rates it would be 1/4
_FIRST_PERSISTENCE = (1 / 3, 1 / 6)  # of a group, for intra and inter frames
_LEAST_USEFUL_BITS = 8.0  # a block that deserves fewer would not pay for its mode index
_CLUSTERED_BLOCKS = 3000  # few blocks and rounds will do, since the clusters are only a start
_CLUSTERING_ROUNDS = 8


class Subsets(NamedTuple):
    """What steps 2 and 3 need to know of the blocks that took each mode of a set."""

    histograms: NDArray[np.float32]
    populations: NDArray[np.int64]
    run_counts: NDArray[np.int64]
    weights: NDArray[np.float32]


class Partition(NamedTuple):
    """One component's training blocks, assigned to modes, and their cost. Pairs are for intra and inter frames."""

    subsets: tuple[Subsets, Subsets]
    squared_errors: NDArray[np.float64]  # by coefficient. This and the rest are totals over the groups.
    bits: float
    exposures: tuple[NDArray[np.floating], NDArray[np.floating]]  # by mode: for how many frames its blocks lived on


def partition(samples: Samples, intra: ModeSet, inter: ModeSet, quantisers: Quantisers, lambda_: float) -> Partition:
    """Code the training set, and gather the statistics of the blocks that took each mode."""
    groups = samples.groups
    modes, residuals, errors = np.empty(groups.shape[:2], np.uint8), np.empty_like(groups), np.empty_like(groups)
    reference = np.zeros_like(groups[0])
    for frame, source in enumerate(groups):
        np.subtract(source, reference, out=residuals[frame])
        modes[frame], _, reference = code_blocks(source, reference, inter if frame else intra, quantisers, lambda_)
        np.subtract(source, reference, out=errors[frame])
    intra_modes = code_blocks(samples.intra, np.zeros_like(samples.intra), intra, quantisers, lambda_).modes
    intra_weights, inter_weights = _persistence(errors, modes, inter)
    lifetimes = np.arange(len(groups), 0, -1)
    return Partition(
        subsets=(
            _subsets(samples.intra, intra_modes, len(intra), (intra.weights + intra_weights) / 2),
            _subsets(residuals[1:], modes[1:], len(inter), (inter.weights + inter_weights) / 2),
        ),
        squared_errors=np.einsum("fbc,fbc->fc", errors, errors).sum(axis=0, dtype=np.float64),
        bits=float(intra.rates[modes[0]].sum() + inter.rates[modes[1:]].sum()),
        exposures=(
            np.bincount(modes[0], minlength=len(intra)) * float(len(groups)),
            np.bincount(modes[1:].ravel(), np.repeat(lifetimes[1:], len(modes[0])), len(inter)).astype(np.float64),
        ),
    )


def first_subsets(samples: Samples, mode_count: int, lambda_: float) -> tuple[Subsets, Subsets]:
    """Step 0: clusters of the blocks that deserve like bit allocations. For want of a coder, the source predicts."""
    differences = np.diff(samples.groups, axis=0).reshape(-1, COEFFICIENTS)

    def cluster(residuals: Blocks, persistence: float) -> Subsets:
        weight = max(persistence * len(samples.groups), 1.0)
        deserved_bits = np.log2(1 + np.square(residuals) * np.float32(weight / lambda_)) / 2
        modes = _cluster(np.asarray(deserved_bits, np.float32), mode_count)
        return _subsets(residuals, modes, mode_count, np.full(COEFFICIENTS, weight, np.float32))

    return cluster(samples.intra, _FIRST_PERSISTENCE[0]), cluster(differences, _FIRST_PERSISTENCE[1])


def _subsets(residuals: Blocks, modes: Modes, mode_count: int, weights: NDArray[np.floating]) -> Subsets:
    populations = np.bincount(modes.ravel(), minlength=mode_count)
    histograms = count_magnitudes(residuals, modes, mode_count)
    return Subsets(histograms, populations, count_runs(modes.ravel()), weights.astype(np.float32))


def _persistence(errors: Blocks, modes: Modes, inter: ModeSet) -> NDArray[np.float32]:
    """By coefficient, for intra and inter frames: how many times over an error counts before later frames remove it.

    This is the slope of a group's distortion in one frame's, which is what a frame's Lagrangian has to be weighted by.
    """
    left = (_ERROR_LEFT_PER_BIT ** inter.bits.astype(np.float32)).astype(np.float32)
    lasting, own = np.empty((2, len(errors), COEFFICIENTS))
    future = np.zeros_like(errors[0])
    for frame in reversed(range(len(errors))):
        future += errors[frame]
        lasting[frame] = np.einsum("bc,bc->c", errors[frame], future)
        own[frame] = np.einsum("bc,bc->c", errors[frame], errors[frame])
        if frame:
            future *= left[modes[frame]]
    ratios = np.add.reduceat(lasting, [0, 1]) / np.maximum(np.add.reduceat(own, [0, 1]), 1e-9)
    return np.clip(ratios, 1, len(errors)).astype(np.float32)


def _cluster(features: Blocks, mode_count: int) -> Modes:
    """k-means, from centres spread over the range of sizes. Mode 0 takes the blocks that deserve too little."""
    modes, sizes = np.zeros(len(features), np.uint8), features.sum(axis=1)
    useful = np.flatnonzero(sizes > _LEAST_USEFUL_BITS)
    if mode_count == 1 or not len(useful):
        return modes
    by_size = useful[np.argsort(sizes[useful], kind="stable")]
    sample = features[by_size[np.linspace(0, len(by_size) - 1, _CLUSTERED_BLOCKS).astype(np.intp)]]
    centres = sample[np.linspace(0, len(sample) - 1, mode_count - 1).astype(np.intp)]
    for _ in range(_CLUSTERING_ROUNDS):
        members = (_nearest(sample, centres) == np.arange(len(centres))[:, None]).astype(np.float32)
        centres = (members @ sample + centres) / (members.sum(axis=1, keepdims=True) + 1)
    modes[useful] = 1 + _nearest(features[useful], centres)
    return modes


def _nearest(features: Blocks, centres: Blocks) -> NDArray[np.intp]:
    return (np.square(centres).sum(axis=1) - 2 * features @ centres.T).argmin(axis=1)
