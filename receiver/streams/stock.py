"""H.264 from a sender that describes nothing, such as FFmpeg or GStreamer. Frames are told apart by timestamp.

Timestamps need not rise (B-frames) nor keep pace with the clock (captures). So frames are decoded in the order of their
sequence numbers, each one a buffer's length after its first packet arrived.
"""

import math
from collections import deque
from dataclasses import dataclass
from fractions import Fraction
from itertools import pairwise
from statistics import median_low

from ...common.endpoint import Output
from ...common.events import PacketReceived, PlayoutStatus, StreamStarted
from ...common.video.frame import Frame, VideoFormat
from ...common.wire.rtp import VIDEO_CLOCK_HZ
from ...common.wire.serial import unwrap32
from ..decoding import ReceivedFrame, parse_decoding
from ..feedback.budget import FeedbackBudget
from ..feedback.reporter import NackReporter
from ..intake import Heard
from ..packet_store import KEPT_PACKETS, PacketStore, StoredPacket
from ..playout.pictures import Decoded, Pictures
from .stream import Stream

DECODING = "h264:conceal=motion"
USUAL_FPS = 30
MAX_FPS = 240
TIMESTAMPS_KEPT = 64
MAX_TIMESTAMP_JUMP_S = 600.0


@dataclass(slots=True)
class _WaitingFrame:
    first_sequence: int
    deadline_s: float


class StockStream(Stream):
    def __init__(self, first: Heard, receiver_ssrc: int, buffer_s: float, parameter_sets: tuple[bytes, ...]) -> None:
        packet = first.packet
        store = PacketStore(packet.sequence, is_stream_start=True)
        reporter = NackReporter(receiver_ssrc, packet.ssrc, store, FeedbackBudget(first.arrived_s))
        super().__init__(packet.ssrc, store, Pictures(self._received, USUAL_FPS), reporter, first.arrived_s)
        self._pictures.restart(parse_decoding(DECODING).decoder())
        self._buffer_s, self.frame_interval_s = buffer_s, 0.25
        self._payload_type = packet.payload_type
        self._timestamp = packet.timestamp
        self._parameter_sets = [(-KEPT_PACKETS, unit) for unit in parameter_sets]  # as packets from before the first
        self._waiting: dict[int, _WaitingFrame] = {}  # by timestamp
        self._decoded: deque[int] = deque(maxlen=TIMESTAMPS_KEPT)  # their timestamps
        self._decoded_through = -KEPT_PACKETS  # the last sequence number that the decoder was given
        self._shown: Frame | None = None
        self._next_frame = 0

    def accept(self, heard: Heard, output: Output) -> bool:
        packet, now_s = heard.packet, heard.arrived_s
        if packet.ssrc != self.ssrc or self.is_closed:
            return False
        log = self.reporter.log_for(heard)
        sequence, timestamp = log.unwrap(packet.sequence, now_s), unwrap32(packet.timestamp, self._timestamp)
        if sequence is None or abs(timestamp - self._timestamp) > MAX_TIMESTAMP_JUMP_S * VIDEO_CLOCK_HZ:
            return False
        self.heard_s, self._timestamp = now_s, timestamp
        # A packet of another payload type takes up its sequence number, but holds no video.
        payload = packet.payload if packet.payload_type == self._payload_type else b""
        if self.reporter.note(heard, sequence) and self._store.add(
            sequence, StoredPacket(payload, packet.marker, timestamp), now_s
        ):
            log.add_transit(now_s * VIDEO_CLOCK_HZ - timestamp)
            fate = self._place(sequence, timestamp, now_s)
            output.events.append(PacketReceived(now_s, self.ssrc, packet.sequence, fate, arrived=True))
        return True

    def _received(self, timestamp: int) -> ReceivedFrame:
        received = self._store.frame(timestamp)
        return received if self._shown else received._replace(packets=self._parameter_sets + received.packets)

    def _place(self, sequence: int, timestamp: int, now_s: float) -> PlayoutStatus:
        if frame := self._waiting.get(timestamp):
            frame.first_sequence = min(frame.first_sequence, sequence)
        elif sequence < self._decoded_through or timestamp in self._decoded:
            self._pictures.repair(timestamp)
            return PlayoutStatus.LATE
        else:
            self._waiting[timestamp] = _WaitingFrame(sequence, now_s + self._buffer_s)
        return PlayoutStatus.DELIVERED

    def _next_timestamp(self) -> int:
        return min(self._waiting, key=lambda timestamp: self._waiting[timestamp].first_sequence)

    def _frame_deadline_s(self) -> float:
        if len(self._waiting) > KEPT_PACKETS // 8:
            return self.heard_s
        return self._waiting[self._next_timestamp()].deadline_s if self._waiting else math.inf

    def _show_frame(self, now_s: float, output: Output) -> None:
        timestamp = self._next_timestamp()
        for _ in range(self._frames_lost_before(timestamp)):
            self._show(Decoded(ReceivedFrame([], False, False), None, repaired=False), now_s, output)
        decoded = self._pictures.decode(timestamp)
        self._show(decoded, now_s, output)
        del self._waiting[timestamp]
        self._decoded.append(timestamp)
        self._decoded_through = max([self._decoded_through, *(sequence for sequence, _ in decoded.received.packets)])

    def _frames_lost_before(self, timestamp: int) -> int:
        """As many as the timestamps leave room for, but no more than there are packets missing."""
        missing_packets = self._waiting[timestamp].first_sequence - self._decoded_through - 1
        if not self._decoded or missing_packets <= 0:
            return 0
        return min(missing_packets, round((timestamp - max(self._decoded)) * self._fps() / VIDEO_CLOCK_HZ) - 1)

    def _fps(self) -> Fraction:
        steps = [later - earlier for earlier, later in pairwise(sorted({*self._decoded, *self._waiting}))]
        if not steps:
            return Fraction(USUAL_FPS)
        return min(Fraction(VIDEO_CLOCK_HZ, median_low(steps)), Fraction(MAX_FPS))

    def _show(self, decoded: Decoded, now_s: float, output: Output) -> None:
        frame = decoded.picture.frame if decoded.picture else self._shown
        # A whole frame that gives no picture is held back for reordering, or holds no slices.
        if frame is None or (decoded.picture is None and decoded.received.complete):
            return
        if self._shown is None or frame.y.shape != self._shown.y.shape:
            self._next_frame = 0
            output.events.append(StreamStarted(now_s, VideoFormat(frame.width, frame.height, self._fps())))
        output.events.append(decoded.shown(self._next_frame, now_s, frame))
        self._shown = frame
        self._next_frame += 1

    def _show_buffered(self, now_s: float, output: Output) -> None:
        while self._waiting:
            self._show_frame(now_s, output)
        for picture in self._pictures.flush():
            self._show(Decoded(ReceivedFrame([], True, True), picture, repaired=False), now_s, output)
