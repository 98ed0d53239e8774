"""What has arrived on one RTP stream, in the forms that reports need."""

from collections import deque

from ...common.wire.rtcp import ArrivalBlock, ReceptionReport
from ...common.wire.serial import unwrap16
from ..packet_store import KEPT_PACKETS

REPEATS = 4  # how many arrival reports name each packet, since reports are lost too
MAX_BLOCK_PACKETS = 300

# A jump of the sequence number is believed up to this many packets, and more after a silence.
MAX_JUMP_PACKETS = 1000
MAX_PACKETS_PER_S = 5000


class ArrivalLog:
    def __init__(self, ssrc: int, first_sequence: int, now_s: float) -> None:
        self.ssrc = ssrc
        self.highest = first_sequence - 1
        self.received = 0
        self._first_sequence = first_sequence
        self._arrived_s: dict[int, float] = {}
        self._heard_s = now_s
        self._unreported_from = first_sequence
        self._reported_from: deque[int] = deque(maxlen=REPEATS)
        self._counts_at_report = (0, 0)
        self._transit_ticks: float | None = None
        self._jitter_ticks = 0.0

    @property
    def expected(self) -> int:
        return self.highest - self._first_sequence + 1

    def unwrap(self, sequence: int, now_s: float) -> int | None:
        """None if the number is too far off to be from this stream."""
        unwrapped = unwrap16(sequence, self.highest)
        max_jump = MAX_JUMP_PACKETS + MAX_PACKETS_PER_S * (now_s - self._heard_s)
        return unwrapped if -KEPT_PACKETS // 2 < unwrapped - self.highest < max_jump else None

    def add(self, sequence: int, arrived_s: float, intact: bool) -> bool:
        """Whether the packet is whole and no duplicate."""
        self._heard_s = arrived_s
        if sequence > self.highest:
            self.highest = sequence
        if not intact or sequence in self._arrived_s:
            return False
        self._arrived_s[sequence] = arrived_s
        self.received += 1
        if sequence < self._unreported_from:
            self._unreported_from = sequence
        if len(self._arrived_s) > KEPT_PACKETS:
            oldest = self.highest - KEPT_PACKETS // 2
            self._arrived_s = {number: time_s for number, time_s in self._arrived_s.items() if number > oldest}
        return True

    def add_transit(self, transit_ticks: float) -> None:
        """The interarrival jitter of RFC 3550, 6.4.1."""
        if self._transit_ticks is not None:
            self._jitter_ticks += (abs(transit_ticks - self._transit_ticks) - self._jitter_ticks) / 16
        self._transit_ticks = transit_ticks

    def arrival_block(self, now_s: float) -> ArrivalBlock:
        self._reported_from.append(self._unreported_from)
        self._unreported_from = end = self.highest + 1
        first = max(min(self._reported_from), end - MAX_BLOCK_PACKETS)
        times_s = map(self._arrived_s.get, range(first, end))
        return ArrivalBlock(self.ssrc, first, [None if time_s is None else now_s - time_s for time_s in times_s])

    def reception_report(self) -> ReceptionReport:
        """RFC 3550, A.3, except that duplicates do not hide losses."""
        expected, received = self.expected - self._counts_at_report[0], self.received - self._counts_at_report[1]
        self._counts_at_report = (self.expected, self.received)
        fraction_lost = max(0, expected - received) / max(1, expected)
        return ReceptionReport(
            self.ssrc, fraction_lost, self.expected - self.received, self.highest, int(self._jitter_ticks)
        )
