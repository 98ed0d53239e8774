"""Bulk TCP flows that compete for a queue, segment by segment, under Reno's rules (RFC 5681)."""

import math
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

SEGMENT_BYTES = 1500  # with all headers
INITIAL_WINDOW = 10  # segments (RFC 6928)
MIN_WINDOW = 2  # RFC 5681, equation 4
MAX_WINDOW = 2000  # a receive window of 3 MB, which also bounds the work on a link of any rate


@dataclass
class _Flow:
    """One sender's congestion window. As with SACK, all the losses of one window halve it once."""

    window: float = INITIAL_WINDOW
    in_slow_start: bool = True
    in_flight: int = 0
    sent: int = 0
    recovered_at: int = 0  # the first segment sent after the last halving

    def learn(self, number: int, delivered: bool) -> None:
        """Moves the window on the news that a segment was delivered or lost."""
        self.in_flight -= 1
        if number < self.recovered_at:
            return
        if delivered:
            self.window = min(self.window + (1 if self.in_slow_start else 1 / self.window), MAX_WINDOW)
        else:
            self.window, self.in_slow_start, self.recovered_at = max(self.window / 2, MIN_WINDOW), False, self.sent


class _Acknowledgement(NamedTuple):
    """When a flow learns whether one of its segments was delivered."""

    time_s: float
    flow: int
    number: int
    delivered: bool


# Offers the queue a segment at this time. Returns whether it fitted, and when the queue will then be empty.
Offer = Callable[[float], tuple[bool, float]]


class TcpFlows:
    """Flows that always have data to send. They are run only up to each packet of the stream that they compete with."""

    def __init__(self) -> None:
        self._flows: list[_Flow] = []
        self._pending: deque[_Acknowledgement] = deque()
        self._now_s = -math.inf

    def run_until(self, now_s: float, count: int, round_trip_s: float, offer: Offer) -> None:
        """Send all that is due by now. If `count` has changed, flows start or end at this moment."""
        if count < len(self._flows):
            del self._flows[count:]
            self._pending = deque(pending for pending in self._pending if pending.flow < count)
        while self._pending and self._pending[0].time_s <= now_s:
            time_s, index, number, delivered = self._pending.popleft()
            self._flows[index].learn(number, delivered)
            self._fill_window(index, time_s, round_trip_s, offer)
        for index in range(len(self._flows), count):
            self._flows.append(_Flow())
            self._fill_window(index, now_s, round_trip_s, offer)

    def _fill_window(self, index: int, time_s: float, round_trip_s: float, offer: Offer) -> None:
        flow, self._now_s = self._flows[index], max(time_s, self._now_s)
        while flow.in_flight + 1 <= flow.window:
            # A loss shows when the segments behind it are acknowledged, so at about the same time.
            delivered, served_s = offer(self._now_s)
            self._pending.append(_Acknowledgement(served_s + round_trip_s, index, flow.sent, delivered))
            flow.in_flight += 1
            flow.sent += 1
