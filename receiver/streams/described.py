"""A stream from a Fadecast sender: repair, retransmissions, and one picture for every source frame."""

import contextlib
import math
from dataclasses import replace

from ...common.endpoint import Output
from ...common.errors import InputError
from ...common.events import Notice, PacketReceived, PlayoutStatus, StreamStarted
from ...common.fec.reed_solomon import ErasureSolver
from ...common.video.frame import Frame
from ...common.wire.application import StreamDescription
from ...common.wire.repair import MAX_BLOCK_FRAMES, RepairPayload, from_symbol, to_symbol
from ...common.wire.rtcp import Message
from ...common.wire.rtp import VIDEO_CLOCK_HZ, MalformedPacket, parse_retransmission
from ...common.wire.serial import unwrap16, unwrap32, wrap16, wrap32
from ...common.wire.sources import Role
from ..decoding import ReceivedFrame, group_frames_of, parse_decoding
from ..feedback.status_reporter import StatusReporter
from ..intake import Heard
from ..packet_store import KEPT_PACKETS, PacketStore, StoredPacket
from ..playout.clock import PlayoutClock
from ..playout.pictures import Pictures
from ..playout.settings import Playout
from .stream import Stream

MAX_FILL_S = 60.0  # the most grey that is shown for frames that were lost before the first packet
MAX_LOST_OPENING_S = 0.5  # a receiver, or a capture, that seems to have begun no later than this has lost the opening
GOODBYE_WAIT_S = 1.0  # after the last frame, for retransmissions and a BYE that may be lost
MAX_LOST_AT_START = 1000  # packets; a stream that is first heard further on was joined late


class DescribedStream(Stream):
    """Follows the three RTP streams of a sender that has described them."""

    def __init__(
        self,
        description: StreamDescription,
        first: Heard | None,
        receiver_ssrc: int,
        playout: Playout,
        listening_since_s: float,
        now_s: float,
    ) -> None:
        """`first` is the first packet that was heard. There is none if the stream ended before any came."""
        self._description = description
        self._fps = float(description.video.fps)
        self._ticks = wrap32(first.packet.timestamp - description.first_timestamp) if first else 0
        self._newest_frame = self._frame_at(self._ticks) if first else -1
        present_frame, heard_s = (
            (self._newest_frame, first.arrived_s) if first else (description.frame_count or 0, now_s)
        )
        self._next_frame = _first_frame(present_frame, heard_s - listening_since_s, self._fps)
        self._is_early = playout.early
        self._empty_frames: set[int] = set()
        self._clock = PlayoutClock(playout.buffer_s)
        self._solver = ErasureSolver(self._symbol)
        self._shown = Frame.grey(description.video.width, description.video.height)
        self._decoder_of: tuple[str, int] | None = None
        self._is_announced = False
        store = _open_store(description, first, is_late=self._next_frame > 0)
        self._reporter = StatusReporter(receiver_ssrc, description, store, playout.buffer_s, now_s)
        super().__init__(description.ssrc, store, Pictures(self._received, self._fps), self._reporter, now_s)
        self.frame_interval_s = 1 / self._fps

    def accept(self, heard: Heard, output: Output) -> bool:
        packet, now_s = heard.packet, heard.arrived_s
        role = packet.ssrc - self.ssrc
        if not Role.MEDIA <= role <= Role.RETRANSMISSION:
            return False
        log = self.reporter.log_for(heard)
        sequence = log.unwrap(packet.sequence, now_s)
        ticks = unwrap32(packet.timestamp - self._description.first_timestamp, self._ticks)
        frame = self._frame_at(ticks)
        if sequence is None or frame < 0 or (self.is_closed and frame >= self._next_frame):
            return False
        if not self._clock.observe(ticks / VIDEO_CLOCK_HZ, now_s):
            return False
        if frame > self._newest_frame:
            self._newest_frame, self._ticks = frame, ticks
        self.heard_s = now_s
        self._reporter.has_last_frame = self._newest_frame + 1 == self._description.frame_count
        if not self.reporter.note(heard, sequence):
            return True
        if role == Role.MEDIA:
            log.add_transit(now_s, ticks)
            self._add_media(packet.sequence, StoredPacket(packet.payload, packet.marker, frame), True, now_s, output)
        else:
            output.events.append(
                PacketReceived(now_s, packet.ssrc, packet.sequence, PlayoutStatus.DELIVERED, arrived=True)
            )
            with contextlib.suppress(MalformedPacket):
                self._add_protection(heard, frame, output)
        return True

    def read_control(self, message: Message, now_s: float) -> None:
        super().read_control(message, now_s)
        known = self._description
        if not isinstance(message, StreamDescription) or message.ssrc != self.ssrc:
            return
        if message.first_timestamp == known.first_timestamp and message.since_frame >= known.since_frame:
            # A stream can end earlier than planned, never later, and descriptions may overtake each other.
            counts = [count for count in (message.frame_count, known.frame_count) if count is not None]
            self._description = replace(message, video=known.video, frame_count=min(counts, default=None))
            self._reporter.wants_feedback = message.wants_feedback

    def _frame_at(self, ticks: int) -> int:
        return round(ticks * self._fps / VIDEO_CLOCK_HZ)

    def _add_protection(self, heard: Heard, frame: int, output: Output) -> None:
        """Take a retransmission or a repair packet. Raises MalformedPacket."""
        packet, now_s = heard.packet, heard.arrived_s
        if packet.ssrc - self.ssrc == Role.RETRANSMISSION:
            sequence, payload = parse_retransmission(packet.payload)
            self.reporter.note_retransmission(unwrap16(sequence, self._store.highest), now_s)
            self._add_media(sequence, StoredPacket(payload, packet.marker, frame), False, now_s, output)
            return
        last_sequence, span, row, parity = RepairPayload.parse(packet.payload)
        first = unwrap16(last_sequence, self._store.highest) - span + 1
        if abs(first - self._store.highest) < KEPT_PACKETS // 2:
            self._solver.forget_before(self._store.highest - KEPT_PACKETS // 2)
            self._add_rebuilt(self._solver.add_parity(first, span, row, parity), now_s, output)

    def _add_media(self, sequence: int, packet: StoredPacket, arrived: bool, now_s: float, output: Output) -> None:
        sequence = unwrap16(sequence, self._store.highest)
        if self._keep(sequence, packet, arrived, now_s, output) and not self._solver.is_idle:
            self._add_rebuilt(self._solver.add_source(sequence, to_symbol(*packet)), now_s, output)

    def _add_rebuilt(self, symbols: dict[int, bytes], now_s: float, output: Output) -> None:
        for sequence, symbol in symbols.items():
            with contextlib.suppress(MalformedPacket):
                packet = StoredPacket(*from_symbol(symbol, self._earliest_frame_of(sequence)))
                self._keep(sequence, packet, False, now_s, output)

    def _earliest_frame_of(self, sequence: int) -> int:
        """The earliest frame that a rebuilt packet can belong to, since its symbol holds the index only modulo 64.

        The nearest later packet in hand is fewer than 64 frames ahead of it.
        """
        later = (self._store.get(number) for number in range(sequence + 1, self._store.highest + 1))
        latest_frame = next((packet.frame for packet in later if packet), self._newest_frame)
        return latest_frame - MAX_BLOCK_FRAMES + 1

    def _symbol(self, sequence: int) -> bytes | None:
        packet = self._store.get(sequence)
        return to_symbol(*packet) if packet else None

    def _keep(self, sequence: int, packet: StoredPacket, arrived: bool, now_s: float, output: Output) -> bool:
        """Store a media packet and announce it. Returns whether it is new."""
        if not self._store.add(sequence, packet, now_s):
            return False
        fate = PlayoutStatus.DELIVERED if arrived else PlayoutStatus.REPAIRED
        if packet.frame < self._next_frame:
            fate = PlayoutStatus.LATE
            self._pictures.repair(packet.frame)
        output.events.append(PacketReceived(now_s, self.ssrc, wrap16(sequence), fate, arrived))
        if (before := self._store.get(sequence - 1)) and before.frame + 1 < packet.frame:
            self._note_empty(range(before.frame + 1, packet.frame))
        if packet.marker and (after := self._store.get(sequence + 1)):
            self._note_empty(range(packet.frame + 1, after.frame))
        return True

    def _note_empty(self, frames: range) -> None:
        """Note that the sender sent nothing for these frames, as consecutive packets on both sides of them show."""
        self._empty_frames.update(range(max(frames.start, self._next_frame), frames.stop))

    def _group_of(self, frame: int) -> tuple[range, int]:
        """The frames that are decoded together with this one, and its number since its decoder started."""
        spec, since_frame = self._description.decoding, self._description.since_frame
        if frame < since_frame:
            spec, since_frame = self._decoder_of or ("", 0)
        size, number = group_frames_of(spec), frame - since_frame
        first = frame - number % size
        return range(first, first + size), number

    def _received(self, frame: int) -> ReceivedFrame:
        """What is in hand of a frame, or of its whole group if the decoder takes several together."""
        group, number = self._group_of(frame)
        if len(group) == 1:
            return self._in_hand(frame)._replace(number=number)
        parts = [self._in_hand(member) for member in group if member < (self._description.frame_count or math.inf)]
        is_whole = all(part.complete for part in parts)
        return ReceivedFrame([packet for part in parts for packet in part.packets], is_whole, is_whole, number)

    def _in_hand(self, frame: int) -> ReceivedFrame:
        return ReceivedFrame([], True, True) if frame in self._empty_frames else self._store.frame(frame)

    def _frame_deadline_s(self) -> float:
        count = self._description.frame_count
        # With no count, a silent sender may have gone for good. Frames in an outage are shown when it ends.
        if self._next_frame >= (self._newest_frame + 1 if count is None else count):
            return math.inf
        if not self._clock.is_set:
            return self.heard_s if self._next_frame < MAX_FILL_S * self._fps else math.inf
        # A group's packets leave over as many frame periods as it has frames, and its first frame needs them all.
        lookahead = len(self._group_of(self._next_frame)[0]) - 1
        deadline_s = self._clock.deadline_s(self._description.ticks_of(self._next_frame + lookahead) / VIDEO_CLOCK_HZ)
        is_ready = self._is_early and not lookahead and self._received(self._next_frame).complete
        return min(deadline_s, self.heard_s) if is_ready else deadline_s

    def _end_s(self) -> float:
        if self.said_goodbye or self._description.frame_count is None:
            return super()._end_s()
        return self.heard_s + GOODBYE_WAIT_S

    def _show_frame(self, now_s: float, output: Output) -> None:
        video = self._description.video
        if not self._is_announced:
            self._is_announced = True
            output.events.append(StreamStarted(now_s, video))
        self._follow_decoding(output)
        decoded = self._pictures.decode(self._next_frame, self._newest_frame)
        if decoded.picture and decoded.picture.frame.y.shape != (video.height, video.width):
            decoded = decoded._replace(picture=None)
        shown = decoded.shown(self._next_frame, now_s, self._shown)
        output.events.append(shown)
        self._shown = shown.picture
        self._empty_frames.discard(self._next_frame)
        self._next_frame += 1

    def _show_buffered(self, now_s: float, output: Output) -> None:
        # A sender that has said goodbye has also said how many frames there were.
        last_frame = self._newest_frame + self.said_goodbye * GOODBYE_WAIT_S * self._fps
        while self._next_frame <= last_frame and self._frame_deadline_s() < math.inf:
            self._show_frame(now_s, output)

    def _follow_decoding(self, output: Output) -> None:
        """Start the decoder that the description names, once its first frame is due."""
        spec, since_frame = wanted = self._description.decoding, self._description.since_frame
        if wanted == self._decoder_of or self._next_frame < since_frame:
            return
        self._decoder_of = wanted
        passed = range(max(since_frame, self._next_frame - self._pictures.history_frames), self._next_frame)
        try:
            decoder = parse_decoding(spec).decoder()
            decoder.start(self._description.video)
            self._pictures.restart(decoder, passed)
        except InputError as error:
            self._pictures.restart(None)
            output.events.append(Notice(f"cannot decode this stream: {error}"))


def _first_frame(present_frame: int, listened_s: float, fps: float) -> int:
    """The first frame to show: one that was lost while the receiver listened counts, and an earlier one does not."""
    if min(listened_s, present_frame / fps) > MAX_FILL_S:
        return present_frame
    first_frame = present_frame - math.floor(listened_s * fps)
    return first_frame if first_frame > MAX_LOST_OPENING_S * fps else 0


def _open_store(description: StreamDescription, first: Heard | None, is_late: bool) -> PacketStore:
    """A packet store from the stream's start, so that its first packets can be asked for, unless we joined late."""
    if first and (is_late or wrap16(first.packet.sequence - description.first_sequence) > MAX_LOST_AT_START):
        return PacketStore(first.packet.sequence, is_stream_start=False)
    return PacketStore(description.first_sequence, is_stream_start=True)
