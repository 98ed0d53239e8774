"""The recent packets that are not known to have arrived, over which each frame's parity is computed."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import groupby

from ....common.wire.timeouts import PLANNED_REPAIR_S
from ...coder import PacketStatus, Repair
from ...protection.policy import PayloadAtRisk

MAX_PADDING = 1.15  # a repair packet is as long as the longest that it covers, so much longer old ones are left out
_MAX_SPAN = 120  # packets; this leaves room for as much parity in one Reed-Solomon block
_RETRY_MEMORY = 0.1  # so that the mean follows the last ten or so


@dataclass
class _Sent:
    """A recent packet, and what reports have said of it."""

    packet: PayloadAtRisk
    sent_s: float
    tried_s: float  # when it was last sent
    status: PacketStatus

    @property
    def size_bytes(self) -> int:
        return len(self.packet.payload.data)


class ParityWindow:
    """Remembers the packets that can still be repaired, and orders parity over those not known to have arrived."""

    def __init__(self, frame_interval_s: float) -> None:
        self.retry_interval_s: float | None = None  # the mean time from sending a packet to sending it again
        self._frame_interval_s = frame_interval_s
        self._sent: dict[tuple[int, int], _Sent] = {}  # by frame and payload, in the order of sending
        self._frame_index = self._payload_index = self._retries = 0
        self._now_s = self._reach_s = 0.0
        self._credit = 0.5  # fractions of a parity packet add up here

    def begin_frame(self, frame_index: int, now_s: float, reach_s: float) -> None:
        """Start a frame, whose parity will cover packets up to `reach_s` old."""
        self._frame_index, self._payload_index, self._now_s, self._reach_s = frame_index, 0, now_s, reach_s
        while self._sent and self._sent[oldest := next(iter(self._sent))].sent_s < now_s - PLANNED_REPAIR_S:
            del self._sent[oldest]

    def add_intact(self, packets: Sequence[PayloadAtRisk]) -> None:
        """Take note of packets that cannot be lost."""
        self._remember(packets, PacketStatus.RECEIVED)

    def add(self, packets: Sequence[PayloadAtRisk], parity: float, covers_all: bool = False) -> tuple[int, int]:
        """Order the parity that is due after these packets. Returns its count, and its length in bytes.

        The block reaches back over the recent packets that are still in doubt. Unless it `covers_all`, it stops at one
        that is too old, or so long that it would pad the parity.
        """
        self._remember(packets, PacketStatus.PENDING)
        count, self._credit = divmod(self._credit + parity, 1) if parity else (0, self._credit)
        longest_bytes = max(len(packet.payload.data) for packet in packets)
        span, allowed_bytes, seen_bytes = 0, MAX_PADDING * longest_bytes, 0
        for distance, sent in enumerate(reversed(self._sent.values()), start=1):
            seen_bytes = max(seen_bytes, sent.size_bytes)
            is_too_costly = sent.sent_s < self._now_s - self._reach_s or (seen_bytes > allowed_bytes and parity >= 1)
            if distance > _MAX_SPAN or sent.status is PacketStatus.LOST or (is_too_costly and not covers_all):
                break
            if sent.status is not PacketStatus.RECEIVED:
                span, longest_bytes = distance, max(longest_bytes, seen_bytes)
        if count:
            packets[-1].payload.repair = Repair(span, int(count))
        return int(count), longest_bytes

    def learn(self, frame_index: int, payload_index: int, status: PacketStatus) -> None:
        if sent := self._sent.get((frame_index, payload_index)):
            sent.status = status

    def recent_payload(self, frame_index: int, payload_index: int) -> PayloadAtRisk | None:
        """The packet, or None once it is too old to repair anything."""
        sent = self._sent.get((frame_index, payload_index))
        return sent.packet if sent else None

    def age_s(self, frame_index: int, payload_index: int) -> float:
        """The time since a recent packet was first sent. Between frames, the time is known to half an interval."""
        return self._now_s + self._frame_interval_s / 2 - self._sent[frame_index, payload_index].sent_s

    def note_retry(self, frame_index: int, payload_index: int) -> None:
        """Note that a packet is being sent again, which is on average half a frame interval after the last frame."""
        sent, now_s = self._sent[frame_index, payload_index], self._now_s + self._frame_interval_s / 2
        interval_s, sent.tried_s = now_s - sent.tried_s, now_s
        self._retries += 1
        mean_s = self.retry_interval_s or interval_s
        self.retry_interval_s = mean_s + (interval_s - mean_s) * max(_RETRY_MEMORY, 1 / self._retries)

    def frames_missing_around(self, frame_index: int) -> int:
        """The length of the run of frames, this one among them, of which nothing has arrived."""
        frames = groupby(self._sent.items(), lambda item: item[0][0])
        gone = (PacketStatus.MISSING, PacketStatus.LOST)
        is_gone = {index: all(sent.status in gone for _, sent in items) for index, items in frames}
        runs = (list(run) for missing, run in groupby(is_gone, is_gone.get) if missing)
        return next((len(run) for run in runs if frame_index in run), 0)

    def _remember(self, packets: Sequence[PayloadAtRisk], status: PacketStatus) -> None:
        for packet in packets:
            self._sent[self._frame_index, self._payload_index] = _Sent(packet, self._now_s, self._now_s, status)
            self._payload_index += 1
