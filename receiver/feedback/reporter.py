"""The receiver's RTCP: when to report, and what."""

import math
from collections import deque
from statistics import fmean

from ...common.endpoint import Datagram, Direction, Output
from ...common.events import ChannelEstimated
from ...common.wire import rtcp
from ...common.wire.application import PacketReading, ReceiverStatus
from ...common.wire.serial import unwrap16, wrap32
from ...common.wire.sources import Role
from ..intake import Heard, RadioReading
from ..packet_store import PacketStore
from .arrival_log import ArrivalLog

CNAME = b"view"
SUMMARY_INTERVAL_S = 0.25  # of receiver reports and channel estimates
LOSS_WINDOW_SUMMARIES = 4
MIN_INTERVAL_S = 0.005
FOLLOW_UP_S = 0.012  # after packets that end no frame, and while a missing packet can still come in time
OVERDUE_S = 0.008  # a frame this much later than the last one's pace suggests is reported as absent
SILENCE_S = 1.0  # reports stop when nothing has arrived for this long
MAX_READINGS = 100
MAX_LOST_AT_START = 100  # a stream that is first seen further on than this was joined late


class Reporter:
    """`detailed` adds arrival reports and our status, about once a frame, for a sender that asks for them."""

    def __init__(self, ssrc: int, media_ssrc: int, buffer_s: float, first_sequence: int | None = None) -> None:
        self.detailed = False
        self.frame_interval_s = SUMMARY_INTERVAL_S
        self._ssrc = ssrc
        self._media_ssrc = media_ssrc
        self._buffer_s = buffer_s
        self._first_sequence = first_sequence
        self._logs: dict[int, ArrivalLog] = {}
        self.due_s = math.inf
        self._sent_s = self._summarized_s = self._heard_s = -math.inf
        self._nacked_through = -math.inf
        self._sender_report: tuple[int, float] | None = None  # its short NTP time, and when it came
        self._readings: deque[PacketReading] = deque(maxlen=MAX_READINGS)
        self._radio: deque[RadioReading] = deque(maxlen=MAX_READINGS)  # since the last summary
        self._hard_decisions = False
        self._counts: deque[tuple[int, int]] = deque([(0, 0)], maxlen=LOSS_WINDOW_SUMMARIES + 1)

    def log_for(self, heard: Heard) -> ArrivalLog:
        ssrc, first = heard.packet.ssrc, heard.packet.sequence
        if ssrc not in self._logs:
            start = self._first_sequence
            if start is not None and 0 <= unwrap16(first, start) - start <= MAX_LOST_AT_START:
                first = start
            self._logs[ssrc] = ArrivalLog(ssrc, first, heard.arrived_s)
        return self._logs[ssrc]

    def note(self, heard: Heard, leaves_gap: bool) -> None:
        packet, now_s, role = heard.packet, heard.arrived_s, heard.packet.ssrc - self._media_ssrc
        self._heard_s = now_s
        if heard.radio:
            self._radio.append(heard.radio)
            self._hard_decisions = heard.radio.hard_decisions
            if self.detailed:
                self._readings.append(PacketReading(role, packet.sequence, heard.radio.esn0_db))
        if self.detailed and (leaves_gap or packet.marker or not heard.intact or role == Role.RETRANSMISSION):
            self.hurry(now_s)
        elif self.detailed:
            self.due_s = min(self.due_s, now_s + FOLLOW_UP_S)
        elif self.due_s == math.inf:
            self.due_s = now_s + SUMMARY_INTERVAL_S

    def note_sender_report(self, report: rtcp.SenderReport, now_s: float) -> None:
        self._sender_report = (wrap32(report.ntp_time >> 16), now_s)

    def hurry(self, now_s: float) -> None:
        self.due_s = min(self.due_s, max(now_s, self._sent_s + MIN_INTERVAL_S))

    def report(self, store: PacketStore, picture_lost: bool, now_s: float, output: Output) -> None:
        store.forget_old_gaps(now_s)
        messages: list[rtcp.Message] = [rtcp.ReceiverReport(self._ssrc)]
        if now_s >= self._summarized_s + SUMMARY_INTERVAL_S:
            self._summarized_s = now_s
            messages = [self._receiver_report(now_s), rtcp.SourceName(self._ssrc, CNAME)]
            output.events.append(self._estimate(now_s))
        if self.detailed:
            blocks = [log.arrival_block(now_s) for log in self._logs.values()]
            messages += [rtcp.ArrivalReport(self._ssrc, blocks, rtcp.short_ntp(now_s)), self._status(store)]
        # Our sender reads a NACK as the whole list of gaps. Any other would resend each packet every time it is named.
        missing = [sequence for sequence in store.missing if self.detailed or sequence > self._nacked_through]
        if missing:
            self._nacked_through = missing[-1]
            messages.append(rtcp.Nack(self._ssrc, self._media_ssrc, missing))
        if picture_lost:
            messages.append(rtcp.PictureLoss(self._ssrc, self._media_ssrc))
        output.datagrams.append(Datagram(rtcp.serialize_rtcp(messages), Direction.RETURN))
        self._sent_s, self.due_s = now_s, now_s + self._pause_s(store, now_s)

    def _pause_s(self, store: PacketStore, now_s: float) -> float:
        if now_s > self._heard_s + SILENCE_S:
            return math.inf
        if not self.detailed:
            return SUMMARY_INTERVAL_S
        if store.missing and now_s < next(reversed(store.missing.values())) + self._buffer_s:
            return FOLLOW_UP_S
        return min(self.frame_interval_s + OVERDUE_S, SUMMARY_INTERVAL_S)

    def _status(self, store: PacketStore) -> ReceiverStatus:
        window, readings = store.window, tuple(self._readings)
        self._readings.clear()
        return ReceiverStatus(
            *(self._ssrc, self._media_ssrc, self._buffer_s, window.start, len(window)),
            hard_decisions=self._hard_decisions,
            readings=readings,
        )

    def _receiver_report(self, now_s: float) -> rtcp.ReceiverReport:
        if self._media_ssrc not in self._logs:
            return rtcp.ReceiverReport(self._ssrc)
        report = self._logs[self._media_ssrc].reception_report()
        if self._sender_report:
            ntp_time, received_s = self._sender_report
            report = report._replace(
                last_sender_report=ntp_time, delay_since_sender_report=rtcp.short_ntp(now_s - received_s)
            )
        return rtcp.ReceiverReport(self._ssrc, [report])

    def _estimate(self, now_s: float) -> ChannelEstimated:
        logs = self._logs.values()
        self._counts.append((sum(log.expected for log in logs), sum(log.received for log in logs)))
        expected, received = (new - old for old, new in zip(self._counts[0], self._counts[-1], strict=True))
        loss_rate = max(0.0, 1 - received / expected) if expected else 1.0
        radio = [reading for reading in self._radio if reading.measured] or list(self._radio)
        self._radio.clear()
        if not radio:
            return ChannelEstimated(now_s, loss_rate)
        esn0_db = fmean(reading.esn0_db for reading in radio)
        rate_db = fmean(10 * math.log10(reading.code.rate) for reading in radio)
        return ChannelEstimated(now_s, loss_rate, esn0_db, esn0_db - rate_db)
