"""The receiver's RTCP in its standard form: receiver reports, NACKs and picture loss indications, always compound."""

import math

from ...common.endpoint import Datagram, Direction, Output
from ...common.wire import rtcp
from ...common.wire.serial import wrap32
from ..intake import Heard
from ..packet_store import PacketStore
from .arrival_log import ArrivalLog
from .budget import FeedbackBudget
from .estimator import ChannelEstimator
from .requests import Requests

REPORT_INTERVAL_S = 0.25
MIN_INTERVAL_S = 0.005  # so that packets that arrive together share a report
SILENCE_S = 1.0  # reports stop when nothing has arrived for this long

# How many reports' worth of the budget a report must leave for more urgent ones.
URGENT, PRESSING, ROUTINE, SPARE = 0.0, 0.5, 2.0, 6.0

Trigger = tuple[float, float]  # a reason to report: from when, and which of those reserves it must leave


class Reporter:
    """Decides when to report on one stream, within the feedback budget, and writes the reports."""

    def __init__(self, ssrc: int, media_ssrc: int, store: PacketStore, budget: FeedbackBudget) -> None:
        self._ssrc, self._media_ssrc = ssrc, media_ssrc
        self._store, self._budget = store, budget
        self._logs: dict[int, ArrivalLog] = {}  # by SSRC
        self._requests = Requests()
        self._estimator = ChannelEstimator()
        self._sent_s = self._heard_s = -math.inf
        self._hurried_s = math.inf
        self._packet_bytes = 0.0  # the recent mean
        self._sender_report: tuple[int, float] | None = None  # its short NTP time, and when it came

    def log_for(self, heard: Heard) -> ArrivalLog:
        """The log of the packet's own RTP stream."""
        ssrc = heard.packet.ssrc
        if ssrc not in self._logs:
            self._logs[ssrc] = ArrivalLog(self._first_sequence_of(heard), heard.arrived_s)
        return self._logs[ssrc]

    def note(self, heard: Heard, sequence: int) -> bool:
        """Log a packet under its unwrapped sequence number. Returns whether it is whole, and no duplicate."""
        log, self._heard_s = self.log_for(heard), heard.arrived_s
        self._packet_bytes += (heard.size_bytes - self._packet_bytes) / 8
        if sequence > log.highest:  # the packets in a gap were sent too
            self._budget.earn(heard.size_bytes + (sequence - log.highest - 1) * self._packet_bytes)
        if heard.radio:
            self._estimator.add(heard.radio)
        return log.add(sequence, heard)

    def note_retransmission(self, media_sequence: int, now_s: float) -> None:
        self._requests.note_answer(media_sequence, now_s)

    def note_sender_report(self, report: rtcp.SenderReport, now_s: float) -> None:
        self._sender_report = (wrap32(report.ntp_time >> 16), now_s)

    def hurry(self, now_s: float) -> None:
        """Report as soon as the budget allows."""
        self._hurried_s = min(self._hurried_s, now_s)

    def due_s(self) -> float:
        """When the next report is to be sent, unless more packets arrive first."""
        triggers = [(self._hurried_s, URGENT), *self._triggers()]
        due_s = min(max(wanted_s, self._budget.affordable_s(reserve)) for wanted_s, reserve in triggers)
        return max(due_s, self._sent_s + MIN_INTERVAL_S) if self._sent_s < self._heard_s + SILENCE_S else math.inf

    def report(self, picture_lost: bool, now_s: float, output: Output) -> None:
        """Send a report now, with a PLI if `picture_lost`."""
        self._store.forget_old_gaps(now_s)
        messages = self._messages(now_s)
        if picture_lost:
            messages.append(rtcp.PictureLoss(self._ssrc, self._media_ssrc))
        data = rtcp.serialize_rtcp(messages)
        output.datagrams.append(Datagram(data, Direction.RETURN))
        self._budget.spend(len(data), now_s)
        self._sent_s, self._hurried_s = now_s, math.inf
        if now_s >= self._estimator.due_s:
            output.events.append(self._estimator.estimate(self._logs.values(), now_s))

    def _first_sequence_of(self, heard: Heard) -> int:
        """The first sequence number of the RTP stream whose first packet to arrive this is."""
        return heard.packet.sequence

    def _triggers(self) -> list[Trigger]:
        """The present reasons to report. The first that is both due and affordable sends the report."""
        return [(max(self._sent_s + REPORT_INTERVAL_S, self._heard_s), URGENT)]

    def _messages(self, now_s: float) -> list[rtcp.Message]:
        """A receiver report and a CNAME, with which a compound packet must start (RFC 3550, 6.1)."""
        reports = [self._logs[self._media_ssrc].reception_report(self._media_ssrc)] if self._has_media else []
        if reports and self._sender_report:
            ntp_time, received_s = self._sender_report
            delay = rtcp.short_ntp(now_s - received_s)
            reports = [reports[0]._replace(last_sender_report=ntp_time, delay_since_sender_report=delay)]
        return [rtcp.ReceiverReport(self._ssrc, reports), rtcp.SourceName.of(self._ssrc)]

    @property
    def _has_media(self) -> bool:
        return self._media_ssrc in self._logs


class NackReporter(Reporter):
    """Reports to a stock sender, and asks it for each missing packet (RFC 4585, 6.2.1)."""

    _start, _offset = -math.inf, 0

    def follow(self, media_ssrc: int, start: int, offset: int) -> None:
        """Follow a sender that has started afresh. From `start` on, the store's numbers exceed its own by `offset`."""
        self._media_ssrc, self._start, self._offset = media_ssrc, start, offset
        self._logs.clear()
        self._sender_report = None
        self._estimator = ChannelEstimator()

    def _triggers(self) -> list[Trigger]:
        missing = self._store.missing
        asking_s = self._heard_s if self._requests.has_new(missing) else self._requests.overdue_s(missing)
        return [(max(self._sent_s + REPORT_INTERVAL_S, self._heard_s), PRESSING), (asking_s, URGENT)]

    def _messages(self, now_s: float) -> list[rtcp.Message]:
        messages = super()._messages(now_s)
        due = self._requests.make(self._store.missing, now_s)
        if wanted := [number - self._offset for number in due if number >= self._start]:
            messages.append(rtcp.Nack(self._ssrc, self._media_ssrc, wanted))
        return messages
