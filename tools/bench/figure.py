"""One line of `fadecast bench`."""

from typing import NamedTuple


class Figure(NamedTuple):
    """One measurement, and a peer's beside it."""

    name: str
    value: float
    unit: str
    peer: str | None = None  # measured in the same run, in the same unit
    peer_value: float | None = None

    @property
    def ratio(self) -> float | None:
        """None without a peer, and for decibels, which are compared by their difference."""
        return self.value / self.peer_value if self.peer_value and self.unit != "dB" else None
