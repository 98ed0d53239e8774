"""One RTP session, seen from the sender: all that happens to a coded frame, and to the reports that come back."""

import math
import random

from ...common.endpoint import Output
from ...common.wire.application import ReceiverStatus, StreamDescription
from ...common.wire.rtcp import ArrivalReport, Message, Nack, PictureLoss, ReceiverReport
from ...common.wire.serial import unwrap16
from ...common.wire.sources import Role, draw_media_ssrc
from ..coder import Coder, Payload
from ..scheme import Scheme, StreamSettings
from .allowance import Allowance
from .announcer import Announcer
from .arrivals import ArrivalTracker
from .link_monitor import LinkMonitor
from .outbox import Outbox
from .recovery import Recovery

LINGER_MARGIN_S = 0.1
MAX_LINGER_S = 3.0


def describe_stream(settings: StreamSettings, scheme: Scheme, start_s: float) -> StreamDescription:
    """The numbering follows from the seed and the time, so that a sender restarted with the same seed is told apart."""
    generator = random.Random(f"sender {settings.seed} {float(start_s)}")
    return StreamDescription(
        ssrc=draw_media_ssrc(generator),
        first_timestamp=generator.getrandbits(32),
        first_sequence=generator.getrandbits(16),
        video=settings.video,
        decoding=scheme.decoding(),
        frame_count=settings.frame_count,
        wants_feedback=scheme.uses_feedback,
    )


class Session:
    def __init__(self, settings: StreamSettings, description: StreamDescription, start_s: float) -> None:
        self._ssrc = description.ssrc
        self.outbox = Outbox(description, settings.count_headers)
        self.announcer = Announcer(description, self.outbox, start_s)
        self.allowance = Allowance(settings.bitrate_bps, start_s)
        # A first frame that the channel spares says nothing about the channel.
        self.arrivals = ArrivalTracker(self._ssrc, first_measured_frame=int(settings.intact_first_frame))
        self.link = LinkMonitor(self.arrivals, float(1 / settings.video.fps))
        self.recovery = Recovery(self.outbox, self.arrivals, self.allowance)
        self._description_wanted = False
        self._picture_lost = False
        self._ignore_picture_loss_until_s = -math.inf

    @property
    def listens(self) -> bool:
        return self.announcer.description.wants_feedback

    @property
    def linger_s(self) -> float:
        """For how long after a frame's capture its reports and retransmissions matter."""
        return min(self.arrivals.round_trip.timeout_s + self.link.playout_buffer_s + LINGER_MARGIN_S, MAX_LINGER_S)

    def send_frame(
        self, frame_index: int, payloads: list[Payload], coder: Coder, captured_s: float, now_s: float
    ) -> None:
        self.announcer.before_frame(now_s)
        media, repairs = self.outbox.add_frame(frame_index, payloads)
        self.announcer.after_frame(now_s)
        if self.listens:
            coder_index = frame_index - self.announcer.description.since_frame
            self.recovery.follow(media, repairs, coder, coder_index, captured_s)

    def release(self, now_s: float, output: Output) -> None:
        self.allowance.update(self.outbox.spent_bits, now_s)
        released = self.outbox.release(now_s, output)
        if self.listens:
            self.arrivals.add_sent(released, now_s)

    def read_feedback(self, messages: list[Message], now_s: float) -> None:
        """Take in one RTCP packet. What is about another stream than ours is ignored."""
        reports = [message for message in messages if isinstance(message, ArrivalReport)]
        if any(map(self.arrivals.is_stale, reports)):
            return
        window, nacked, receptions = range(0), set[int](), []
        for message in messages:
            if isinstance(message, ReceiverStatus) and message.media_ssrc == self._ssrc:
                window = self._read_status(message, now_s)
            elif isinstance(message, Nack) and message.media_ssrc == self._ssrc:
                newest = self.arrivals.newest_sequence(Role.MEDIA)
                nacked.update([unwrap16(sequence, newest) for sequence in message.missing])
            elif isinstance(message, PictureLoss) and message.media_ssrc == self._ssrc:
                self._picture_lost |= now_s >= self._ignore_picture_loss_until_s
            elif isinstance(message, ReceiverReport):
                receptions += [report for report in message.reports if report.ssrc == self._ssrc]
        for report in reports:
            if any(block.ssrc - self._ssrc in tuple(Role) for block in report.blocks):
                self.arrivals.read(report, now_s)
        for reception in receptions:
            self.link.read_reception(reception, now_s)
        self.recovery.read(window, nacked, now_s)

    def answer_feedback(self, now_s: float) -> None:
        self.allowance.update(self.outbox.spent_bits, now_s)
        if self._description_wanted and self.allowance.is_open:
            self.announcer.answer(now_s)
            self.allowance.charge(self.outbox.spent_bits)
        self._description_wanted = False
        self.recovery.review(self.link.playout_buffer_s, now_s)

    def take_picture_loss(self, now_s: float) -> bool:
        """Whether a key frame is asked for. Requests made before the answer can have been shown are not new ones."""
        if not self._picture_lost:
            return False
        self._picture_lost = False
        shown_and_reported_s = self.arrivals.round_trip.timeout_s + self.link.playout_buffer_s
        self._ignore_picture_loss_until_s = now_s + shown_and_reported_s
        return True

    def _read_status(self, status: ReceiverStatus, now_s: float) -> range:
        self.link.read_status(status, now_s)
        self._description_wanted = status.needs_description
        start = unwrap16(status.window_start, self.arrivals.newest_sequence(Role.MEDIA))
        return range(start, start + status.window_packets)
