"""Reads the receiver's statuses: which packets arrived and when, the round-trip time, and which packets are missing.

As in TCP's RACK (RFC 8985), a packet is missing once a later one has arrived and the reordering seen so far cannot
explain it. With no later packet to tell, it is missing when a report is silent about it well after a round trip.
"""

import math
from collections import deque

from ...common.wire.serial import unwrap16
from ...common.wire.sources import Role
from ...common.wire.status import CLOCK_HZ, ArrivalBlock, ReceiverStatus
from ..coder import LinkEstimate
from .congestion.controller import CongestionController
from .loss_estimate import LossEstimator
from .packets import SentPacket

MEMORY_S = 10.0  # for which a packet is remembered; longer than any queue or repair
MAX_REMEMBERED_PACKETS = 30_000  # under half the range of sequence numbers
SILENCE_MARGIN_S = 0.004  # for the resolution of reports and timers
MAX_REORDERING_S = 0.25  # a later packet is of no use within an ordinary playout buffer
REORDERING_MARGIN = 1.25  # beyond the lateness that was seen; RACK also adds a quarter
REORDERING_DECAY_S = 20.0  # long enough to span the gaps between rare reorderings
STALE_REPORT_S = 2.0  # a report that seems older than this is from a clock that has jumped
UNMEASURED_LINK_BPS = 300e3  # until the first frame is through, the rest of it may be crossing a link this slow
ROUND_TRIP_SAMPLES = 100  # a few seconds of reports

# A run of losses this long in both senses is an outage, which says nothing of the link that comes back.
OUTAGE_S = 0.4
OUTAGE_PACKETS = 12


class RoundTrip:
    """The round-trip time, smoothed as in RFC 6298, 2.3, but with no initial doubt about the variation."""

    def __init__(self) -> None:
        self.measured = False
        self.smoothed_s = self.latest_s = LinkEstimate.round_trip_s
        self.variation_s = 0.0
        self._samples_s: deque[float] = deque(maxlen=ROUND_TRIP_SAMPLES)

    def add(self, sample_s: float) -> None:
        if not self.measured:
            self.measured, self.smoothed_s = True, sample_s
        self.variation_s += (abs(sample_s - self.smoothed_s) - self.variation_s) / 4
        self.smoothed_s += (sample_s - self.smoothed_s) / 8
        self.latest_s = sample_s
        self._samples_s.append(sample_s)

    @property
    def unloaded_s(self) -> float:
        """The shortest recent round trip, which met no queue."""
        return min(self._samples_s, default=self.smoothed_s)

    @property
    def timeout_s(self) -> float:
        """How long a round trip may take before it is overdue."""
        return max(self.smoothed_s, self.latest_s) + 4 * self.variation_s + SILENCE_MARGIN_S


class ArrivalTracker:
    """Follows whether and when each packet arrived, and feeds congestion control and the loss estimates."""

    def __init__(self, first_measured_frame: int, congestion: CongestionController) -> None:
        self.round_trip = RoundTrip()
        self.losses = LossEstimator()
        self.erasures = LossEstimator()
        self.progress_s = -math.inf  # when a report last brought news of a packet that got through
        self.settled_packets = self.lost_packets = 0  # of all that the estimates have been given
        self.congestion = congestion
        self._recent: deque[SentPacket] = deque()
        self._first_measured_frame = first_measured_frame
        self._by_sequence: list[dict[int, SentPacket]] = [{} for _ in Role]
        self._unsettled: deque[SentPacket] = deque()
        self._counted_lost: set[int] = set()
        self._sent_count = 0
        self._newest_heard = -1  # the order of the last-sent packet that is known to have reached the receiver
        self._first_frame, self._heard_frame = math.inf, -1  # the first frame sent, and the newest heard of
        self._reordering_s = 0.0
        self._reordering_seen_s = 0.0
        self._reporter: int | None = None
        self._report_ticks = 0
        self._read_s = 0.0

    def add_sent(self, packets: list[SentPacket], now_s: float) -> None:
        """Start to follow packets that have just left, and forget the oldest."""
        for packet in packets:
            packet.order = self._sent_count
            self._sent_count += 1
            self._first_frame = min(self._first_frame, packet.frame_index)
            self._by_sequence[packet.role][packet.sequence] = packet
            self._recent.append(packet)
            self._unsettled.append(packet)
        self.congestion.add_sent(packets)
        recent = self._recent
        while recent and (recent[0].sent_s < now_s - MEMORY_S or len(recent) > MAX_REMEMBERED_PACKETS):
            old = recent.popleft()
            del self._by_sequence[old.role][old.sequence]
            self._counted_lost.discard(old.order)
            if self._unsettled and self._unsettled[0] is old:
                self._unsettled.popleft()

    def newest_sequence(self, role: int) -> int:
        return next(reversed(self._by_sequence[role]), 0)

    def find(self, role: int, sequence: int) -> SentPacket | None:
        """The packet that a 16-bit sequence number names on one of the three streams, if it is still remembered."""
        return self._by_sequence[role].get(unwrap16(sequence, self.newest_sequence(role))) if role < len(Role) else None

    def is_measured(self, packet: SentPacket) -> bool:
        """Whether a packet counts in the estimates. Those of a first frame that the channel spares do not."""
        return packet.frame_index >= self._first_measured_frame

    def timeout_s(self, now_s: float) -> float:
        """How long after sending a packet the report of its arrival is overdue."""
        return self.round_trip.timeout_s + self._reordering_at(now_s)

    def is_stalled(self, now_s: float) -> bool:
        """Whether the receiver, which has reported before, has heard nothing that was sent for a good while."""
        if self._reporter is None or not self._unsettled:
            return False
        return now_s - self._unsettled[0].sent_s > self.timeout_s(now_s) + OUTAGE_S

    def is_stale(self, status: ReceiverStatus, now_s: float) -> bool:
        """Whether a newer status has overtaken this one."""
        behind_ticks = self._report_ticks - self._ticks_of(status, now_s)
        return status.ssrc == self._reporter and 0 < behind_ticks < STALE_REPORT_S * CLOCK_HZ

    def mark_heard(self, packet: SentPacket, now_s: float) -> None:
        """Note that the receiver has seen this packet, whole or damaged."""
        self._newest_heard = max(self._newest_heard, packet.order)
        self._heard_frame = max(self._heard_frame, packet.frame_index)
        self.progress_s = now_s

    def read(self, status: ReceiverStatus, now_s: float) -> None:
        """Enter a status in the packets that it names, and tell congestion control and the loss estimates."""
        self._reporter, self._report_ticks, self._read_s = status.ssrc, self._ticks_of(status, now_s), now_s
        first_reported = [0] * len(Role)
        arrivals: list[tuple[SentPacket, float | None]] = []
        for block in status.blocks:
            block = block._replace(arrived=block.arrived.unwrapped(near=self.newest_sequence(block.role)))
            first_reported[block.role] = block.arrived.span.start
            arrivals += self._news_in(block)
        if arrivals:
            self._add_arrivals(arrivals, now_s)
        was_limited = self._is_limited
        absent_before_s = now_s - self.round_trip.latest_s - self._reordering_at(now_s)
        self.congestion.read(self._newest_heard, absent_before_s, self._report_ticks / CLOCK_HZ, now_s)
        if self._is_limited and not was_limited:
            self._discount_losses()
        self._settle(first_reported, absent_before_s)
        if not self.congestion.has_bottleneck:  # behind a queue, silence about a packet means that it is waiting
            self._mark_overdue(first_reported, now_s)

    @property
    def _is_limited(self) -> bool:
        return self.congestion.has_bottleneck or self.congestion.usable_bps < math.inf

    def _discount_losses(self) -> None:
        """Start the estimates again: until the bottleneck or policer was found, its drops passed for random loss."""
        self.losses, self.erasures = LossEstimator(), LossEstimator()
        self._counted_lost.clear()
        for packet in self._unsettled:
            packet.crowded = True

    def _ticks_of(self, status: ReceiverStatus, now_s: float) -> int:
        """The status's time, unwrapped."""
        return unwrap16(status.time_ticks, self._report_ticks + round((now_s - self._read_s) * CLOCK_HZ))

    def _news_in(self, block: ArrivalBlock) -> list[tuple[SentPacket, float | None]]:
        """The packets that were not yet known to have arrived, each with its age if the block tells it."""
        packets, missing, news = self._by_sequence[block.role], block.arrived.missing, []
        ages_ticks = {sequence: measurement.age_ticks for sequence, measurement in block.measured()}
        for packet in filter(None, map(packets.get, block.arrived.span)):
            if not packet.delivered:
                packet.reported_absent, age_ticks = packet.sequence in missing, ages_ticks.get(packet.sequence)
                if not packet.reported_absent:
                    news.append((packet, None if age_ticks is None else age_ticks / CLOCK_HZ))
        return news

    def _add_arrivals(self, arrivals: list[tuple[SentPacket, float | None]], now_s: float) -> None:
        """Mark packets as delivered, sample the round trip, and take back the losses that were only late."""
        newest, age_s = max(arrivals, key=lambda arrival: arrival[0].order)
        if newest.order >= self._newest_heard and age_s is not None:
            self.round_trip.add(max(0.0, now_s - newest.sent_s - age_s))
        self.mark_heard(newest, now_s)
        for packet, age_s in arrivals:
            packet.delivered, packet.missing = True, False
            packet.arrived_s = None if age_s is None else self._report_ticks / CLOCK_HZ - age_s
            if packet.order in self._counted_lost:
                self.losses.retract_loss(packet.sent_s)
                self.erasures.retract_loss(packet.sent_s)
                self.lost_packets -= 1
                if age_s is not None:
                    self._note_reordering(now_s - packet.sent_s - age_s, now_s)

    def _note_reordering(self, round_trip_s: float, now_s: float) -> None:
        """Allow for more reordering: a packet that was taken for lost has arrived after all, with this round trip."""
        lateness_s = round_trip_s - self.round_trip.smoothed_s + 2 * self.round_trip.variation_s
        self._reordering_s = max(self._reordering_at(now_s), REORDERING_MARGIN * lateness_s)
        self._reordering_seen_s = now_s

    def _reordering_at(self, now_s: float) -> float:
        """How much later than its neighbours a packet may still arrive: RACK's reordering window."""
        decay = math.exp((self._reordering_seen_s - now_s) / REORDERING_DECAY_S)
        return min(self._reordering_s, MAX_REORDERING_S) * decay

    def _settle(self, first_reported: list[int], absent_before_s: float) -> None:
        """Pass on to the loss estimates, in order, the packets that are now known to be delivered or lost.

        `first_reported` is the oldest sequence number of each stream that the status covers.
        """
        run: list[SentPacket] = []
        while self._unsettled and self._unsettled[0].order <= self._newest_heard:
            packet = self._unsettled[0]
            if packet.delivered:
                self._count_run(run)
                self._count(packet, lost=False)
            elif packet.esn0_db is not None or _is_absent(packet, first_reported):
                if packet.esn0_db is None and packet.sent_s > absent_before_s:
                    break
                packet.missing = True
                run.append(packet)
            self._unsettled.popleft()
        self._count_run(run)

    def _count_run(self, run: list[SentPacket]) -> None:
        """Count a run of losses, unless it is an outage, and empty it."""
        if len(run) < OUTAGE_PACKETS or run[-1].sent_s - run[0].sent_s < OUTAGE_S:
            for packet in run:
                self._count(packet, lost=True)
        run.clear()

    def _count(self, packet: SentPacket, lost: bool) -> None:
        if self.is_measured(packet) and not packet.crowded:
            self.losses.add(packet.sent_s, lost)
            self.erasures.add(packet.sent_s, lost and packet.esn0_db is None)
            self.settled_packets += 1
            if lost:
                self.lost_packets += 1
                self._counted_lost.add(packet.order)

    def _mark_overdue(self, first_reported: list[int], now_s: float) -> None:
        """Mark as missing the packets that reports have been silent about for too long."""
        sent_before_s = now_s - self.timeout_s(now_s)
        for packet in self._unsettled:
            if self._heard_frame <= self._first_frame and packet.order > self._newest_heard:
                sent_before_s -= 8 * packet.size_bytes / UNMEASURED_LINK_BPS
            if packet.sent_s > sent_before_s:
                break
            packet.missing = not packet.delivered and _is_absent(packet, first_reported)


def _is_absent(packet: SentPacket, first_reported: list[int]) -> bool:
    """Whether a report has shown the packet absent. Those that covered it may have been lost themselves."""
    return packet.reported_absent or packet.sequence >= first_reported[packet.role]
