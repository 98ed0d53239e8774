"""How many bytes a link can carry, and when. Capacity is counted from time zero, and what goes unused is lost."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

OPPORTUNITY_BYTES = 1504  # what Mahimahi delivers at one opportunity


class Capacity(ABC):
    """A link's service curve: the bytes that it could have carried by each time, and the inverse."""

    @property
    @abstractmethod
    def mean_bps(self) -> float: ...

    @property
    def usual_bps(self) -> float:
        """The mean rate without a logger's spikes. A queue that is given in seconds is sized by it."""
        return self.mean_bps

    @abstractmethod
    def offered_bytes(self, time_s: float) -> float:
        """The bytes that the link could have carried before this time."""

    @abstractmethod
    def time_of_s(self, offered_bytes: float) -> float:
        """The time at which `offered_bytes` reaches this value."""


@dataclass(frozen=True)
class FixedRate(Capacity):
    """A link of constant rate."""

    rate_bps: float

    @property
    def mean_bps(self) -> float:
        return self.rate_bps

    def offered_bytes(self, time_s: float) -> float:
        return time_s * self.rate_bps / 8

    def time_of_s(self, offered_bytes: float) -> float:
        return offered_bytes * 8 / self.rate_bps


class SteppedRate(Capacity):
    """Rates that each hold from one edge to the next, and repeat after the last. The first edge is zero."""

    def __init__(self, edges_s: NDArray[np.float64], rates_bps: NDArray[np.float64], usual_bps: float) -> None:
        self._edges_s, self._rates = edges_s, rates_bps / 8
        self._totals = np.concatenate(([0.0], np.cumsum(np.diff(edges_s) * self._rates)))
        self._period_s, self._period_bytes = float(edges_s[-1]), float(self._totals[-1])
        self._usual_bps = usual_bps

    @property
    def mean_bps(self) -> float:
        return 8 * self._period_bytes / self._period_s

    @property
    def usual_bps(self) -> float:
        return self._usual_bps

    def offered_bytes(self, time_s: float) -> float:
        laps, within_s = divmod(time_s, self._period_s)
        step = self._edges_s.searchsorted(within_s, "right") - 1
        in_step = (within_s - self._edges_s[step]) * self._rates[step]
        return laps * self._period_bytes + float(self._totals[step] + in_step)

    def time_of_s(self, offered_bytes: float) -> float:
        laps, within = divmod(offered_bytes, self._period_bytes)
        if within == 0:
            laps, within = laps - 1, self._period_bytes
        step = self._totals.searchsorted(within) - 1
        return laps * self._period_s + float(self._edges_s[step] + (within - self._totals[step]) / self._rates[step])


class Opportunities(Capacity):
    """Mahimahi's link: at each listed millisecond some bytes may leave. The last one is also the period."""

    def __init__(self, times_ms: NDArray[np.int64], size_bytes: float = OPPORTUNITY_BYTES) -> None:
        self._times_ms, self._size_bytes = times_ms, size_bytes
        self._period_ms = int(times_ms[-1])

    @property
    def mean_bps(self) -> float:
        return 8000 * self._size_bytes * len(self._times_ms) / self._period_ms

    def offered_bytes(self, time_s: float) -> float:
        last_missed_ms = math.ceil(round(time_s * 1000, 6)) - 1
        if last_missed_ms < 0:
            return 0.0
        laps, within_ms = divmod(last_missed_ms, self._period_ms)
        return (laps * len(self._times_ms) + int(self._times_ms.searchsorted(within_ms, "right"))) * self._size_bytes

    def time_of_s(self, offered_bytes: float) -> float:
        laps, index = divmod(math.ceil(offered_bytes / self._size_bytes) - 1, len(self._times_ms))
        return (laps * self._period_ms + int(self._times_ms[index])) / 1000
