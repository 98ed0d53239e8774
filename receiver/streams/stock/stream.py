"""A stock sender's stream. Frames are decoded in the order sent, each a buffer's length after it began to arrive.

Timestamps play no part in that, since they need not rise (B-frames), keep pace with the clock (files) or make sense.
"""

import math
from collections import Counter

from ....common.endpoint import Output
from ....common.events import Notice, PacketReceived, PlayoutStatus
from ....common.wire.h264_payload import could_be_h264
from ....common.wire.sources import has_signature
from ....common.wire.timeouts import GIVE_UP_S
from ...decoding import ReceivedFrame, parse_decoding
from ...feedback.budget import FeedbackBudget
from ...feedback.reporter import NackReporter
from ...intake import Heard
from ...packet_store import KEPT_PACKETS, PacketStore, StoredPacket
from ...playout.pictures import Decoded, Pictures
from ...playout.settings import Playout
from ..stream import Stream
from .access_units import AccessUnit, AccessUnitReader
from .frame_rate import USUAL_FPS
from .nal_units import Position
from .numbering import MAX_MISORDER, Numbering
from .retransmissions import Retransmissions
from .screen import Screen

DECODING = "h264:conceal=motion"
SLOWEST_INTERVAL_S = 1.0  # between frames, which is assumed until they have shown their pace
PACE_MEMORY = 0.8  # the frame interval is the longest recent one, which decays by this factor with each frame
MIN_PATIENCE_S, PATIENCE_FRAMES = 0.15, 3  # of silence from one SSRC, before another can succeed it


class StockStream(Stream):
    """Joins the numbering of packets, their grouping into frames, decoding and the screen."""

    def __init__(
        self,
        first: Heard,
        receiver_ssrc: int,
        playout: Playout,
        parameter_sets: tuple[bytes, ...],
        retransmissions: Retransmissions,
    ) -> None:
        packet = self._newest = first.packet
        store = PacketStore(packet.sequence, is_stream_start=True)
        self._reporter = NackReporter(receiver_ssrc, packet.ssrc, store, FeedbackBudget(first.arrived_s))
        super().__init__(
            packet.ssrc, store, Pictures(self._received, float(USUAL_FPS)), self._reporter, first.arrived_s
        )
        self._pictures.restart(parse_decoding(DECODING).decoder())
        self._playout, self._parameter_sets, self._retransmissions = playout, parameter_sets, retransmissions
        self._numbering = Numbering(first, store, self._keep)
        self._run = self._numbering.run
        self._reader, self._screen = AccessUnitReader(store, parameter_sets), Screen()
        self._cursor = Position(packet.sequence)  # the decoder has been given all before this
        self._head: AccessUnit | None = None  # the frame after it, as last read
        self._decoded: dict[int, AccessUnit] = {}  # the recent frames, by their count
        self._next_key = 0
        self._oldest_late = math.inf  # of the packets that have come for those
        self._first_number = packet.sequence
        self._frame_s = first.arrived_s  # when the newest frame began to arrive
        self._counts: Counter[str] = Counter()
        self._events: list[object] = []
        self._set_pace(SLOWEST_INTERVAL_S)

    def accept(self, heard: Heard, output: Output) -> bool:
        packet = heard.packet
        if self.is_closed:
            return False
        if original := self._retransmissions.restore(packet, self._newest, self._is_missing):
            self._keep_retransmission(heard._replace(packet=original))
            return True
        may_succeed = (
            packet.payload_type == self._newest.payload_type
            and could_be_h264(packet.payload)
            and not has_signature(packet.ssrc)
        )
        if packet.ssrc == self.ssrc or may_succeed:
            return self._numbering.add(heard)
        return self._retransmissions.is_theirs(packet)

    def show_frames(self, due_by_s: float, now_s: float, output: Output) -> None:
        self._numbering.settle(due_by_s)
        output.events += self._events
        self._events.clear()
        super().show_frames(due_by_s, now_s, output)

    def next_deadline_s(self) -> float:
        return min(super().next_deadline_s(), self._numbering.due_s)

    def _end_s(self) -> float:
        return super()._end_s() if self._numbering.due_s == math.inf else math.inf

    def _is_missing(self, sequence: int) -> bool:
        return self._run.number_of(sequence, self._store.highest) in self._store.missing

    def _keep(self, number: int, heard: Heard) -> None:
        """Take a packet of the stream itself, under its place in the unbroken numbering."""
        packet, run = heard.packet, self._numbering.run
        if run != self._run:
            if run.ssrc != self.ssrc:
                self.ssrc, self.said_goodbye = run.ssrc, False
                self._screen.measure_again()
            self._run = run
            self._reporter.follow(run.ssrc, run.start, run.offset)
        self.heard_s = max(self.heard_s, heard.arrived_s)
        if number >= run.start and self.reporter.note(heard, number - run.offset):
            self.reporter.log_for(heard).add_transit(heard.arrived_s, packet.timestamp)
        if number > self._store.highest and packet.payload_type == self._newest.payload_type:
            if packet.timestamp != self._newest.timestamp or self._newest.marker:
                interval_s, self._frame_s = heard.arrived_s - self._frame_s, heard.arrived_s
                self._set_pace(max(interval_s, PACE_MEMORY * self.frame_interval_s))
                self._head = None
            self._newest = packet
        self._store_packet(number, heard, arrived=True)

    def _keep_retransmission(self, heard: Heard) -> None:
        number = self._run.number_of(heard.packet.sequence, self._store.highest)
        if self._run.start - MAX_MISORDER <= number <= self._store.highest + MAX_MISORDER:
            self.reporter.note_retransmission(number, heard.arrived_s)
            self._store_packet(number, heard, arrived=False)

    def _store_packet(self, number: int, heard: Heard, arrived: bool) -> None:
        """Store a packet under its number, and count it. It has not `arrived` if it is a retransmission."""
        packet, now_s, is_next = heard.packet, heard.arrived_s, number == self._store.highest + 1
        # A packet of another payload type takes up its sequence number, but holds no video.
        payload = packet.payload if packet.payload_type == self._newest.payload_type else b""
        if not self._store.add(number, StoredPacket(payload, packet.marker, packet.timestamp), now_s):
            return
        if not self._decoded:
            self._first_number = min(self._first_number, number)
            self._cursor = Position(self._first_number)
        status = PlayoutStatus.DELIVERED if arrived else PlayoutStatus.REPAIRED
        if number < self._cursor.sequence:
            status, self._oldest_late = PlayoutStatus.LATE, min(self._oldest_late, number)
        self._counts[status] += number >= self._first_number
        self._events.append(PacketReceived(now_s, self.ssrc, packet.sequence, status, arrived))
        # To read a large frame again for each of its packets would take time in their square.
        head = self._head
        if not (is_next and head and head.first_slice and (head.is_followed or self._is_mid_frame(head, heard))):
            self._head = None

    def _is_mid_frame(self, head: AccessUnit, heard: Heard) -> bool:
        """Whether a packet can neither end the frame that is next to be shown, nor find it due."""
        return not heard.packet.marker and heard.arrived_s < self._arrived_s(head) + self._playout.buffer_s

    def _set_pace(self, interval_s: float) -> None:
        self.frame_interval_s = min(interval_s, SLOWEST_INTERVAL_S)
        self._numbering.patience_s = max(MIN_PATIENCE_S, PATIENCE_FRAMES * self.frame_interval_s)

    def _arrived_s(self, frame: AccessUnit) -> float:
        assert frame.first_slice
        return self._store.added_s(frame.first_slice.first_sequence)

    def _frame_deadline_s(self) -> float:
        if self._store.highest - self._cursor.sequence > KEPT_PACKETS // 2:  # before the store forgets them
            return self.heard_s
        head = self._head = self._head or self._reader.read(self._cursor)
        if head.first_slice is None or not head.is_over:  # nothing is gained by showing half of the newest frame
            return math.inf
        deadline_s = self._arrived_s(head) + self._playout.buffer_s
        if head.has_start and head.has_rest:
            return min(deadline_s, self.heard_s) if self._playout.early else deadline_s
        # A decoder that cannot go back would stay damaged, so it waits for a sender that is known to retransmit.
        waits = self._retransmissions.have_come and not self._pictures.can_go_back
        return deadline_s + GIVE_UP_S * waits

    def _show_frame(self, now_s: float, output: Output) -> None:
        cursor = self._cursor
        self._repair()
        self._head = None
        if self._cursor != cursor:  # what was due has turned out to be the rest of the last frame
            return
        frame = self._reader.read(cursor)
        decoded = self._decode(frame)
        if frame.first_slice:
            self._screen.add(frame, self._arrived_s(frame), decoded, self._pictures.needs_key_frame, now_s, output)

    def _decode(self, frame: AccessUnit) -> Decoded:
        key, self._next_key = self._next_key, self._next_key + 1
        self._decoded[key], self._cursor = frame, frame.end
        self._decoded.pop(key - self._pictures.history_frames, None)
        return self._pictures.decode(key)

    def _received(self, key: int) -> ReceivedFrame:
        received = self._decoded[key].received
        given = [(self._first_number, nal) for nal in self._parameter_sets if key == 0]
        return received._replace(packets=given + received.packets)

    def _repair(self) -> None:
        """Decode again from the oldest frame for which more has arrived, if the decoder can go back that far."""
        frames, late, end = self._decoded, self._oldest_late, self._cursor
        self._oldest_late = math.inf
        if not frames:
            return
        last = frames[last_key := next(reversed(frames))]
        if not (last.is_followed and last.has_rest) and (grown := self._reader.read(last.start)).end > end:
            late, end = min(late, end.sequence - 1), grown.end
        key = next((key for key, frame in frames.items() if frame.start.sequence <= late < frame.end.sequence), None)
        if key is not None and key - 1 in frames and not frames[key - 1].has_rest:
            key -= 1
        if key is None or not self._pictures.go_back(key):
            last.end = self._cursor = end
            return
        self._cursor, self._next_key = frames[key].start, key
        for later in range(key, last_key + 1):
            del frames[later]
        while self._cursor < end:
            self._decode(self._reader.read(self._cursor))

    def _show_buffered(self, now_s: float, output: Output) -> None:
        self._numbering.close()
        self._reader.has_ended = True
        while self._reader.read(self._cursor).first_slice:
            self._show_frame(now_s, output)
        self._screen.close(self._pictures.flush(), now_s, output)
        output.events += self._events + self._notices()

    def _notices(self) -> list[Notice]:
        """What became of the packets and frames that did not simply arrive and get shown."""
        counts, sent = self._counts, self._store.highest - self._first_number + 1
        figures = {
            "lost": sent - counts.total(),
            "recovered by retransmission": counts[PlayoutStatus.REPAIRED],
            "too late to be shown": counts[PlayoutStatus.LATE],
        }
        listing = ", ".join(f"{count} {what}" for what, count in figures.items() if count)
        texts = [
            listing and f"of the stream's {sent} packets: {listing}",
            self._screen.undecodable_frames
            and f"frames dropped before the first that could be decoded: {self._screen.undecodable_frames}",
        ]
        return [Notice(text) for text in texts if text]

    @property
    def stray_packets(self) -> int:
        return self._numbering.strays
