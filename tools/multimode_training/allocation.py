"""Steps 2 and 3: for every mode and coefficient, the best quantiser and code rates by exhaustive search."""

from collections.abc import Sequence
from dataclasses import replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...common.fec.forecast import bit_error_rate
from ...common.multimode.design import AIR_BITS, CODES, MAX_BITS, SCALES, ModeSet, Quantisers
from ...common.radio.estimation import esn0_db_of_bit_errors
from .histograms import bin_means
from .partition import Subsets
from .quantisers import SHAPES, TILTS, flip_distortions, standard_quantisers

_LEAST_POPULATION = 16  # a rarer mode would be fitted to its few blocks
_TYPICAL_TILT = 2  # the index in TILTS that is assumed while scales are chosen
_LENGTHS = np.arange(MAX_BITS + 1)


class Goal(NamedTuple):
    """What a design minimises: distortion plus lambda times rate, averaged over the channel's states."""

    lambda_: float
    shares: tuple[float, ...]  # of the channel's states
    one_class: int | None = None  # for a separate design: the code of every bit, which is taken to remove all errors


class Allocator:
    """Chooses the quantisers and the protection of each mode's coefficients."""

    def __init__(self, error_rates: Sequence[float]) -> None:
        self.quantisers = standard_quantisers()
        self._bins = bin_means(self.quantisers)
        self._energies = self._bins.squared_errors[:, 0, 0, 0]
        untilted = self.quantisers.probabilities[:: len(TILTS), None] ** np.array(TILTS)[:, None]
        self._log_tilted_sums = np.log([untilted[..., Quantisers.cells(n)].sum(axis=-1) for n in _LENGTHS.tolist()])
        self._protection = lru_cache(maxsize=4)(self._find_protection)
        flip_rates = [
            [bit_error_rate(code, esn0_db_of_bit_errors(rate), hard=True) for rate in error_rates] for code in CODES
        ]
        # By the number of bits, shape, bit, class and state.
        self._flips = flip_distortions(self.quantisers, np.array(flip_rates))

    def redesign(self, subsets: Subsets, goal: Goal, lifetime: float, word_bits: int | None = None) -> ModeSet:
        """The best modes for these subsets of blocks. `word_bits` fixes every word's length.

        Modes that have lost their blocks, or all their bits, are dropped.
        """
        lifetime *= goal.one_class is None
        populations = np.maximum(subsets.populations, 1)
        kept = np.flatnonzero((populations >= _LEAST_POPULATION) | (np.arange(len(populations)) == 0))
        classes, overheads = self._protection(goal, lifetime)
        densities = subsets.histograms[kept] / populations[kept, None, None].astype(np.float32)
        weights = np.broadcast_to(subsets.weights, densities.shape[:2])
        if word_bits is None:
            is_open = weights * (densities @ self._energies) > goal.lambda_  # or not even one bit can pay
        else:
            is_open = np.full(weights.shape, word_bits > 0)
            overheads = np.where(_LENGTHS[:, None, None] == word_bits, overheads, np.float32(np.inf))
        choice = np.zeros((3, *weights.shape), np.uint8)
        choice[:, is_open] = self._search(densities[is_open], weights[is_open], overheads)
        choice[:, 0] *= len(populations) == 1  # beside other modes, the first stays empty
        choice *= choice[0] > 0
        is_used = choice[0].any(axis=1) | (kept == 0)
        bits, shapes, scales = choice[:, is_used]
        modes = ModeSet(
            *(bits, shapes, scales, classes[bits, shapes, scales]),
            channel_errors=np.zeros(len(bits), np.float32),
            populations=populations[kept[is_used]],
            run_counts=subsets.run_counts + 1,
            weights=subsets.weights,
            lifetime=lifetime,
        )
        return self.with_channel_errors(modes, goal)

    def with_channel_errors(self, modes: ModeSet, goal: Goal) -> ModeSet:
        """The modes, with the error that the channel adds to each, averaged over its states (equation 4)."""
        return replace(modes, channel_errors=(self.state_errors(modes).sum(axis=1) @ goal.shares).astype(np.float32))

    def state_errors(self, modes: ModeSet) -> NDArray[np.float64]:
        """By mode, coefficient and state: the squared error that the channel adds."""
        of_bits = self._flips[modes.bits[..., None], modes.shapes[..., None], np.arange(MAX_BITS), modes.classes]
        return of_bits.sum(axis=2) * SCALES[modes.scales, None] ** 2

    def _search(
        self, densities: NDArray[np.float32], weights: NDArray[np.float32], overheads: NDArray[np.float32]
    ) -> NDArray[np.intp]:
        """Each coefficient's number of bits, row of the quantisers, and scale.

        Each length and shape gets its best scale, and then the tilt under which the coefficient's values are likeliest.
        """
        errors = np.tensordot(densities * weights[:, None], self._bins.squared_errors, 1)
        scales = (errors + overheads[:, _TYPICAL_TILT :: len(TILTS)]).argmin(axis=-1)[..., None]
        log_probabilities = np.take_along_axis(np.tensordot(densities, self._bins.log_probabilities, 1), scales, -1)
        tilts = (log_probabilities * TILTS - self._log_tilted_sums).argmax(axis=-1)
        rows = np.arange(len(SHAPES)) * len(TILTS) + tilts
        costs = np.take_along_axis(errors, scales, -1)[..., 0] + overheads[_LENGTHS[:, None], rows, scales[..., 0]]
        bits, shapes = np.divmod(costs.reshape(-1, len(_LENGTHS) * len(SHAPES)).argmin(axis=1), len(SHAPES))
        best = np.arange(len(costs)), bits, shapes
        return np.array([bits, rows[best], scales[best][:, 0]])

    def _find_protection(self, goal: Goal, lifetime: float) -> tuple[NDArray[np.uint8], NDArray[np.float32]]:
        """By the number of bits, shape and scale: each bit's best class, and the word's cost in rate and damage."""
        damage = (self._flips @ goal.shares)[:, :, None] * (lifetime * SCALES[:, None, None] ** 2)
        costs = damage + goal.lambda_ * AIR_BITS
        classes = costs.argmin(axis=-1) if goal.one_class is None else np.full(costs.shape[:-1], goal.one_class)
        is_sent = np.arange(MAX_BITS) < _LENGTHS[:, None, None, None]
        bit_costs = np.take_along_axis(costs, classes[..., None], axis=-1)[..., 0]
        return (classes * is_sent).astype(np.uint8), (bit_costs * is_sent).sum(axis=-1).astype(np.float32)
