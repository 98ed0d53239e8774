"""The sender's model of packet loss: a Gilbert chain, which loses packets in its bad state only."""

import math
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

MAX_LOSS_RATE = 0.9  # the most that is planned for

# The grid of `Losses.rounded` is about as fine as a few seconds of reports can measure.
_NEGLIGIBLE_RATE = 2e-4
_RATE_STEP, _BURST_STEP = 1.2, 1.3


class Losses(NamedTuple):
    """A loss process, by its mean rate and the mean length of its runs of losses."""

    rate: float
    burst_packets: float

    @classmethod
    def rounded(cls, rate: float, burst_packets: float) -> Self:
        """The nearest process on a grid, so that results can be cached while the estimates waver."""
        if rate < _NEGLIGIBLE_RATE:
            return cls(0.0, 1.0)
        rate = min(_RATE_STEP ** round(math.log(rate, _RATE_STEP)), MAX_LOSS_RATE)
        return cls(rate, max(_BURST_STEP ** round(math.log(burst_packets, _BURST_STEP)), 1 / (1 - rate)))

    def steps(self) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
        """The transition matrix, good state first, in two parts: where a packet arrives, and where it is lost."""
        to_good = 1 / max(self.burst_packets, 1 / (1 - self.rate))
        to_bad = min(to_good * self.rate / (1 - self.rate), 1.0)
        return np.array([[1 - to_bad, 0], [to_good, 0]]), np.array([[0, to_bad], [0, 1 - to_good]])

    def count_distribution(self, packets: int) -> list[float]:
        """The probability of each number of losses among so many packets in a row."""
        arrives, is_lost = self.steps()
        by_count_and_state = np.zeros((packets + 1, 2))
        by_count_and_state[0] = 1 - self.rate, self.rate
        for _ in range(packets):
            by_count_and_state = by_count_and_state @ arrives + np.roll(by_count_and_state @ is_lost, 1, axis=0)
        return by_count_and_state.sum(axis=1).tolist()
