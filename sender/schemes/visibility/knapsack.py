"""Problem 5, a multiple-choice knapsack."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import NDArray

Choice = NDArray[np.intp]  # a code for each packet


@dataclass(frozen=True)
class Problem:
    """Choose the codes with the least risk that take no more bits than `baseline` does.

    The tables are by packet and code, and no code takes fewer bits than the one before.
    """

    bits: NDArray[np.int64]
    risks: NDArray[np.float64]  # a packet's weight times its probability of loss
    baseline: Choice

    @property
    def budget_bits(self) -> int:
        return self.bits_of(self.baseline)

    def bits_of(self, choice: Choice) -> int:
        return int(self.bits[np.arange(len(choice)), choice].sum())

    def risk_of(self, choice: Choice) -> float:
        return float(self.risks[np.arange(len(choice)), choice].sum())

    def part(self, packets: NDArray[np.intp]) -> Self:
        return type(self)(self.bits[packets], self.risks[packets], self.baseline[packets])
