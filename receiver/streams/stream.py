"""What following a Fadecast sender and following a stock RTP sender have in common."""

import math
from abc import ABC, abstractmethod

from ...common.endpoint import Output
from ...common.wire.rtcp import Goodbye, Message, SenderReport
from ..feedback.reporter import Reporter
from ..intake import Heard
from ..packet_store import PacketStore
from ..playout.pictures import Pictures


class Stream(ABC):
    """One sender that the receiver follows: its packets, their playout, and the reports about them."""

    def __init__(self, ssrc: int, store: PacketStore, pictures: Pictures, reporter: Reporter, now_s: float) -> None:
        self.ssrc = ssrc
        self.heard_s = now_s  # when its last RTP packet came
        self.said_goodbye = False
        self.is_closed = False
        self.frame_interval_s = 0.0  # as far as it is known
        self.reporter = reporter
        self._store = store
        self._pictures = pictures

    @property
    def stray_packets(self) -> int:
        """How many of the packets that it accepted have turned out not to be its own."""
        return 0

    @abstractmethod
    def accept(self, heard: Heard, output: Output) -> bool:
        """Take a packet. Returns false if it does not belong to this stream."""

    @abstractmethod
    def _frame_deadline_s(self) -> float:
        """When the next frame is to be shown. Infinite if none is known to exist."""

    @abstractmethod
    def _show_frame(self, now_s: float, output: Output) -> None:
        """Decode and show the next frame."""

    @abstractmethod
    def _show_buffered(self, now_s: float, output: Output) -> None:
        """Show all that has arrived, without waiting for its time."""

    def _end_s(self) -> float:
        """When the stream is over, provided that all its frames have been shown."""
        return self.heard_s if self.said_goodbye else math.inf

    def read_control(self, message: Message, now_s: float) -> None:
        if isinstance(message, SenderReport) and message.ssrc == self.ssrc:
            self.reporter.note_sender_report(message, now_s)
        elif isinstance(message, Goodbye) and self.ssrc in message.sources:
            self.said_goodbye = True

    def show_frames(self, due_by_s: float, now_s: float, output: Output) -> None:
        """Show every frame that is due by `due_by_s`, and ask at once for a key frame if one has become necessary."""
        needed_key_frame = self._pictures.needs_key_frame
        while self._frame_deadline_s() <= due_by_s:
            self._show_frame(now_s, output)
        if self._pictures.needs_key_frame and not needed_key_frame:
            self.reporter.hurry(now_s)

    def advance(self, now_s: float, output: Output) -> None:
        """Show the frames and send the report that are due, and close the stream if it is over."""
        self.show_frames(now_s, now_s, output)
        if now_s >= self.reporter.due_s() and not self.said_goodbye:
            self.reporter.report(self._pictures.needs_key_frame, now_s, output)
        if self._frame_deadline_s() == math.inf and now_s >= self._end_s():
            self.close(now_s, output)

    def next_deadline_s(self) -> float:
        frame_s = self._frame_deadline_s()
        return min(
            self._end_s() if frame_s == math.inf else frame_s, math.inf if self.said_goodbye else self.reporter.due_s()
        )

    def close(self, now_s: float, output: Output) -> None:
        if not self.is_closed:
            self.is_closed = True
            self._show_buffered(now_s, output)
