"""The observer: the one place where source, sender, channel and receiver are seen together."""

from collections import deque
from collections.abc import Callable, Iterable
from typing import Any

from ...channel.events import PacketCrossed
from ...common.accounting import Accounting
from ...common.endpoint import Direction
from ...common.events import FrameSent, FrameShown, PacketReceived, PacketSent, PlayoutStatus, Purpose, StreamStarted
from ...common.video.frame import Frame, VideoFormat
from ...common.video.metrics import mse
from ..observation.events import FrameCaptured, FrameOverdue, PictureSkipped, SourceOpened
from ..scenario.model import Scenario
from .records import FrameRecord, PacketRecord
from .tally import Tally

# A record stays open this long beyond the buffer and a round trip, for what comes late.
SETTLING_S = 3.0
_MAX_TRANSIT_S = 60.0  # so that one packet stuck in a queue does not keep all records open
_MAX_EARLY_PICTURES = 64  # bounds the memory of pictures that wait for the sender's event


class Watcher:
    """Follows a run through the Observer. Pictures, frames and packets each come exactly once, in order."""

    def event(self, event: object) -> None:
        """Called with every event, before the observer reads it."""

    def picture(self, frame: FrameRecord, picture: Frame, video: VideoFormat) -> None:
        """Called with the picture on the screen at a frame's deadline. `frame` is scored, and still has its source."""

    def frame(self, frame: FrameRecord) -> None:
        """Called with a frame's record once it is final."""

    def packet(self, packet: PacketRecord) -> None:
        """Called with a packet's record once it is final."""


class Observer:
    """Scores a run: it matches what was sent with what was shown.

    Takes the events of a run in the order of cause and effect. It can also observe one end alone.
    """

    def __init__(
        self,
        scenario: Scenario,
        watchers: Iterable[Watcher] = (),
        sender_observed: bool = True,
        receiver_observed: bool = True,
    ) -> None:
        self.tally = Tally()
        self._watchers = list(watchers)
        self._sender_observed, self._receiver_observed = sender_observed, receiver_observed
        self._accounting = Accounting(scenario.accounting)
        self._buffer_s, self._transit_s = scenario.buffer_s, scenario.delay_s
        self._now_s = 0.0
        self._frames: dict[int, FrameRecord] = {}
        self._first_open_frame = self._next_picture = self._index_offset = 0
        self._on_screen: Frame | None = None
        self._early: deque[FrameShown] = deque(maxlen=_MAX_EARLY_PICTURES)  # shown before a lagging sender sent them
        self._packets: deque[PacketRecord] = deque()
        self._packet_by_label: dict[tuple[int | None, int | None], PacketRecord] = {}
        self._handlers: dict[type, Callable[[Any], None]] = {
            SourceOpened: self._source_opened,
            FrameCaptured: self._frame_captured,
            FrameSent: self._frame_sent,
            PacketSent: self._packet_sent,
            PacketCrossed: self._packet_crossed,
            PacketReceived: self._packet_received,
            StreamStarted: self._stream_started,
            FrameShown: self._frame_shown,
            FrameOverdue: self._frame_overdue,
            PictureSkipped: self._picture_skipped,
        }

    def observe(self, events: Iterable[object]) -> None:
        for event in events:
            for watcher in self._watchers:
                watcher.event(event)
            if handler := self._handlers.get(type(event)):
                handler(event)

    def finish(self) -> Tally:
        """Close all open records, and return the run's totals."""
        self._settle(float("inf"))
        return self.tally

    def _source_opened(self, event: SourceOpened) -> None:
        self.tally.video = event.video

    def _frame_captured(self, event: FrameCaptured) -> None:
        self._open_frame(event.frame_index).source = event.picture

    def _frame_sent(self, event: FrameSent) -> None:
        frame = self._open_frame(event.frame_index)
        frame.sent, frame.noted_s = event, event.captured_s
        if self._early and self._early[0].frame_index == event.frame_index:
            self._frame_shown(self._early.popleft())
        self._advance(event.captured_s)

    def _packet_sent(self, event: PacketSent) -> None:
        bits = self._accounting.counted_bits(event.header_bits, event.content_bits + event.coding_bits)
        packet = PacketRecord(event, bits)
        self._packets.append(packet)
        if event.sequence is not None:
            self._packet_by_label[event.ssrc, event.sequence] = packet
        if event.frame_index is not None and (frame := self._frames.get(event.frame_index)):
            frame.bits += bits
            if event.purpose is Purpose.MEDIA:
                frame.packets += 1
                frame.noted_s = event.time_s  # so that it is settled after its packets

    def _packet_crossed(self, event: PacketCrossed) -> None:
        self.tally.crossings[event.direction, event.dropped is None] += 1
        if event.direction is Direction.RETURN:
            self.tally.feedback_bits += 8 * event.size_bytes + self._accounting.ip_udp_bits
        elif packet := self._packet_by_label.get((event.ssrc, event.sequence)):
            packet.crossed = event
            if event.out_s is not None and event.out_s - event.time_s > self._transit_s:
                self._transit_s = min(event.out_s - event.time_s, _MAX_TRANSIT_S)

    def _packet_received(self, event: PacketReceived) -> None:
        if packet := self._packet_by_label.get((event.ssrc, event.sequence)):
            packet.received = packet.received or event

    def _stream_started(self, event: StreamStarted) -> None:
        if not self._sender_observed:
            self.tally.video = event.video
            self._index_offset = self._next_picture

    def _frame_shown(self, event: FrameShown) -> None:
        index = event.frame_index + self._index_offset
        if not self._sender_observed:
            # Without the source there is nothing to stand in for, so pictures are taken as they come.
            self._advance(event.shown_s)
            index = self._next_picture
            self._index_offset = index - event.frame_index
            self._open_frame(index)
        elif index >= self._next_picture and index not in self._frames:
            self._early.append(event)
        if frame := self._next_to_show(index):
            frame.shown_s, frame.complete, frame.frozen = event.shown_s, event.complete, event.frozen
            if event.concealed_map is not None:
                frame.concealed_macroblocks = int(event.concealed_map.sum())
            self._show(frame, event.picture)

    def _frame_overdue(self, event: FrameOverdue) -> None:
        if frame := self._frames.get(event.frame_index + self._index_offset):
            frame.late = True

    def _picture_skipped(self, event: PictureSkipped) -> None:
        if frame := self._next_to_show(event.frame_index):
            frame.source = None
            self._show(frame, None)

    def _open_frame(self, index: int) -> FrameRecord:
        if index not in self._frames:
            self._frames[index] = FrameRecord(index, self._now_s)
        return self._frames[index]

    def _next_to_show(self, index: int) -> FrameRecord | None:
        """The frame's record, unless it was never sent or has had its picture."""
        if index < self._next_picture or index not in self._frames:
            return None
        self._freeze_before(index)
        return self._frames[index]

    def _freeze_before(self, index: int) -> None:
        """Score the frames before `index` for which the receiver showed nothing, against the frozen screen."""
        for missed in range(self._next_picture, index):
            frame = self._open_frame(missed)
            frame.frozen = True
            self._show(frame, None)

    def _show(self, frame: FrameRecord, picture: Frame | None) -> None:
        """Score a frame against the picture, or without one against what is on the screen."""
        video = self.tally.video
        assert video, "a stream is announced before its frames"
        self._on_screen = picture = picture or self._on_screen or Frame.grey(video.width, video.height)
        self._next_picture = frame.index + 1
        if frame.source:
            frame.mse_y = mse(frame.source.y, picture.y)
            frame.mse_u, frame.mse_v = mse(frame.source.u, picture.u), mse(frame.source.v, picture.v)
        for watcher in self._watchers:
            watcher.picture(frame, picture, video)
        frame.source = None

    def _advance(self, now_s: float) -> None:
        self._now_s = now_s
        self._settle(now_s - self._buffer_s - 2 * self._transit_s - SETTLING_S)

    def _settle(self, before_s: float) -> None:
        """Close the records of the packets and frames from before this time."""
        while self._packets and self._packets[0].sent.time_s < before_s:
            self._settle_packet(self._packets.popleft())
        while (frame := self._frames.get(self._first_open_frame)) and frame.noted_s < before_s:
            self._settle_frame(frame)

    def _settle_packet(self, packet: PacketRecord) -> None:
        sent, received = packet.sent, packet.received
        if self._packet_by_label.get((sent.ssrc, sent.sequence)) is packet:
            del self._packet_by_label[sent.ssrc, sent.sequence]
        if self._receiver_observed and sent.sequence is not None:
            packet.fate = received.fate if received else PlayoutStatus.LOST
        if (
            sent.purpose is Purpose.MEDIA
            and sent.frame_index is not None
            and (frame := self._frames.get(sent.frame_index))
        ):
            frame.packets_repaired += packet.fate is PlayoutStatus.REPAIRED
            frame.packets_late += packet.fate is PlayoutStatus.LATE
            frame.packets_lost += packet.fate is PlayoutStatus.LOST
            frame.late |= received is not None and received.fate is PlayoutStatus.LATE and received.arrived
        self.tally.add_packet(packet)
        for watcher in self._watchers:
            watcher.packet(packet)

    def _settle_frame(self, frame: FrameRecord) -> None:
        if self._receiver_observed:
            self._freeze_before(frame.index + 1)
        frame.late |= frame.dropped
        frame.frozen |= frame.dropped
        del self._frames[frame.index]
        self._first_open_frame += 1
        self.tally.add_frame(frame)
        for watcher in self._watchers:
            watcher.frame(frame)
