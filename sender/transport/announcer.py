"""The sender's RTCP. It counts against the bit rate, so there is little: under 1 kb/s in a steady stream."""

import math
from collections import deque
from dataclasses import replace
from typing import Any

from ...common.wire.application import StreamDescription
from ...common.wire.rtcp import Goodbye, Message, SenderReport, SourceName, serialize_rtcp
from ...common.wire.rtp import VIDEO_CLOCK_HZ
from ...common.wire.sources import Role
from ..scheme import StreamSettings
from .outbox import Outbox

REPORT_INTERVAL_S = 1.0  # the longest that a receiver who cannot ask waits for the description
LISTENING_INTERVAL_S = 2.0  # under a scheme with feedback, whose receiver can ask for it
REPEAT_AFTER_S = (0.0, 0.1)  # a new description is repeated behind the frames sent these times later
MIN_ANSWER_INTERVAL_S = 0.1  # about a round trip, so that requests which crossed an answer get no second one
GOODBYE_INTERVAL_S = 0.02  # apart, so that one short burst of losses does not take them all
GOODBYES = 3  # at 10% loss, one stream in a thousand then ends by time-out
GOODBYES_WITH_NEWS = 6  # when they alone tell the receiver how many frames there were
GOODBYE_BYTES = 64  # a compound packet with a report, a CNAME and the BYE


def closing_bits(settings: StreamSettings) -> int:
    """The bits that a coder must leave for the closing BYEs, which are 3% of a short and slow stream."""
    return GOODBYES * settings.accounting.counted_bits(8 * GOODBYE_BYTES, 0) if settings.frame_count else 0


class Announcer:
    """Queues the sender reports, the stream's description and the goodbyes, each when it is due."""

    def __init__(self, description: StreamDescription, outbox: Outbox, start_s: float) -> None:
        self.description = description
        self._outbox = outbox
        self._start_s = start_s
        self._is_news = True
        self._next_report_s = start_s
        self._described_s = -math.inf
        self._repeats_s: deque[float] = deque()
        self._goodbyes_s: deque[float] = deque()

    @property
    def next_goodbye_s(self) -> float:
        return self._goodbyes_s[0] if self._goodbyes_s else math.inf

    def revise(self, **changes: Any) -> None:
        """Change the description, which then goes out before the next frame."""
        revised = replace(self.description, **changes)
        self._is_news |= revised != self.description
        self.description = revised

    def before_frame(self, now_s: float) -> None:
        """Send the description if it is new, or a report is due."""
        if not self._is_news and now_s < self._next_report_s:
            return
        if self._is_news:
            self._repeats_s = deque(now_s + delay_s for delay_s in REPEAT_AFTER_S)
        interval_s = LISTENING_INTERVAL_S if self.description.wants_feedback else REPORT_INTERVAL_S
        self._is_news, self._next_report_s = False, now_s + interval_s
        self._describe(now_s)

    def after_frame(self, now_s: float) -> None:
        """Repeat a new description, if that is due."""
        if self._repeats_s and now_s >= self._repeats_s[0]:
            self._repeats_s.popleft()
            self._describe(now_s)

    def answer(self, now_s: float) -> None:
        """Send the description out of turn."""
        if now_s >= self._described_s + MIN_ANSWER_INTERVAL_S:
            self._describe(now_s)

    def start_goodbyes(self, now_s: float) -> None:
        """Schedule the BYEs that end the stream."""
        count = GOODBYES_WITH_NEWS if self._is_news else GOODBYES
        self._goodbyes_s = deque(now_s + number * GOODBYE_INTERVAL_S for number in range(count))

    def say_goodbye(self, now_s: float) -> None:
        """Send the next BYE, if it is due."""
        if not self._goodbyes_s or now_s < self._goodbyes_s[0]:
            return
        self._goodbyes_s.popleft()
        ssrc = self.description.ssrc
        # The shortest streams need the description here too: a receiver may have missed every other copy.
        described = [self.description] if self._is_news or now_s < self._start_s + REPORT_INTERVAL_S else []
        self._send(now_s, *described, Goodbye([ssrc + role for role in Role]))

    def _describe(self, now_s: float) -> None:
        self._described_s = now_s
        self._send(now_s, self.description)

    def _send(self, now_s: float, *messages: Message) -> None:
        """Queue a compound packet, which starts with a report and a CNAME (RFC 3550, 6.1)."""
        leading = self._sender_report(now_s), SourceName.of(self.description.ssrc)
        self._outbox.add_control(serialize_rtcp([*leading, *messages]))

    def _sender_report(self, now_s: float) -> SenderReport:
        """A report whose wall clock starts with the stream, as RFC 3550 allows a sender that has no other."""
        elapsed_s = now_s - self._start_s
        timestamp = self.description.first_timestamp + round(elapsed_s * VIDEO_CLOCK_HZ)
        outbox = self._outbox
        return SenderReport(
            self.description.ssrc, int(elapsed_s * 2**32), timestamp, outbox.media_packets, outbox.media_bytes
        )
