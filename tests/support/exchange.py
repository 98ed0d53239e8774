"""A Sender and a Receiver on a virtual clock, joined by a link that does exactly what a test tells it."""

import heapq
import itertools
import math
from collections import Counter
from dataclasses import dataclass, field

from fadecast.common.endpoint import Datagram, Direction
from fadecast.common.events import FrameShown, PacketReceived, PacketSent, Purpose


@dataclass
class Exchange:
    """`forward(data, sent: PacketSent)` and `backward(data, now_s)` give the delay of each copy that arrives.

    A copy may also be a (delay, other data) pair. An end that is None is not running.
    """

    sender: object
    receiver: object
    forward: object = lambda data, sent: [0.025]
    backward: object = lambda data, now_s: [0.025]
    receiver_clock: object = lambda now_s: now_s
    now_s: float = 0.0
    sender_events: list = field(default_factory=list)
    receiver_events: list = field(default_factory=list)
    datagrams: list = field(default_factory=list)  # (time, Datagram) of all that either end sent

    def __post_init__(self):
        self._in_flight = []
        self._order = itertools.count()
        self._started = None

    def inject(self, data, direction, delay_s=0.0):
        heapq.heappush(self._in_flight, (self.now_s + delay_s, next(self._order), Datagram(data, direction)))

    def run(self, until_s=math.inf):
        for _ in range(10_000_000):
            sender_s, receiver_s = self._deadlines()
            next_s = min(sender_s, receiver_s, self._in_flight[0][0] if self._in_flight else math.inf)
            if next_s >= until_s:
                self.now_s = self.now_s if until_s == math.inf else until_s
                return self
            self.now_s = max(self.now_s, next_s)
            heard = self._deliver()
            if self.sender and (sender_s <= self.now_s or Direction.RETURN in heard):
                self._advance_sender()
            if self.receiver and (receiver_s <= self.now_s or Direction.FORWARD in heard):
                self._advance_receiver()
        raise AssertionError("the exchange does not end")

    def sent(self, purpose=None):
        return [event for event in self.events(PacketSent) if purpose in (None, event.purpose)]

    def events(self, kind):
        return [event for event in self.sender_events + self.receiver_events if isinstance(event, kind)]

    @property
    def shown(self):
        return self.events(FrameShown)

    @property
    def fates(self):
        """How many of the media packets that the receiver got were delivered, repaired or late."""
        ssrc = self.sent(Purpose.MEDIA)[0].ssrc
        return Counter(event.fate for event in self.events(PacketReceived) if event.ssrc == ssrc)

    def _deadlines(self):
        sender_s = self.sender and (self.sender.next_deadline_s() if self._started is self.sender else self.now_s)
        receiver_s = self.receiver and self.receiver.next_deadline_s()
        if receiver_s is not None:
            rate = self.receiver_clock(1.0) - self.receiver_clock(0.0)
            receiver_s = (receiver_s - self.receiver_clock(0.0)) / rate + 1e-7
        return [math.inf if deadline_s is None else deadline_s for deadline_s in (sender_s, receiver_s)]

    def _deliver(self):
        heard = set()
        while self._in_flight and self._in_flight[0][0] <= self.now_s:
            datagram = heapq.heappop(self._in_flight)[2]
            heard.add(datagram.direction)
            if datagram.direction is Direction.RETURN and self.sender:
                self.sender.receive(datagram, self.now_s)
            elif datagram.direction is Direction.FORWARD and self.receiver:
                self.receiver.receive(datagram, self.receiver_clock(self.now_s))
        return heard

    def _advance_sender(self):
        self._started = self.sender
        output = self.sender.advance(self.now_s)
        self.sender_events += output.events
        sent = [event for event in output.events if isinstance(event, PacketSent)]
        for datagram, event in zip(output.datagrams, sent, strict=True):
            self._carry(datagram, self.forward(datagram.data, event))

    def _advance_receiver(self):
        output = self.receiver.advance(self.receiver_clock(self.now_s))
        self.receiver_events += output.events
        for datagram in output.datagrams:
            self._carry(datagram, self.backward(datagram.data, self.now_s))

    def _carry(self, datagram, copies):
        self.datagrams.append((self.now_s, datagram))
        for copy in copies:
            delay_s, data = copy if isinstance(copy, tuple) else (copy, datagram.data)
            self.inject(data, datagram.direction, delay_s)


def lossy(generator, rate, burst=None, delay_s=0.025):
    """A link for either direction that loses packets independently, or in bursts of the given mean length."""
    recover = 1 / burst if burst else 1 - rate
    lost = False

    def carry(data, _):
        nonlocal lost
        lost = generator.random() < (1 - recover if lost else recover * rate / (1 - rate))
        return [] if lost else [delay_s]

    return carry


def wire_bits(packets):
    """The size of these PacketSent events together, with their headers and channel codes."""
    return sum(packet.header_bits + packet.content_bits + packet.coding_bits for packet in packets)
