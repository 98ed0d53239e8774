"""Statistics that take no more memory for an hour than for a second."""

import math
from bisect import bisect_right
from collections import Counter
from collections.abc import Sequence
from itertools import accumulate

_DIGITS = 3
_PERCENTILES = {"p50": 0.5, "p95": 0.95, "p99": 0.99, "max": 1.0}


class Mean:
    """A running mean that skips missing values."""

    def __init__(self) -> None:
        self._total = 0.0
        self._count = 0

    def add(self, value: float | None) -> None:
        if value is not None:
            self._total += value
            self._count += 1

    @property
    def value(self) -> float | None:
        return self._total / self._count if self._count else None


class Durations(Counter[float]):
    """How often each duration occurred, in milliseconds to three digits."""

    def add(self, duration_s: float) -> None:
        self[duration_s and float(f"{duration_s * 1000:.{_DIGITS}g}")] += 1

    def percentiles_ms(self) -> dict[str, float] | None:
        """The median, 95th and 99th percentiles and maximum, by nearest rank. None without samples."""
        found: dict[str, float] = {}
        seen, total = 0, self.total()
        for value, count in sorted(self.items()):
            seen += count
            found = {name: value for name, share in _PERCENTILES.items() if seen >= share * total} | found
        return found or None


class Levels(Counter[float]):
    """How often each level occurred, in decibels to three places."""

    def add(self, level_db: float) -> None:
        self[round(level_db, _DIGITS)] += 1

    def percentile(self, share: float) -> float | None:
        """The level at this share, from 0 to 1, interpolated between the two nearest ranks as NumPy does."""
        if not self:
            return None
        levels = sorted(self)
        counts_so_far = list(accumulate(self[level] for level in levels))
        rank = share * (counts_so_far[-1] - 1)
        below, above = (levels[bisect_right(counts_so_far, whole)] for whole in (math.floor(rank), math.ceil(rank)))
        return below + (above - below) * (rank % 1)


def confidence_95(samples: Sequence[float]) -> float | None:
    """Half the width of Student's 95% interval for the mean."""
    count = len(samples)
    if count < 2:
        return None
    from scipy.special import stdtrit

    mean = math.fsum(samples) / count
    variance = math.fsum((sample - mean) ** 2 for sample in samples) / (count - 1)
    return float(stdtrit(count - 1, 0.975)) * math.sqrt(variance / count)
