"""Our congestion controller. It does nothing until reports show a bottleneck, and then keeps that one's queue short."""

import math
from collections import deque
from collections.abc import Iterable

from ..packets import SentPacket
from .capacity import CapacityMeter
from .controller import Budget, CongestionController
from .overflow import OverflowWatch
from .path import Path
from .spacing import SpacingWatch

STANDING_QUEUE_S = 0.04  # this much, beyond what jitter explains, shows a bottleneck
PASSING_QUEUE_S = 0.25  # and so does this much that comes and goes
JITTERS = 8.0
FORGET_BOTTLENECK_S = 20.0  # after it last held the stream back
MAX_CAPACITY_CEILINGS = 4.0
MAX_FLIGHT_PACKETS = 30_000

USED_SHARE = 0.95
DRAIN_S = 0.15  # the queue is drained at a pace that would take this long
MIN_RATE_SHARE = 0.1  # of the capacity; a frame that would get less is held back
MIN_RATE_BPS = 24_000.0
MAX_FRAME_SHARES = 1.4  # a frame may take this many frames' time on the link,
FRAME_ROOM_S = 0.005  # and this much more
RESERVE_S = 0.01
UNSTEADY_RESERVE_S = 0.02  # an unsteady link is left more queue, for the moments at which it speeds up
RESERVE_MARGIN_BITS = 15_000  # less the packet in service
STALL_S = 0.07  # frames are held back once a packet has waited this long
PROBE_INTERVALS_S = 0.25, 0.75  # meanwhile a small one is sent now and then, in case the waiting packets are lost
UNHEARD_S = 0.3  # for which reports may be silent
UNHEARD_RATE_SHARE = 0.5

PACED_QUEUE_S = 0.065  # the pacer fills the queue up to this,
PACED_MARGIN_BITS = 40_000  # less this, since on a slow link each packet that is misjudged is a long wait
MIN_PACED_QUEUE_S = 0.015
MAX_PACING_GAP_S = 0.1
SAFE_QUEUE_SHARE = 0.25  # of a queue that has overflowed


class DelayBasedController(CongestionController):
    """Finds a bottleneck by delay, spacing and overflow, measures its rate, and paces the stream to fit it."""

    def __init__(self, ceiling_bps: float, frame_interval_s: float) -> None:
        super().__init__(ceiling_bps, frame_interval_s)
        self._path, self._overflow, self._spacing = Path(), OverflowWatch(), SpacingWatch()
        self._capacity = CapacityMeter(ceiling_bps)
        self._flight: deque[SentPacket] = deque(maxlen=MAX_FLIGHT_PACKETS)  # nothing after these has been heard of
        self._previous: SentPacket | None = None  # the one before those
        self._served_s = -math.inf  # when the last packet that arrived left the bottleneck, on our clock
        self._known_until_s = -math.inf  # the last report tells what had left the bottleneck by then
        self._free_s = -math.inf  # when it should have served all that was sent since
        self._heard_s = self._restrained_s = self._framed_s = -math.inf
        self._safe_queue_bits = math.inf

    @property
    def usable_bps(self) -> float:
        return self._capacity.rate_bps if self.has_bottleneck else math.inf

    def add_sent(self, packets: list[SentPacket]) -> None:
        self._flight += packets
        self._enqueue(packets)

    def next_release_s(self) -> float:
        """Pacing: packets leave while the bottleneck's queue is thought to be short, and otherwise wait here."""
        if not self.has_bottleneck or not self._flight:
            return -math.inf
        return min(self._free_s - self._paced_queue_s(), self._flight[-1].sent_s + MAX_PACING_GAP_S)

    def burst_bits(self, now_s: float) -> float:
        """How much may leave at once, beside one packet."""
        if not self.has_bottleneck:
            return math.inf
        return max(self._paced_queue_s() - self._queue_s(now_s), 0.0) * self._capacity.rate_bps

    def read(self, newest_heard: int, absent_before_s: float, report_s: float, now_s: float) -> None:
        while self._flight and self._flight[0].order <= newest_heard:
            if self._flight[0].arrived_s is None and self._flight[0].sent_s > absent_before_s:
                break
            packet = self._flight.popleft()
            self._follow(packet, now_s)
            self._previous = packet
        self._capacity.settle(MAX_CAPACITY_CEILINGS * self.ceiling_bps)
        # Where packets get lost, a short silence need not mean that they are waiting.
        reported_s = min(report_s - self._path.empty_transit_s, now_s)
        self._known_until_s = max(reported_s - self._overflow.random_silence_s, self._served_s)
        self._heard_s = now_s
        self._free_s = self._known_until_s
        self._enqueue(packet for packet in self._flight if packet.order > newest_heard)

    def is_backed_up(self, waiting_bits: int, now_s: float) -> bool:
        """Whether whatever is sent now would be stale by the time it got through."""
        if not self.has_bottleneck:
            return False
        return self._stall_s() > STALL_S or self._share(waiting_bits, now_s) < MIN_RATE_SHARE

    def budget(self, waiting_bits: int, now_s: float) -> Budget | None:
        """Called for each frame, with the bits that wait for the pacer. None: hold the frame back."""
        if self.has_bottleneck and now_s > self._restrained_s + FORGET_BOTTLENECK_S:
            self._forget_bottleneck()
        if not self.has_bottleneck:
            return Budget(self.ceiling_bps)
        if not self.is_backed_up(waiting_bits, now_s):
            rate_bps = self._share(waiting_bits, now_s) * self._capacity.rate_bps
        elif now_s >= self._framed_s + self._probe_interval_s(now_s) and not waiting_bits:
            rate_bps = 0.0
        else:
            return None
        self._framed_s = now_s
        if rate_bps < self.ceiling_bps:
            self._restrained_s = now_s
        rate_bps = max(rate_bps, MIN_RATE_BPS)
        max_bits = rate_bps * (MAX_FRAME_SHARES * self.frame_interval_s + FRAME_ROOM_S)
        return Budget(min(rate_bps, self.ceiling_bps), max_bits, is_limited=rate_bps < self.ceiling_bps)

    def _forget_bottleneck(self) -> None:
        self.has_bottleneck, self._safe_queue_bits = False, math.inf

    def _follow(self, packet: SentPacket, now_s: float) -> None:
        bits, previous, path = 8 * packet.size_bytes, self._previous, self._path
        previous_arrived_s = previous and previous.arrived_s
        if packet.arrived_s is None:
            starts_losses = previous_arrived_s is not None and packet.reported_absent and packet.esn0_db is None
            is_crowded = self._overflow.add(bits, packet.sent_s, None, starts_losses)
        else:
            if path.add(packet.frame_index, packet.sent_s, packet.arrived_s - packet.sent_s):
                self._judge_delay(now_s)
            served_s = self._served_s = min(packet.arrived_s - path.empty_transit_s, now_s)
            is_crowded = self._overflow.add(bits, packet.sent_s, served_s, starts_losses=False)
            self._capacity.add(bits, packet.sent_s, served_s, follows_last=previous_arrived_s is not None)
            self._spacing.add(packet.size_bytes, packet.sent_s, packet.arrived_s, self.ceiling_bps)
        if self._overflow.overflows:
            self._overflow.forget()
            self._safe_queue_bits = SAFE_QUEUE_SHARE * min(self._overflow.fullest_bits, self._safe_queue_bits)
            self._note_bottleneck(now_s)
        if self._spacing.is_slow:
            self._spacing.forget()
            self._note_bottleneck(now_s)
        packet.crowded = is_crowded and self.has_bottleneck

    def _judge_delay(self, now_s: float) -> None:
        self._path.follow_longer_route(sending_less=self.has_bottleneck)
        excess_s = max(self._path.standing_delay_s() - STANDING_QUEUE_S, self._path.passed_delay_s() - PASSING_QUEUE_S)
        if excess_s > JITTERS * self._path.jitter_s:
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

    def _probe_interval_s(self, now_s: float) -> float:
        return min(max((now_s - self._served_s) / 3, PROBE_INTERVALS_S[0]), PROBE_INTERVALS_S[1])

    def _share(self, waiting_bits: int, now_s: float) -> float:
        """The share of the capacity that is left once the queue is being drained."""
        reserve_s = RESERVE_S + UNSTEADY_RESERVE_S * self._capacity.unsteadiness
        reserve_s = max(reserve_s - RESERVE_MARGIN_BITS / self._capacity.rate_bps, 0.0)
        excess_s = self._queue_s(now_s) + waiting_bits / self._capacity.rate_bps - reserve_s
        share = USED_SHARE - excess_s / max(DRAIN_S, 2 * self.frame_interval_s)
        return share * UNHEARD_RATE_SHARE if now_s > self._heard_s + UNHEARD_S else share

    def _queue_s(self, now_s: float) -> float:
        return max(self._free_s - now_s, 0.0)

    def _paced_queue_s(self) -> float:
        rate_bps = self._capacity.rate_bps
        return min(
            max(PACED_QUEUE_S - PACED_MARGIN_BITS / rate_bps, MIN_PACED_QUEUE_S), self._safe_queue_bits / rate_bps
        )

    def _enqueue(self, packets: Iterable[SentPacket]) -> None:
        for packet in packets:
            self._free_s = max(self._free_s, packet.sent_s) + 8 * packet.size_bytes / self._capacity.rate_bps
