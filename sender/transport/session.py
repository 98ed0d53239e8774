"""One RTP session, seen from the sender: all that happens to a coded frame, and to the reports that come back."""

import math
import random
from dataclasses import replace

from ...common.endpoint import Output
from ...common.wire.application import StreamDescription
from ...common.wire.rtcp import FullIntraRequest, Message, Nack, PictureLoss, ReceiverReport
from ...common.wire.serial import unwrap16
from ...common.wire.sources import Role, draw_media_ssrc
from ...common.wire.status import ReceiverStatus
from ..coder import Coder, LinkEstimate, Payload
from ..scheme import Scheme, StreamSettings
from .air import Air
from .allowance import Allowance
from .announcer import Announcer
from .arrivals import ArrivalTracker
from .congestion.controller import Budget, CongestionController, ControllerFactory
from .congestion.delay_based import DelayBasedController
from .congestion.start import initial_window_bits
from .harq import choose_increment
from .link_monitor import LinkMonitor
from .outbox import Outbox
from .packets import MediaPacket
from .recovery import Recovery

LINGER_MARGIN_S = 0.1  # for a report that waits for the receiver's feedback budget
MAX_LINGER_S = 3.0  # so that a user does not wait long for a run to end, whatever the path
PLAYER_KEY_FRAME_INTERVAL_S = 2.0  # a stock player cannot ask for one when it joins


def describe_stream(settings: StreamSettings, scheme: Scheme, start_s: float) -> StreamDescription:
    """The description of a new stream.

    Its SSRC and numbering follow from the seed and the time, so that a sender that restarts with the same seed is told
    apart.
    """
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
    """Joins the outbox, congestion control, the reading of reports and retransmission for one stream."""

    def __init__(
        self,
        settings: StreamSettings,
        description: StreamDescription,
        start_s: float,
        for_players: bool,
        controller: ControllerFactory | None = None,
    ) -> None:
        frame_interval_s = float(1 / settings.video.fps)
        self._for_players, self._controller = for_players, controller
        self._constant_bit_energy, self._accounting = settings.constant_bit_energy, settings.accounting
        self._now_s = self._key_frame_s = start_s
        self._ssrc = description.ssrc
        has_air = settings.accounting.counts_symbols
        self._air = Air(settings.bitrate_bps, settings.max_wire_bps, frame_interval_s) if has_air else None
        self.outbox = Outbox(description, settings.accounting, self._air)
        self.announcer = Announcer(description, self.outbox, start_s)
        self._allowance = Allowance(settings.bitrate_bps, start_s)
        self._frame_interval_s = frame_interval_s
        self._congestion = self._new_controller(settings.bitrate_bps)
        # A first frame that the channel spares says nothing about the channel.
        self.arrivals = ArrivalTracker(int(settings.intact_first_frame), self._congestion)
        self.link = LinkMonitor(self.arrivals, frame_interval_s)
        self.recovery = Recovery(self.arrivals, self._may_resend, self._resend)
        self._description_wanted = False
        self._picture_lost = False
        self._full_intra_request: tuple[int, int] | None = None  # who made the last one, and its number
        self._ignore_picture_loss_until_s = -math.inf

    @property
    def listens(self) -> bool:
        """Whether the present scheme takes feedback."""
        return self.announcer.description.wants_feedback

    @property
    def linger_s(self) -> float:
        """For how long after a frame's capture its reports and retransmissions matter."""
        return min(self.arrivals.round_trip.timeout_s + self.link.playout_buffer_s + LINGER_MARGIN_S, MAX_LINGER_S)

    @property
    def next_release_s(self) -> float:
        """When the pacer and the air let the next datagram leave. Infinite if none waits."""
        air_s = self._air.ends_s if self._air and self._air.ends_s is not None else -math.inf
        return math.inf if self.outbox.is_empty else max(self._congestion.next_release_s(), air_s)

    def budget(self, ceiling_bps: float, frames_left: float, now_s: float) -> Budget | None:
        """What the next frame may use, as `--accounting` counts it. None: the link has no room for a frame."""
        counted_share = self.outbox.counted_share
        self._congestion.ceiling_bps = ceiling_bps / counted_share
        budget = self._congestion.budget(self.outbox.waiting_bits, now_s)
        if budget is None:
            return None
        bitrate_bps = budget.bitrate_bps * counted_share if budget.is_limited else ceiling_bps
        self._allowance.bitrate_bps = min(ceiling_bps, self._congestion.usable_bps * counted_share)
        budget = budget._replace(
            bitrate_bps=bitrate_bps,
            max_bits=budget.max_bits and budget.max_bits * counted_share,
            burst_bps=budget.burst_bps * counted_share,
        )
        if self._air is None:
            return budget
        self._air.symbol_rate = ceiling_bps
        return self._air.budget(budget, self.link.playout_buffer_s, frames_left, now_s)

    def switch_scheme(self, scheme: Scheme, since_frame: int) -> None:
        """Announce another scheme's stream, and stop following the packets of the last one."""
        listened = self.listens
        self.recovery.give_up()
        self.announcer.revise(decoding=scheme.decoding(), since_frame=since_frame, wants_feedback=scheme.uses_feedback)
        if self.listens != listened:
            self._congestion = self.arrivals.congestion = self._new_controller(self._congestion.ceiling_bps)

    def link_estimate(self, now_s: float) -> LinkEstimate:
        """The link as the coder is to plan for it."""
        if self._serves_player:
            return self.link.stock_player_estimate()
        link = self.link.estimate(now_s) if self.listens else LinkEstimate()
        if self._air:  # the time that a frame takes to be sent is not there for repairing it
            sending_s = self._air.queue_s(now_s) + self._frame_interval_s
            link = replace(link, playout_buffer_s=max(link.playout_buffer_s - sending_s, 0.0))
        return link

    def send_frame(
        self, frame_index: int, payloads: list[Payload], coder: Coder, captured_s: float, now_s: float
    ) -> None:
        """Queue a frame's packets, with any RTCP that is due, and follow them if the scheme takes feedback."""
        if self._serves_player:
            payloads = [replace(payload, repair=None) for payload in payloads]
        self.announcer.before_frame(now_s)
        media, repairs = self.outbox.add_frame(frame_index, payloads)
        self.announcer.after_frame(now_s)
        if self.listens:
            coder_index = frame_index - self.announcer.description.since_frame
            self.recovery.follow(media, repairs, coder, coder_index, captured_s)

    def release(self, now_s: float, output: Output) -> None:
        """Send the queued datagrams that may leave now."""
        self._allowance.update(self.outbox.spent_bits, now_s)
        if now_s < self.next_release_s:
            return
        released = self.outbox.release(now_s, output, self._congestion.burst_bits(now_s))
        if self.listens:
            self.arrivals.add_sent(released, now_s)

    def read_feedback(self, messages: list[Message], now_s: float) -> None:
        """Take in one RTCP packet. What is about another stream than ours is ignored."""
        for message in messages:
            if isinstance(message, ReceiverStatus) and message.is_about(self._ssrc):
                if message.blocks and self.arrivals.is_stale(message, now_s):
                    return
                self._read_status(message, now_s)
        for message in messages:
            if isinstance(message, Nack) and message.media_ssrc == self._ssrc:
                self._read_nack(message, now_s)
            elif isinstance(message, PictureLoss) and message.media_ssrc == self._ssrc:
                self._picture_lost |= now_s >= self._ignore_picture_loss_until_s
            elif isinstance(message, FullIntraRequest) and self._ssrc in message.numbers:
                request = message.ssrc, message.numbers[self._ssrc]
                self._picture_lost |= request != self._full_intra_request
                self._full_intra_request = request
            elif isinstance(message, ReceiverReport):
                for report in message.reports:
                    if report.ssrc == self._ssrc:
                        self.link.read_reception(report, now_s)

    def answer_feedback(self, now_s: float) -> None:
        """Queue the description and the retransmissions that reports have called for."""
        self._now_s = now_s
        self._allowance.update(self.outbox.spent_bits, now_s)
        if self._description_wanted and self._allowance.is_open:
            self.announcer.answer(now_s)
            self._allowance.charge(self.outbox.spent_bits)
        self._description_wanted = False
        self.recovery.review(self.link.playout_buffer_s, self._congestion.has_bottleneck, now_s)

    def take_picture_loss(self, now_s: float) -> bool:
        """Whether the next frame is to be a key frame, which answers all requests so far.

        A PLI that was sent before that frame can have been shown is then ignored.
        """
        is_routine = self._serves_player and now_s >= self._key_frame_s + PLAYER_KEY_FRAME_INTERVAL_S
        if self._allowance.is_overdrawn or not (self._picture_lost or is_routine):
            return False
        self._picture_lost, self._key_frame_s = False, now_s
        shown_and_reported_s = self.arrivals.round_trip.timeout_s + self.link.playout_buffer_s
        self._ignore_picture_loss_until_s = now_s + shown_and_reported_s
        return True

    @property
    def _serves_player(self) -> bool:
        """Whether the far end is taken for a stock RTP player."""
        return self._for_players and not self.link.has_own_receiver

    def _new_controller(self, ceiling_bps: float) -> CongestionController:
        if not self.listens:
            return CongestionController(ceiling_bps, self._frame_interval_s)
        if self._controller:
            return self._controller(ceiling_bps, self._frame_interval_s)
        video = self.announcer.description.video
        window_bits = math.inf if self._air else initial_window_bits(video.width * video.height)  # the air paces it
        return DelayBasedController(ceiling_bps, self._frame_interval_s, window_bits)

    def _may_resend(self) -> bool:
        if self._air and self._air.is_backed_up(self.recovery.last_capture_s + self.link.playout_buffer_s, self._now_s):
            return False
        return self._allowance.is_open and not self._congestion.is_backed_up(self.outbox.waiting_bits, self._now_s)

    def _resend(self, media: MediaPacket) -> None:
        """Send incremental redundancy if the receiver holds soft values of the packet, and otherwise all of it."""
        word = media.codeword
        part = word and choose_increment(
            word, self.link.estimate(self._now_s), self._constant_bit_energy, self._accounting
        )
        if word and part:
            self.outbox.add_increment(media, word, part)
        else:
            self.outbox.add_retransmission(media)
        self._allowance.charge(self.outbox.spent_bits)

    def _read_nack(self, nack: Nack, now_s: float) -> None:
        """Answer a stock player's NACK with copies of the packets. Otherwise it only marks them as missing."""
        if not self._serves_player:
            newest = self.arrivals.newest_sequence(Role.MEDIA)
            self.recovery.read(range(0), {unwrap16(sequence, newest) for sequence in nack.missing}, now_s)
            return
        self._allowance.update(self.outbox.spent_bits, now_s)
        for sequence in nack.missing:
            if self._allowance.is_open:
                self.outbox.add_copy(sequence)
                self._allowance.charge(self.outbox.spent_bits)

    def _read_status(self, status: ReceiverStatus, now_s: float) -> None:
        self.link.read_status(status, now_s)
        self._description_wanted = status.needs_description
        if status.blocks:
            self.arrivals.read(status, now_s)
            self.link.sample_loss(self._congestion.has_bottleneck, now_s)
            in_hand = status.in_hand.unwrapped(near=self.arrivals.newest_sequence(Role.MEDIA))
            self.recovery.read(in_hand.span, in_hand.missing, now_s)
