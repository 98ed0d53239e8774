"""Our congestion controller. It does nothing until reports show a bottleneck, and then keeps that one's queue short."""

import math
from collections import deque
from collections.abc import Iterable

from ..packets import SentPacket
from .capacity import CapacityMeter
from .controller import Budget, CongestionController
from .cross_traffic import PAIR_INTERVAL_S, CrossTrafficDetector
from .overflow import OverflowDetector
from .path import Path
from .policer import PolicerDetector
from .spacing import BurstMeter, SpacingDetector
from .start import INITIAL_WINDOW_BITS, StartupLimit

# Unless a line says otherwise, these gave the best picture at 70% use of three cellular links (docs/congestion.md).

# Finding a bottleneck.
STANDING_QUEUE_S = 0.04  # this much, beyond what jitter explains, shows a bottleneck
PASSING_QUEUE_S = 0.25  # and so does this much that comes and goes
JITTERS = 8.0  # jitter explains this many times its mean, which covers the channel's exponential shape
FORGET_BOTTLENECK_S = 20.0  # after it last held the stream back
MAX_CAPACITY_CEILINGS = 4.0  # a report's milliseconds cannot measure a link that is much faster than the stream
MAX_FLIGHT_PACKETS = 30_000  # bounds the memory when reports stop
POLICED_SHARE = 0.75  # drops that pass more than this much of a queue's rate are its overflow, and no policer's

# The rate of each frame.
USED_SHARE = 0.95  # of the capacity
DRAIN_S = 0.1  # the queue is drained at a pace that would take this long
MIN_RATE_SHARE = 0.1  # of the capacity; a frame that would get less is held back
MIN_RATE_BPS = 24_000.0  # 100 bytes a frame, about the least that a coder can make
MAX_FRAME_SHARES, FRAME_ROOM_S = 1.4, 0.005  # a frame may take this many periods on the link, plus this long
RESERVE_S = 0.01  # the queue that is left standing, so that the link does not run dry
UNSTEADY_RESERVE_S = 0.025  # an unsteady link is left more, for the moments at which it speeds up
RESERVE_MARGIN_BITS = 20_000  # taken off the reserve, for the packet in service

# Outages.
STALL_S = 0.11  # frames are held back once a packet has waited this long
SHARED_STALL_S = 0.4  # or this long behind other flows, which is more than RFC 8867's queue holds
PROBE_INTERVALS_S = 0.15, 0.5  # meanwhile a small one is sent now and then, in case the waiting packets are lost
PROBE_BACKOFF = 1 / 3  # of the outage so far, within those
UNHEARD_S = 0.3  # for which reports may be silent: four of them at the lowest feedback rate
UNHEARD_RATE_SHARE = 0.5  # after that, as in RFC 5348, 4.4

# Pacing.
PACED_QUEUE_S = 0.065  # the pacer fills the bottleneck's queue up to this
PACED_MARGIN_BITS = 40_000  # taken off that, since on a slow link each packet that is misjudged is a long wait
MIN_PACED_QUEUE_S = 0.03  # the least that the margin leaves
MAX_PACING_GAP_S = 0.1  # so that a capacity that is thought too low is found out
SAFE_QUEUE_SHARE = 0.12  # of a queue that has overflowed; tuned on queues of 3 to 5 packets
PAIR_WAIT_FRAMES = 2.1  # the pacer waits this long to gather a pair, by when two more frames have been coded
PAIR_BITS = 12_000  # room for one full packet ahead of another


class DelayBasedController(CongestionController):
    """Finds a bottleneck by delay, spacing and overflow, measures its rate, and paces the stream to fit it.

    It keeps a share of a link whose queue other flows fill, and stays under a policer.
    """

    def __init__(self, ceiling_bps: float, frame_interval_s: float, window_bits: float = INITIAL_WINDOW_BITS) -> None:
        """`window_bits` is the most that the first picture may take."""
        super().__init__(ceiling_bps, frame_interval_s)
        self._path, self._overflow, self._spacing = Path(), OverflowDetector(), SpacingDetector()
        self._cross_traffic, self._policer = CrossTrafficDetector(), PolicerDetector()
        self._bursts = BurstMeter()
        self._start = StartupLimit(window_bits, frame_interval_s)
        self._capacity = CapacityMeter(ceiling_bps)
        self._is_hinted = False  # the first reports point to a bottleneck, which is followed until more is known
        self._policed_free_s = -math.inf  # when the policer will have earned all that was sent
        self._sent_s = self._paired_s = -math.inf  # when a packet last left, and when two did together
        self._flight: deque[SentPacket] = deque(maxlen=MAX_FLIGHT_PACKETS)  # nothing after these has been heard of
        self._previous: SentPacket | None = None  # the one before those
        self._served_s = -math.inf  # when the last packet that arrived left the bottleneck, on our clock
        self._wait_s = 0.0  # and how long it had waited there
        self._known_until_s = -math.inf  # the last report tells what had left the bottleneck by then
        self._free_s = -math.inf  # when it should have served all that was sent since
        self._heard_s = self._restrained_s = self._framed_s = -math.inf
        self._safe_queue_bits = math.inf

    @property
    def usable_bps(self) -> float:
        queued_bps = (self._cross_traffic.share_bps or self._capacity.rate_bps) if self.has_bottleneck else math.inf
        return min(queued_bps, self._policer.limit_bps(self._sent_s))

    def add_sent(self, packets: list[SentPacket]) -> None:
        self._flight += packets
        self._enqueue(packets)
        for packet in packets:
            self._paired_s = packet.sent_s if packet.sent_s == self._sent_s else self._paired_s
            self._sent_s = packet.sent_s
            sending_s = 8 * packet.size_bytes / self._policer.limit_bps(packet.sent_s)
            self._policed_free_s = max(self._policed_free_s, packet.sent_s) + sending_s

    def next_release_s(self) -> float:
        """When the next packet may leave: while the bottleneck's queue is thought to be short."""
        release_s = self._policed_free_s
        if self._needs_pair:  # wait for the next frame
            return max(release_s, self._sent_s + PAIR_WAIT_FRAMES * self.frame_interval_s)
        if self._keeps_queue_short and self._flight:
            return max(release_s, min(self._free_s - self._paced_queue_s(), self._sent_s + MAX_PACING_GAP_S))
        return release_s

    def burst_bits(self, now_s: float) -> float:
        if self._policer.rate_bps < math.inf:
            room_bits = 0.0
        elif self._keeps_queue_short:
            room_bits = max(self._paced_queue_s() - self._queue_s(now_s), 0.0) * self._capacity.rate_bps
        else:
            return math.inf
        return max(room_bits, PAIR_BITS * self._needs_pair)

    def read(self, newest_heard: int, absent_before_s: float, report_s: float, now_s: float) -> None:
        while self._flight and self._flight[0].order <= newest_heard:
            if self._flight[0].arrived_s is None and self._flight[0].sent_s > absent_before_s:
                break
            packet = self._flight.popleft()
            self._follow(packet, now_s)
            self._previous = packet
            if not self._flight or self._flight[0].frame_index > packet.frame_index:
                self._start.note_reported()
        self._capacity.settle(MAX_CAPACITY_CEILINGS * self.ceiling_bps)
        is_slow = self._spacing.seems_slow and self._capacity.rate_bps < self.ceiling_bps
        self._is_hinted = is_slow and (self._is_hinted or self._start.is_recent(now_s))
        if self.has_bottleneck:
            self._cross_traffic.review(now_s)
        self._review_policer(now_s)
        # Where packets get lost, a short silence need not mean that they are waiting.
        reported_s = min(report_s - self._path.empty_transit_s, now_s)
        self._known_until_s = max(reported_s - self._overflow.random_silence_s, self._served_s)
        self._heard_s = now_s
        self._free_s = self._known_until_s
        self._enqueue(packet for packet in self._flight if packet.order > newest_heard)

    def is_backed_up(self, waiting_bits: int, now_s: float) -> bool:
        return self._affordable_bps(waiting_bits, now_s) == 0

    def budget(self, waiting_bits: int, now_s: float) -> Budget | None:
        if self.has_bottleneck and now_s > self._restrained_s + FORGET_BOTTLENECK_S:
            self._forget_bottleneck()
        start_bits, rate_bps = self._start.max_bits(self.ceiling_bps, now_s), self._affordable_bps(waiting_bits, now_s)
        if rate_bps == math.inf:
            return Budget(self.ceiling_bps, start_bits, is_starting=start_bits is not None, burst_bps=self._burst_bps)
        if not rate_bps and not self._needs_probe(waiting_bits, now_s):
            return None
        self._framed_s = now_s
        if rate_bps < self.ceiling_bps or self._cross_traffic.share_bps:
            self._restrained_s = now_s
        rate_bps = max(rate_bps, MIN_RATE_BPS)
        max_bits = rate_bps * (MAX_FRAME_SHARES * self.frame_interval_s + FRAME_ROOM_S)
        return Budget(
            min(rate_bps, self.ceiling_bps), max_bits, is_limited=rate_bps < self.ceiling_bps, burst_bps=self._burst_bps
        )

    @property
    def _burst_bps(self) -> float:
        """The rate at which a large frame can be counted on to get through."""
        return 0.0 if self._policer.rate_bps < math.inf else min(self._bursts.rate_bps, self.usable_bps)

    @property
    def _keeps_queue_short(self) -> bool:
        """Whether there is a queue, and it is ours to drain."""
        return (self.has_bottleneck or self._is_hinted) and not self._cross_traffic.share_bps

    @property
    def _is_queue_long(self) -> bool:
        """Whether the last packets that arrived had waited for longer than jitter explains."""
        is_late = self._wait_s > STANDING_QUEUE_S + JITTERS / 2 * self._path.jitter_s
        return is_late or self._cross_traffic.queue_stands

    @property
    def _needs_pair(self) -> bool:
        """Whether two packets should leave together, to show whose queue it is."""
        is_due = self._sent_s > self._paired_s + PAIR_INTERVAL_S
        return is_due and self.has_bottleneck and self._cross_traffic.queue_stands

    def _affordable_bps(self, waiting_bits: int, now_s: float) -> float:
        """The rate that the link has room for now: zero if it is backed up, and infinite if nothing limits it."""
        rate_bps = math.inf
        if self._keeps_queue_short:
            if self._stall_s() > STALL_S:
                return 0.0
            rate_bps = self._drained_bps(self._capacity.rate_bps, self._excess_queue_s(now_s), waiting_bits)
        elif share_bps := self._cross_traffic.share_bps:
            if self._stall_s() > SHARED_STALL_S:
                return 0.0
            rate_bps = share_bps
        if (limit_bps := self._policer.limit_bps(now_s)) < math.inf:
            rate_bps = min(rate_bps, self._drained_bps(limit_bps, 0.0, waiting_bits))
        return rate_bps * UNHEARD_RATE_SHARE if now_s > self._heard_s + UNHEARD_S else rate_bps

    def _drained_bps(self, link_bps: float, queue_s: float, waiting_bits: int) -> float:
        """What is left of a link's rate once its queue and the pacer's are being drained, or zero if next to none."""
        share = USED_SHARE - (queue_s + waiting_bits / link_bps) / max(DRAIN_S, 2 * self.frame_interval_s)
        return share * link_bps if share >= MIN_RATE_SHARE else 0.0

    def _forget_bottleneck(self) -> None:
        self.has_bottleneck, self._safe_queue_bits = False, math.inf

    def _follow(self, packet: SentPacket, now_s: float) -> None:
        """Pass a packet that is known to be delivered or lost to the meters and the detectors."""
        bits = 8 * packet.size_bytes
        follows_arrival = self._previous is not None and self._previous.arrived_s is not None
        if packet.arrived_s is None:
            starts_losses = follows_arrival and packet.reported_absent and packet.esn0_db is None
            is_crowded = self._overflow.add(bits, packet.sent_s, None, starts_losses)
        else:
            self._measure(packet, packet.arrived_s, follows_arrival, now_s)
            is_crowded = self._overflow.add(bits, packet.sent_s, self._served_s, starts_losses=False)
        if self._overflow.overflows:
            self._note_overflow(now_s)
        if self._spacing.is_slow:
            self._spacing.forget()
            self._note_bottleneck(now_s)
        if packet.arrived_s is not None or not packet.delivered:
            self._cross_traffic.add(bits, packet.sent_s, packet.arrived_s, self._path.empty_transit_s)
        if not packet.delivered and self._is_queue_long:  # such a loss is overflow
            self._policer.forget_losses()
        elif packet.delivered or packet.reported_absent:
            self._policer.add(bits, packet.sent_s, lost=not packet.delivered and packet.esn0_db is None)
        packet.crowded = self._policer.may_have_dropped(packet.sent_s) or (is_crowded and self.has_bottleneck)

    def _measure(self, packet: SentPacket, arrived_s: float, follows_arrival: bool, now_s: float) -> None:
        """Learn the delay, the capacity and the spacing from a packet's arrival time."""
        bits = 8 * packet.size_bytes
        if self._path.add(packet.frame_index, packet.sent_s, arrived_s - packet.sent_s):
            self._judge_delay(now_s)
        self._served_s = min(arrived_s - self._path.empty_transit_s, now_s)
        self._wait_s = self._served_s - packet.sent_s
        self._capacity.add(bits, packet.sent_s, self._served_s, follows_last=follows_arrival)
        self._bursts.add(bits, packet.sent_s, arrived_s)
        self._spacing.add(packet.size_bytes, packet.sent_s, arrived_s, self.ceiling_bps)

    def _review_policer(self, now_s: float) -> None:
        queued_bps = POLICED_SHARE * self._capacity.rate_bps if self.has_bottleneck else math.inf
        self._policer.review(self.ceiling_bps, queued_bps, now_s)
        if self._policer.rate_bps < math.inf and self._safe_queue_bits == math.inf and self._overflow.may_overflow:
            self._note_overflow(now_s)

    def _judge_delay(self, now_s: float) -> None:
        """Note a bottleneck if recent delays are more than jitter or a longer route explains."""
        self._path.follow_longer_route(sending_less=self.has_bottleneck)
        excess_s = max(self._path.standing_delay_s() - STANDING_QUEUE_S, self._path.passed_delay_s() - PASSING_QUEUE_S)
        if excess_s > JITTERS * self._path.jitter_s:
            self._note_bottleneck(now_s)

    def _note_overflow(self, now_s: float) -> None:
        """Pace more finely. The first time, give up any policer: a short queue drops as one does, until it is paced."""
        self._overflow.forget()
        if self._safe_queue_bits == math.inf:
            self._policer = PolicerDetector(from_s=now_s)
        self._safe_queue_bits = SAFE_QUEUE_SHARE * min(self._overflow.fullest_bits, self._safe_queue_bits)
        self._note_bottleneck(now_s)

    def _note_bottleneck(self, now_s: float) -> None:
        if not self.has_bottleneck:
            self._overflow.random_silence_s = 0.0
        self.has_bottleneck, self._restrained_s = True, now_s

    def _stall_s(self) -> float:
        """For how long the link had served nothing, though there was something to serve, at the last report."""
        if not self._flight:
            return 0.0
        oldest = self._flight[0]
        due_s = max(oldest.sent_s, self._served_s) + 8 * oldest.size_bytes / self._capacity.rate_bps
        return self._known_until_s - due_s

    def _needs_probe(self, waiting_bits: int, now_s: float) -> bool:
        """Whether to send a small frame though the link is backed up, to find out when it is back or who fills it."""
        if self._cross_traffic.is_suspected and self._stall_s() <= SHARED_STALL_S:
            return True
        interval_s = min(max(PROBE_BACKOFF * (now_s - self._served_s), PROBE_INTERVALS_S[0]), PROBE_INTERVALS_S[1])
        return not waiting_bits and now_s >= self._framed_s + interval_s

    def _excess_queue_s(self, now_s: float) -> float:
        """The queue beyond the reserve that it should hold."""
        reserve_s = RESERVE_S + UNSTEADY_RESERVE_S * self._capacity.unsteadiness
        return self._queue_s(now_s) - max(reserve_s - RESERVE_MARGIN_BITS / self._capacity.rate_bps, 0.0)

    def _queue_s(self, now_s: float) -> float:
        return max(self._free_s - now_s, 0.0)

    def _paced_queue_s(self) -> float:
        """The queue up to which the pacer lets packets go."""
        rate_bps = self._capacity.rate_bps
        return min(
            max(PACED_QUEUE_S - PACED_MARGIN_BITS / rate_bps, MIN_PACED_QUEUE_S), self._safe_queue_bits / rate_bps
        )

    def _enqueue(self, packets: Iterable[SentPacket]) -> None:
        """Run the model of the bottleneck's queue forward through these packets."""
        for packet in packets:
            self._free_s = max(self._free_s, packet.sent_s) + 8 * packet.size_bytes / self._capacity.rate_bps
