"""The receiver's RTCP for a Fadecast sender. If that asks for feedback, each report is one small status."""

import math

from ...common.wire import rtcp
from ...common.wire.application import StreamDescription
from ...common.wire.serial import unwrap16
from ...common.wire.sources import Role, stream_tag
from ...common.wire.status import CLOCK_HZ, PacketSet, ReceiverStatus
from ..intake import Heard
from ..packet_store import PacketStore
from .budget import FeedbackBudget
from .reporter import PRESSING, REPORT_INTERVAL_S, ROUTINE, SPARE, URGENT, Reporter, Trigger
from .requests import Requests

COMPOUND_INTERVAL_S = 2.0  # between these, reports are of reduced size (RFC 5506), which asking for feedback agrees to
BUFFER_REPEATS = 8  # the first statuses carry the playout buffer, and then only the compound ones
MAX_GAP_REPORTS = 1.4  # once the floor has earned this many since the last, a routine report need leave no reserve
FOLLOW_UP_S = 0.012  # a frame whose packets stop for this long has probably lost its last ones
OVERDUE_S = 0.008  # a frame this much later than the last one's pace suggests is reported as absent
MAX_LOST_AT_START = 100  # packets; a stream that is first seen further on than this was joined late


class StatusReporter(Reporter):
    """Reports to a Fadecast sender.

    Every status tells all that is known, so the reasons to send one differ only in their time and urgency.
    """

    def __init__(
        self, ssrc: int, description: StreamDescription, store: PacketStore, buffer_s: float, now_s: float
    ) -> None:
        self._frame_interval_s = float(1 / description.video.fps)
        duration_s = (description.frame_count or math.inf) * self._frame_interval_s
        super().__init__(ssrc, description.ssrc, store, FeedbackBudget(now_s, duration_s))
        self._requests = Requests(first_timeout_s=max(buffer_s / 2, FOLLOW_UP_S))  # leaves time for a second try
        self.wants_feedback = description.wants_feedback
        self.has_last_frame = False  # then silence is no news
        self._first_sequence, self._buffer_s = description.first_sequence, buffer_s
        self._compound_s = -math.inf
        self._statuses = 0
        self._hard_decisions = False
        self._frame_ended_s = self._loss_seen_s = math.inf  # both since the last report

    def note(self, heard: Heard, sequence: int) -> bool:
        role, now_s = heard.packet.ssrc - self._media_ssrc, heard.arrived_s
        follows_lost_tail = role == Role.REPAIR and self._is_frame_open
        if sequence > self.log_for(heard).highest + 1 or not heard.intact or follows_lost_tail:
            self._loss_seen_s = min(self._loss_seen_s, now_s)
        is_new = super().note(heard, sequence)
        # A routine report is sent at the end of a frame, when it has the most to tell, or not at all.
        reserve = URGENT if now_s >= self._sent_s + self._max_gap_s else ROUTINE
        if (heard.packet.marker or role == Role.RETRANSMISSION) and self._budget.affordable_s(reserve) <= now_s:
            self._frame_ended_s = min(self._frame_ended_s, now_s)
        if heard.radio:
            self._hard_decisions = heard.radio.hard_decisions
        return is_new

    @property
    def _max_gap_s(self) -> float:
        return MAX_GAP_REPORTS * self._budget.floor_interval_s

    @property
    def _is_frame_open(self) -> bool:
        """Whether the newest media packet in hand is not the last of its frame."""
        newest = self._store.get(self._store.highest)
        return newest is None or not newest.marker

    def _first_sequence_of(self, heard: Heard) -> int:
        start, sequence = self._first_sequence, heard.packet.sequence
        return start if 0 <= unwrap16(sequence, start) - start <= MAX_LOST_AT_START else sequence

    def _triggers(self) -> list[Trigger]:
        if not self.wants_feedback:
            return super()._triggers()
        return [*self._triggers_by_arrivals(), *self._triggers_by_losses(), *self._triggers_in_silence()]

    def _triggers_by_arrivals(self) -> list[Trigger]:
        """Acknowledge at the end of a frame, and otherwise after a while, or soon if there is budget to spare."""
        heard_s, sent_s = self._heard_s, self._sent_s
        triggers = [(self._frame_ended_s, URGENT)]
        if heard_s > sent_s:
            triggers.append((max(sent_s + self._max_gap_s + self._frame_interval_s, heard_s), URGENT))
            triggers.append((heard_s + FOLLOW_UP_S, SPARE))
        return triggers

    def _triggers_by_losses(self) -> list[Trigger]:
        """Report a loss at once, and again for as long as a retransmission could come in time."""
        store, heard_s, sent_s = self._store, self._heard_s, self._sent_s
        in_time = [sequence for sequence, noticed_s in store.missing.items() if noticed_s + self._buffer_s > heard_s]
        triggers = [(self._requests.overdue_s(in_time), PRESSING)]
        if self._is_frame_open and sent_s < heard_s + FOLLOW_UP_S:
            triggers.append((heard_s + FOLLOW_UP_S, PRESSING))
        newest_heard = self._logs[self._media_ssrc].highest if self._has_media else store.highest
        is_newest_damaged = unwrap16(newest_heard, store.highest) > store.highest
        if store.missing or self._is_frame_open or is_newest_damaged:  # else parity has made the loss good
            triggers.append((self._loss_seen_s, URGENT))
        if in_time and sent_s < heard_s + self._buffer_s:
            triggers.append((sent_s + FOLLOW_UP_S, SPARE))
        return triggers

    def _triggers_in_silence(self) -> list[Trigger]:
        """Tell the sender that nothing arrives. Without budget to spare, these reports grow ever rarer."""
        overdue_s = min(self._frame_interval_s + OVERDUE_S, REPORT_INTERVAL_S)
        silent_s = self._sent_s - self._heard_s
        if self._sent_s < self._heard_s + overdue_s:
            return [(self._heard_s + overdue_s, PRESSING)]
        if self.has_last_frame and silent_s > self._buffer_s:
            return []
        return [(self._sent_s + overdue_s, SPARE), (self._sent_s + max(overdue_s, silent_s / 3), PRESSING)]

    def _messages(self, now_s: float) -> list[rtcp.Message]:
        if not self.wants_feedback:
            return super()._messages(now_s)
        self._frame_ended_s = self._loss_seen_s = math.inf
        self._requests.make(self._store.missing, now_s)
        self._statuses += 1
        if now_s < self._compound_s + COMPOUND_INTERVAL_S:
            return [self._status(now_s, with_buffer=self._statuses <= BUFFER_REPEATS)]
        self._compound_s = now_s
        return [*super()._messages(now_s), self._status(now_s, with_buffer=True)]

    def _status(self, now_s: float, with_buffer: bool) -> ReceiverStatus:
        time_ticks = math.floor(now_s * CLOCK_HZ)
        logs = {role: self._logs[ssrc] for role in Role if (ssrc := self._media_ssrc + role) in self._logs}
        blocks = [log.arrival_block(role, time_ticks) for role, log in logs.items()]
        in_hand = PacketSet.without(self._store.window, self._store.missing)
        return ReceiverStatus(
            self._ssrc,
            stream_tag(self._media_ssrc),
            time_ticks,
            [block for block in blocks if block.arrived.span or block.role is Role.MEDIA],
            in_hand.unwrapped(near=logs[Role.MEDIA].highest) if self._has_media else PacketSet(),
            self._buffer_s if with_buffer else None,
            hard_decisions=self._hard_decisions,
        )
