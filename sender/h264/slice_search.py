"""Choosing a slice's modes and its protection together.

Song, Vosoughi, Cosman and Milstein, "Joint error-resilient video source coding and FEC code rate optimization for an
AWGN channel". For a code of rate r and an assumed loss p, the macroblocks minimise distortion + drift + bits times
lambda / (r (1 - p)) (equation 5). The slice's cost is then taken at the loss of its actual size (equation 6), and the
cheapest code wins, or discarding does (equation 4).
"""

import functools
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

from ..protection.policy import Option, Plan
from .encoder.band import CodedSlice
from .encoder.encoder import Encoder
from .frame_fit import MAX_LAMBDA

SearchName = Literal["fast", "exhaustive"]

_TABLE_SIZES_BYTES = (8, 16, 32, 64, 128, 256, 512, 1024)  # the entries that the exhaustive search assumes in turn
_TYPICAL_SIZE_BYTES = 100  # assumed where a slice's size is not known yet
_HEADER_BYTES = 6  # the part of a slice that no lambda shrinks
_SIZE_EXPONENT = 0.65  # a slice's bits fall as this power of their lambda
_SAME_LAMBDA = 1.04  # coding again for a smaller change of lambda gains nothing measurable
_MAX_LOSS = 0.9  # keeps equation 5's lambda finite under a code that always fails


@dataclass(frozen=True)
class ChosenSlice:
    """A coded slice, and how it is to be sent."""

    coded: CodedSlice
    option: Option | None  # None when it is discarded

    @property
    def bits(self) -> float:
        return self.option.bits(len(self.coded.nal)) if self.option else 0.0


class _Choice(NamedTuple):
    """An option's Lagrangian cost, and the lambda at which the slice is coded for it."""

    cost: float
    option: Option
    lambda_: float


class SliceSearch:
    """Codes a frame's slices, each under the protection that gives it the least cost."""

    def __init__(self, encoder: Encoder, search: SearchName, after_slice: Callable[[float, int, float], float]) -> None:
        """`after_slice` gives the next lambda, from a slice's own, its count of macroblocks and its bits."""
        self._encoder, self._after_slice = encoder, after_slice
        self._drift_weight = encoder.options.drift_weight
        self._is_exhaustive = search == "exhaustive"
        self._last: dict[int, tuple[int, int]] = {}  # by row: the option's index and the size, a frame ago
        self._lambda = 0.0
        self._copy_costs: tuple[list[float], list[float]] = [], []

    def code_frame(self, plan: Plan, lambda_: float, max_bytes: int | None, cut_bits: float) -> list[ChosenSlice]:
        """Slices of at most `max_bytes`, or rows. Once they have cost `cut_bits`, the other macroblocks are skipped."""
        self._lambda = lambda_
        if self._has_choice(plan):
            self._copy_costs = self._costs_of_copying()
        bands = self._encoder.for_each_band(functools.partial(self._code_band, plan, max_bytes, cut_bits))
        return [chosen for slices in bands for chosen in slices]

    def is_worth_sending(self, slices: Sequence[ChosenSlice], lambda_: float) -> bool:
        """Whether a frame's slices cost less than showing the last picture again (equation 4, for a whole frame)."""
        errors, drifts = self._costs_of_copying()
        cost = sum(chosen.coded.distortion + chosen.coded.drift + lambda_ * chosen.bits for chosen in slices)
        return cost < errors[-1] + drifts[-1]

    def _code_band(self, plan: Plan, max_bytes: int | None, cut_bits: float, macroblocks: range) -> list[ChosenSlice]:
        """Code one band's slices. Bands run side by side, so with several of them `after_slice` must keep lambda."""
        slices, first_mb, strongest = [], macroblocks.start, plan.options[-1]
        left_bits = cut_bits * len(macroblocks) / self._encoder.mb_count
        while first_mb < macroblocks.stop:
            end_mb = macroblocks.stop if max_bytes else first_mb + self._encoder.sps.width_mbs
            left_bytes = left_bits / (8 * _expansion(strongest))
            if left_bytes < _TYPICAL_SIZE_BYTES:
                chosen = ChosenSlice(self._encoder.code_slice(first_mb, end_mb, MAX_LAMBDA, max_bytes), strongest)
            else:
                chosen = self._code_slice(plan, first_mb, end_mb, max_bytes and math.floor(min(max_bytes, left_bytes)))
            self._lambda = self._after_slice(self._lambda, chosen.coded.end_mb - first_mb, chosen.bits)
            slices.append(chosen)
            first_mb, left_bits = chosen.coded.end_mb, left_bits - chosen.bits
        return slices

    def _has_choice(self, plan: Plan) -> bool:
        """Whether there is anything to choose. Even under one code, the exhaustive search has its assumed losses."""
        return len(plan.options) > 1 or plan.may_discard or self._is_exhaustive

    def _costs_of_copying(self) -> tuple[list[float], list[float]]:
        """Running totals, over the macroblocks, of the weighted error and drift that frame copy would leave."""
        column = self._encoder.analyses.column
        importance = column("importance")
        errors, drifts = importance * column("copy_error"), self._drift_weight * importance * column("copy_drift")
        return [0.0, *np.cumsum(errors).tolist()], [0.0, *np.cumsum(drifts).tolist()]

    def _code_slice(self, plan: Plan, first_mb: int, end_mb: int, max_bytes: int | None) -> ChosenSlice:
        """Code a slice under the option that its row had last, then choose the best option or discard it.

        The slice is coded again if the best option asks for another lambda.
        """

        def code(lambda_: float, max_bytes: int | None = max_bytes) -> CodedSlice:
            return self._encoder.code_slice(first_mb, end_mb, lambda_, max_bytes)

        options, row = plan.options, first_mb // self._encoder.sps.width_mbs
        index, size_bytes = self._last.get(row, (len(options) - 1, max_bytes or _TYPICAL_SIZE_BYTES))
        lambda_ = self._source_lambda(options[min(index, len(options) - 1)], size_bytes)
        coded, option = code(lambda_), options[0]
        if self._has_choice(plan):
            end_mb = coded.end_mb  # a longer slice could not be compared
            if self._is_exhaustive:
                best = self._try_every_entry(options, functools.partial(code, max_bytes=None))
            else:
                best = min((self._extrapolate(option, coded, lambda_) for option in options), key=_by_cost)
            if plan.may_discard and not self._encoder.header.is_intra and sum(self._copy_cost(coded)) < best.cost:
                return ChosenSlice(self._encoder.skip_slice(first_mb, coded.end_mb), None)
            if self._is_exhaustive or not 1 / _SAME_LAMBDA < best.lambda_ / lambda_ < _SAME_LAMBDA:
                coded = code(best.lambda_)
            option = min(options, key=lambda option: self._cost(option, coded, len(coded.nal), 0.0))
        self._last[row] = options.index(option), len(coded.nal)
        return ChosenSlice(coded, option)

    def _source_lambda(self, option: Option, size_bytes: int) -> float:
        """The lambda of mode decision for a slice of this size under this option (equation 5)."""
        return self._lambda * _expansion(option) / (1 - min(option.loss(size_bytes), _MAX_LOSS))

    def _copy_cost(self, coded: CodedSlice) -> tuple[float, float]:
        """The weighted error and drift that frame copy would leave in a slice's place."""
        errors, drifts = self._copy_costs
        return errors[coded.end_mb] - errors[coded.first_mb], drifts[coded.end_mb] - drifts[coded.first_mb]

    def _cost(self, option: Option, coded: CodedSlice, size_bytes: int, added_distortion: float) -> float:
        """A slice's expected cost (equation 6). What a loss adds to the error is drift, and weighs as much."""
        distortion = coded.distortion + added_distortion
        copy_error, copy_drift = self._copy_cost(coded)
        if_lost = copy_error + copy_drift + (self._drift_weight - 1) * max(copy_error - distortion, 0)
        loss = option.loss(size_bytes)
        return (1 - loss) * (distortion + coded.drift) + loss * if_lost + self._lambda * option.bits(size_bytes)

    def _try_every_entry(self, options: Sequence[Option], code: Callable[[float], CodedSlice]) -> _Choice:
        """The paper's search: code the slice for each option at each assumed size, and take the cheapest."""
        choices = []
        for option in options:
            for lambda_ in sorted({self._source_lambda(option, size_bytes) for size_bytes in _TABLE_SIZES_BYTES}):
                coded = code(lambda_)
                choices.append(_Choice(self._cost(option, coded, len(coded.nal), 0.0), option, lambda_))
        return min(choices, key=_by_cost)

    def _extrapolate(self, option: Option, coded: CodedSlice, coded_lambda: float) -> _Choice:
        """An option's cost, without coding for it: size follows a power law in lambda, and dD/dR = -lambda."""
        lambda_ = self._source_lambda(option, len(coded.nal))
        ratio, body_bytes = lambda_ / coded_lambda, max(len(coded.nal) - _HEADER_BYTES, 0)
        size_bytes = len(coded.nal) + round(body_bytes * (ratio**-_SIZE_EXPONENT - 1))
        scale = 8 * body_bytes * coded_lambda * _SIZE_EXPONENT / (1 - _SIZE_EXPONENT)
        added_distortion = scale * (ratio ** (1 - _SIZE_EXPONENT) - 1)
        return _Choice(self._cost(option, coded, size_bytes, added_distortion), option, lambda_)


def _expansion(option: Option) -> float:
    """The channel bits that one more bit of a slice costs under this option, about 1 / code rate."""
    return (option.bits(2 * _TYPICAL_SIZE_BYTES) - option.bits(_TYPICAL_SIZE_BYTES)) / (8 * _TYPICAL_SIZE_BYTES)


def _by_cost(choice: _Choice) -> float:
    return choice.cost
