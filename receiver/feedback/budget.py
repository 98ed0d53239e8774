"""How much feedback the receiver may send: 5% of the forward rate, or 8 kb/s if that is more."""

import math

from ...common.accounting import IP_UDP_HEADER_BYTES

FORWARD_SHARE = 0.05  # RFC 3550, 6.2
FLOOR_BYTES_PER_S = 1000  # about 14 reports a second
MARGIN = 0.98  # a report's size is known only once it is written, and a lost packet's never

ADVANCE_BYTES = 250  # lent at the start, so that the first frames' losses are reported at once
TAIL_S = 0.4  # for which reports go on after a stream's last frame
SAVED_REPORTS = 5  # the depth of the floor's bucket: so many may be sent in quick succession
SAVED_SHARE_REPORTS = 32  # that of the share's: a second's worth, so that a large frame earns for small ones after it
MAX_DEBT_BYTES = 5000  # so that a stream whose rate has risen is held to the floor for a few seconds at most
FIRST_REPORT_BYTES = 65  # the size that is assumed until reports have been sent


class FeedbackBudget:
    """Two token buckets, one filled by time and one by the forward traffic. A report needs either, and drains both.

    Sizes count IP and UDP headers. What the floor has allowed beyond the share is a debt, so that the limit also holds
    for the mean of a stream whose rate rises and falls.
    """

    def __init__(self, now_s: float, duration_s: float = math.inf) -> None:
        """A stream of known `duration_s` earns a little more slowly, to pay for the advance and the tail."""
        scale = MARGIN / (1 + (ADVANCE_BYTES / FLOOR_BYTES_PER_S + TAIL_S) / max(duration_s, TAIL_S))
        self._share, self._floor_bytes_per_s = scale * FORWARD_SHARE, scale * FLOOR_BYTES_PER_S
        self._share_bytes = 0.0
        self._floor_empty_s = now_s - ADVANCE_BYTES / self._floor_bytes_per_s  # that bucket has filled since then
        self._report_bytes: float = FIRST_REPORT_BYTES  # the recent mean

    @property
    def floor_interval_s(self) -> float:
        """The mean time between reports that the floor allows."""
        return self._report_bytes / self._floor_bytes_per_s

    def earn(self, forward_bytes: float) -> None:
        """Credit the share of so many bytes of forward traffic."""
        self._share_bytes = min(
            self._share_bytes + self._share * forward_bytes, SAVED_SHARE_REPORTS * self._report_bytes
        )

    def affordable_s(self, reserve_reports: float = 0.0) -> float:
        """From when a report can be sent with this many more left in reserve, if no forward packet comes first."""
        needed_bytes = (1 + reserve_reports) * self._report_bytes
        if self._share_bytes >= needed_bytes:
            return -math.inf
        return self._floor_empty_s + needed_bytes / self._floor_bytes_per_s

    def spend(self, payload_bytes: int, now_s: float) -> None:
        """Charge a report that is sent now."""
        size_bytes = payload_bytes + IP_UDP_HEADER_BYTES
        full_since_s = now_s - SAVED_REPORTS * self.floor_interval_s
        self._floor_empty_s = max(self._floor_empty_s, full_since_s) + size_bytes / self._floor_bytes_per_s
        if self._share_bytes >= self._report_bytes:  # the share has paid, so the floor owes nothing
            self._floor_empty_s = min(self._floor_empty_s, now_s)
        self._share_bytes = max(self._share_bytes - size_bytes, -MAX_DEBT_BYTES)
        self._report_bytes += (size_bytes - self._report_bytes) / 8
