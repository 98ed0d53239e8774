"""One unbroken numbering of a sender's packets, through restarts of its sequence numbers and changes of its SSRC."""

import math
from collections import deque
from collections.abc import Callable
from typing import NamedTuple

from ....common.wire.rtp import VIDEO_CLOCK_HZ
from ....common.wire.serial import unwrap16, unwrap32
from ...intake import Heard
from ...packet_store import KEPT_PACKETS, PacketStore

# RFC 3550, A.1.
MAX_DROPOUT = 3000
MAX_MISORDER = 100

MAX_LATE_S = 2.0  # a copy that comes later than this is from a sender that has started the same file again
MAX_RIVALS = 16


class Run(NamedTuple):
    """Packets that one SSRC numbered consecutively."""

    ssrc: int
    start: int  # its first number
    offset: int  # from its sequence numbers to ours

    def number_of(self, sequence: int, near: int) -> int:
        return unwrap16(sequence + self.offset, near)


class Numbering:
    """Hands each packet to `keep` with its number, at once or when it is clear that it belongs to the stream.

    A packet whose sequence number does not fit (a *misfit*) is held until the next one confirms a restart. The packets
    of another SSRC (*newcomers*) are held too. If the present SSRC stays silent, they succeed it. If it goes on, theirs
    is a *rival*, and is ignored from then on.
    """

    def __init__(self, first: Heard, store: PacketStore, keep: Callable[[int, Heard], None]) -> None:
        self.run = Run(first.packet.ssrc, first.packet.sequence, 0)
        self.patience_s = math.inf  # for how long the present SSRC must be silent
        self.strays = 0  # packets that were held and then dropped
        self._first, self._store, self._keep = first, store, keep
        self._previous_run: Run | None = None
        self._heard_s = first.arrived_s
        self._misfit: Heard | None = None
        self._newcomers: list[Heard] = []
        self._rivals: deque[int] = deque(maxlen=MAX_RIVALS)

    @property
    def due_s(self) -> float:
        """When it is decided whether the packets of another SSRC go on with the stream."""
        if not self._newcomers:
            return math.inf
        is_full = len(self._newcomers) > KEPT_PACKETS // 2
        return self._newcomers[-1].arrived_s if is_full else self._newcomers[0].arrived_s + self.patience_s

    def add(self, heard: Heard) -> bool:
        """Take a packet. Returns false for a rival's."""
        packet, previous = heard.packet, self._previous_run
        if previous and previous.ssrc == packet.ssrc:
            number = previous.number_of(packet.sequence, self.run.start)
            if number < self.run.start and (number in self._store.missing or self._is_copy(number, heard)):
                self._keep(number, heard)
                return True
        if packet.ssrc == self.run.ssrc:
            self._add_own(heard)
        elif packet.ssrc in self._rivals:
            return False
        else:
            self._newcomers.append(heard)
        return True

    def settle(self, now_s: float) -> None:
        """Decide on the other SSRCs whose time has come."""
        while self._newcomers and self.due_s <= now_s:
            held, self._newcomers = self._newcomers, []
            first = held[0]
            # The present SSRC's last packets may have been overtaken, so only later ones show that it goes on.
            if self._heard_s > first.arrived_s + min(self.patience_s, held[-1].arrived_s - first.arrived_s) / 2:
                self._rivals.append(first.packet.ssrc)
            else:
                own = [heard for heard in held[:MAX_MISORDER] if heard.packet.ssrc == first.packet.ssrc]
                self._restart(_earliest(own))
            for heard in held:
                self.strays += not self.add(heard)

    def close(self) -> None:
        """Decide on all that is held."""
        self.settle(math.inf)
        if self._misfit and self._previous_run and self.run.start == self._store.highest:
            self._restart_with(self._misfit)  # the last of a sender that gives all its packets one number
        self.strays += self._misfit is not None

    def _add_own(self, heard: Heard) -> None:
        """Take a packet of the present SSRC. Two misfits in a row that fit each other restart the numbering."""
        sequence, misfit = heard.packet.sequence, self._misfit
        number = self.run.number_of(sequence, self._store.highest)
        fits = self._fits(number, heard)
        if misfit and misfit.packet != heard.packet and heard.arrived_s < misfit.arrived_s + MAX_LATE_S:
            step = unwrap16(sequence, misfit.packet.sequence) - misfit.packet.sequence
            if step == 1 or (not fits and abs(step) <= MAX_MISORDER):
                earlier, later = (misfit, heard) if step >= 0 else (heard, misfit)
                self._restart_with(earlier)
                self._add_own(later)
                return
        if fits:
            self._heard_s = heard.arrived_s
            self._keep(number, heard)
        else:
            self.strays += misfit is not None
            self._misfit = heard

    def _fits(self, number: int, heard: Heard) -> bool:
        """Whether a packet can have this number in the present run."""
        store = self._store
        if number > store.highest:
            return number - store.highest <= MAX_DROPOUT
        if number >= self.run.start:
            return number in store.missing or self._is_copy(number, heard)
        # The very first packets may have overtaken others.
        first = self._first
        ticks = unwrap32(heard.packet.timestamp, first.packet.timestamp) - first.packet.timestamp
        is_near = self.run.start - number <= MAX_MISORDER and -MAX_LATE_S * VIDEO_CLOCK_HZ < ticks <= 0
        return is_near and self._previous_run is None and heard.arrived_s < first.arrived_s + MAX_LATE_S

    def _is_copy(self, number: int, heard: Heard) -> bool:
        stored, packet = self._store.get(number), heard.packet
        return (
            stored is not None
            and (stored.payload, stored.frame) == (packet.payload, packet.timestamp)
            and heard.arrived_s < self._store.added_s(number) + MAX_LATE_S
        )

    def _restart(self, first: Heard) -> None:
        start = self._store.highest + 1
        self._previous_run, self.run = self.run, Run(first.packet.ssrc, start, start - first.packet.sequence)
        self._misfit = None

    def _restart_with(self, first: Heard) -> None:
        self._restart(first)
        self._add_own(first)


def _earliest(packets: list[Heard]) -> Heard:
    """The one that was sent first, of those that the first to arrive can have overtaken."""
    first = packets[0].packet.sequence
    steps = [unwrap16(heard.packet.sequence, first) - first for heard in packets]
    return packets[steps.index(min(step for step in steps if step >= -MAX_MISORDER))]
