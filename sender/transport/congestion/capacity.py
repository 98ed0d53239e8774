"""A bottleneck's rate: the bits that it served, over the time for which it was busy with them."""

import math

from .controller import RESOLUTION_S

# Tuned on the recorded cellular links.
MAX_PAUSE_S = 0.15  # a longer one is an outage, which says nothing of the link that comes back
MEMORY_S = 0.4  # over which the rate is averaged
MEMORY_BITS = 80_000  # the past fades no faster than bits arrive, since a slow link says little in a given time
UNSTEADY_STRETCH = 0.6  # both are longer by this share on an unsteady link, whose every reading is noisy
UNSTEADINESS_MEMORY = 0.02  # each packet's weight in that measure


class CapacityMeter:
    """Averages the rate at which packets leave the bottleneck while others wait behind them."""

    def __init__(self, rate_bps: float) -> None:
        self.rate_bps = rate_bps
        self._bits = self._busy_s = 0.0
        self._error_s = self._expected_s = 0.0
        self._served_s = -math.inf

    @property
    def unsteadiness(self) -> float:
        """From 0, for a link that takes the same time for every bit, to 1, for one that serves at random moments."""
        return min(2 * self._error_s / self._expected_s, 1.0) if self._expected_s else 0.0

    def add(self, bits: int, ready_s: float, served_s: float, follows_last: bool) -> None:
        """Take in a packet that arrived, with its times at the bottleneck.

        `follows_last` is false after a loss, which may have used the link or not.
        """
        last_served_s, self._served_s = self._served_s, max(served_s, self._served_s)
        if last_served_s > ready_s:
            if not follows_last:
                return
            busy_s = min(self._served_s - last_served_s, max(MAX_PAUSE_S, 2 * bits / self.rate_bps))
            self._compare(busy_s, bits / self.rate_bps)
        else:
            # On an idle link, the wait for a turn is latency. It shows only that the rate is at least this high.
            busy_s = min(served_s - ready_s, bits / self.rate_bps)
        memories = min((self._served_s - last_served_s) / MEMORY_S, bits / MEMORY_BITS)
        kept = math.exp(-memories / (1 + UNSTEADY_STRETCH * self.unsteadiness))
        self._bits = kept * self._bits + bits
        self._busy_s = kept * self._busy_s + busy_s

    def settle(self, at_most_bps: float) -> None:
        """Update `rate_bps` with the packets added since the last call."""
        if self._bits:
            self.rate_bps = self._bits / max(self._busy_s, self._bits / at_most_bps)

    def _compare(self, busy_s: float, expected_s: float) -> None:
        """Learn the link's unsteadiness from the time that a packet took, and the time that it should have taken."""
        self._error_s += UNSTEADINESS_MEMORY * (max(abs(busy_s - expected_s) - RESOLUTION_S, 0.0) - self._error_s)
        self._expected_s += UNSTEADINESS_MEMORY * (expected_s - self._expected_s)
