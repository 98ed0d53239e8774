"""What each code would cost and risk for a slice, and the choice among them (section 3)."""

from collections.abc import Sequence
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ....common.fec.codes import RadioCode
from ....common.fec.forecast import bit_error_rate, loss_probabilities
from ....common.fec.registry import code_rates
from ....common.wire.h264_payload import fragment_unit
from ...accounting import packet_bits
from ...coder import MAX_PAYLOAD_BYTES
from ...protection.snr_forecast import esn0_db_of
from ...scheme import KnownChannel, StreamSettings
from .branch_and_bound import solve_in_groups
from .exact import solve_exactly
from .knapsack import Choice, Problem

Solver = Literal["gop", "groups"]
LossModel = Literal["table", "paper"]

_WEAKER_CODES, _STRONGER_CODES = 1, 2  # than that of equal protection, as in the paper
_UNKNOWN_SNR_DB = 2.0  # the best channel of the paper
_LEAST_BIT_ERROR_RATE = 1e-300  # keeps the logarithm finite


def candidate_codes(equal: RadioCode) -> tuple[RadioCode, ...]:
    """The codes to choose from, the weakest first. Around 8/14 these are the paper's 8/12 to 8/18."""
    codes = code_rates(equal.family)
    position = codes.index(equal)
    return codes[max(position - _WEAKER_CODES, 0) : position + _STRONGER_CODES + 1]


def fit_bit_errors(codes: Sequence[RadioCode], bit_error_rates: Sequence[float]) -> tuple[float, float]:
    """Equation 3's a and b: log10 of the bit error rate is a / rate + b."""
    logs = np.log10(np.maximum(bit_error_rates, _LEAST_BIT_ERROR_RATE))
    a, b = np.polyfit([1 / code.rate for code in codes], logs, 1).tolist()
    return a, b


class Menu(NamedTuple):
    """The bits and the probability of loss of each slice under each code."""

    bits: NDArray[np.int64]
    losses: NDArray[np.float64]


class Allocator:
    """Tabulates the codes' costs for a known channel, and hands them to a solver."""

    def __init__(self, settings: StreamSettings, equal: RadioCode, solver: Solver, losses: LossModel) -> None:
        self.equal, self.codes = equal, candidate_codes(equal)
        self._solver, self._losses, self._accounting = solver, losses, settings.accounting
        channel = settings.known_channel or KnownChannel()
        self._hard = channel.hard_decisions
        snr_db = _UNKNOWN_SNR_DB if channel.snr_db is None else channel.snr_db
        self._esn0s_db = [esn0_db_of(snr_db, code, settings) for code in self.codes]

    def warm_up(self) -> None:
        """Load the tables and the solver now, and not between two frames."""
        self.choose(self.menu([bytes(1)]), np.ones(1), np.zeros(1, np.intp))

    def menu(self, slices: Sequence[bytes]) -> Menu:
        """The table for these slices. One that needs several packets has one code, and is lost with any of them."""
        fragments = [[len(data) for data in fragment_unit(nal, MAX_PAYLOAD_BYTES)] for nal in slices]
        sizes, starts = np.concatenate(fragments), np.cumsum([0, *map(len, fragments[:-1])])
        bits = [[packet_bits(size, code, self._accounting) for code in self.codes] for size in sizes.tolist()]
        with np.errstate(divide="ignore"):
            losses = -np.expm1(np.add.reduceat(np.log1p(-self._packet_losses(sizes)), starts))
        return Menu(np.add.reduceat(bits, starts), losses)

    def choose(self, menu: Menu, weights: NDArray[np.float64], baseline: Choice) -> Choice:
        """The codes with the least weighted loss that take no more bits than those of `baseline` (problem 5)."""
        problem = Problem(menu.bits, weights[:, None] * menu.losses, baseline)
        return solve_exactly(problem) if self._solver == "gop" else solve_in_groups(problem, weights)

    def _packet_losses(self, sizes: NDArray[np.int64]) -> NDArray[np.float64]:
        links = list(zip(self.codes, self._esn0s_db, strict=True))
        if self._losses == "table":
            return np.transpose([loss_probabilities(code, sizes, esn0_db, self._hard) for code, esn0_db in links])
        a, b = fit_bit_errors(self.codes, [bit_error_rate(code, esn0_db, self._hard) for code, esn0_db in links])
        bit_errors = np.minimum([10 ** (a / code.rate + b) for code in self.codes], 0.5)
        return -np.expm1(8 * sizes[:, None] * np.log1p(-bit_errors))  # equation 2
