"""What has arrived on one RTP stream, in the forms that reports need."""

import math
from collections import deque

from ...common.wire.rtcp import ReceptionReport
from ...common.wire.rtp import VIDEO_CLOCK_HZ
from ...common.wire.serial import unwrap16, unwrap32
from ...common.wire.sources import Role
from ...common.wire.status import CLOCK_HZ, ArrivalBlock, Measurement, PacketSet
from ..intake import Heard
from ..packet_store import KEPT_PACKETS

# Statuses are lost too. That a packet arrived costs well under a bit to repeat, and its time and SNR about ten.
ARRIVAL_REPEATS = 8
MEASUREMENT_REPEATS = 2
MAX_BLOCK_PACKETS = 1000  # these two keep a status within one datagram
MAX_MEASUREMENTS = 300

# A jump of the sequence number is believed up to this many packets, and more after a silence.
MAX_JUMP_PACKETS = 1000
MAX_PACKETS_PER_S = 5000


class ArrivalLog:
    """The arrival times and SNR readings of a stream's recent packets, by unwrapped sequence number."""

    def __init__(self, first_sequence: int, now_s: float) -> None:
        self.highest = first_sequence - 1
        self.received = 0
        self._first_sequence = first_sequence
        self._arrived_ticks: dict[int, int] = {}
        self._esn0_db: dict[int, float] = {}
        self._heard_s = now_s
        self._unreported_from = first_sequence
        self._reported_from: deque[int] = deque(maxlen=ARRIVAL_REPEATS)  # the oldest news of each recent status
        self._counts_at_report = (0, 0)
        self._transit_ticks: int | None = None
        self._jitter_ticks = 0.0

    @property
    def expected(self) -> int:
        return self.highest - self._first_sequence + 1

    def unwrap(self, sequence: int, now_s: float) -> int | None:
        """None if the number is too far off to be from this stream."""
        unwrapped = unwrap16(sequence, self.highest)
        max_jump = MAX_JUMP_PACKETS + MAX_PACKETS_PER_S * (now_s - self._heard_s)
        return unwrapped if -KEPT_PACKETS // 2 < unwrapped - self.highest < max_jump else None

    def add(self, sequence: int, heard: Heard) -> bool:
        """Log a packet. Returns whether it is whole, and no duplicate."""
        self._heard_s = heard.arrived_s
        self.highest = max(self.highest, sequence)
        if sequence in self._arrived_ticks:
            return False
        self._unreported_from = min(self._unreported_from, sequence)
        if heard.radio:
            self._esn0_db[sequence] = heard.radio.esn0_db
        if heard.intact:
            self._arrived_ticks[sequence] = math.floor(heard.arrived_s * CLOCK_HZ)
            self.received += 1
        if max(len(self._arrived_ticks), len(self._esn0_db)) > KEPT_PACKETS:
            oldest = self.highest - KEPT_PACKETS // 2
            self._arrived_ticks = {number: ticks for number, ticks in self._arrived_ticks.items() if number > oldest}
            self._esn0_db = {number: esn0_db for number, esn0_db in self._esn0_db.items() if number > oldest}
        return heard.intact

    def add_transit(self, arrived_s: float, timestamp: int) -> None:
        """Follow the interarrival jitter (RFC 3550, 6.4.1)."""
        transit_ticks = round(arrived_s * VIDEO_CLOCK_HZ) - timestamp
        if self._transit_ticks is not None:
            change_ticks = unwrap32(transit_ticks, self._transit_ticks) - self._transit_ticks
            self._jitter_ticks += (abs(change_ticks) - self._jitter_ticks) / 16
        self._transit_ticks = transit_ticks

    def arrival_block(self, role: Role, now_ticks: int) -> ArrivalBlock:
        """The block for the next status: what is new, and again what the last few statuses said."""
        self._reported_from.append(self._unreported_from)
        self._unreported_from = end = self.highest + 1
        span, arrived = range(max(min(self._reported_from), end - MAX_BLOCK_PACKETS), end), self._arrived_ticks
        measured_from = max(min(list(self._reported_from)[-MEASUREMENT_REPEATS:]), end - MAX_MEASUREMENTS)
        measurements = [
            Measurement(now_ticks - arrived[sequence] if sequence in arrived else None, self._esn0_db.get(sequence))
            for sequence in reversed(range(measured_from, end))
        ]
        absent = [sequence for sequence in span if sequence not in arrived]
        return ArrivalBlock(role, PacketSet.without(span, absent), measurements)

    def reception_report(self, ssrc: int) -> ReceptionReport:
        """RFC 3550, A.3, except that duplicates do not hide losses."""
        expected, received = self.expected - self._counts_at_report[0], self.received - self._counts_at_report[1]
        self._counts_at_report = (self.expected, self.received)
        fraction_lost = max(0, expected - received) / max(1, expected)
        return ReceptionReport(
            ssrc, fraction_lost, self.expected - self.received, self.highest, int(self._jitter_ticks)
        )
