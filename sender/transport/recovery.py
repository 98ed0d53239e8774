"""Follows each payload until it is received or given up, tells its coder, and sends it again where that helps."""

import math
from collections import deque
from collections.abc import Callable, Collection
from dataclasses import dataclass

from ...common.wire.timeouts import GIVE_UP_S, REPAIR_HISTORY_S
from ..coder import Coder, PacketStatus
from .arrivals import ArrivalTracker
from .coverage import rebuildable
from .packets import MediaPacket, RepairPacket

FORGET_S = 2.0  # after giving up, a late report can still tell that the packet came
NACK_PATIENCE_S = 0.05  # a frame interval and a half, in which an arrival report would have come


@dataclass(slots=True)
class _Outstanding:
    """A media packet that is not yet known to be received."""

    media: MediaPacket
    coder: Coder
    frame_index: int  # as its coder counts them
    payload_index: int
    captured_s: float
    status: PacketStatus = PacketStatus.PENDING
    nacked_s: float = -math.inf

    def is_missing(self, nack_timeout_s: float) -> bool:
        """Whether its last attempt has failed. A NACK names no attempt, so it counts only where reports fail."""
        attempt = self.media.attempt
        return attempt.missing or self.nacked_s - attempt.sent_s > nack_timeout_s

    def copies_wanted(self, lateness_s: float) -> int:
        """How often its coder wants it sent again, when it would arrive this long after its frame is shown."""
        if lateness_s > GIVE_UP_S:
            return 0
        return self.coder.should_resend(self.frame_index, self.payload_index, lateness_s <= 0)

    def learn(self, status: PacketStatus) -> None:
        if status is not self.status:
            self.status = status
            self.coder.learn(self.frame_index, self.payload_index, status)


class Recovery:
    """The sender's side of retransmission: the status of each media packet, and which ones to send again."""

    def __init__(
        self, arrivals: ArrivalTracker, may_resend: Callable[[], bool], resend: Callable[[MediaPacket], None]
    ) -> None:
        self.last_capture_s = math.inf  # once the stream has ended, nothing is resent that its last frame cannot use
        self._arrivals = arrivals
        self._may_resend, self._send_again = may_resend, resend
        self._open: dict[int, _Outstanding] = {}  # not known to be received, by sequence number
        self._repairs: deque[RepairPacket] = deque()

    @property
    def is_settled(self) -> bool:
        """Whether every packet has been received or given up."""
        return all(followed.status is PacketStatus.LOST for followed in self._open.values())

    def follow(
        self, media: list[MediaPacket], repairs: list[RepairPacket], coder: Coder, frame_index: int, captured_s: float
    ) -> None:
        """Start to follow a frame's packets. `frame_index` is the frame's number as its coder counts."""
        for payload_index, packet in enumerate(media):
            self._open[packet.sequence] = _Outstanding(packet, coder, frame_index, payload_index, captured_s)
        self._repairs += repairs

    def read(self, window: range, nacked: Collection[int], now_s: float) -> None:
        """Note that the receiver has every packet in `window` but the `nacked`."""
        for sequence, followed in list(self._open.items()):
            if sequence in nacked:
                followed.nacked_s = now_s
            elif sequence in window or followed.media.attempt.delivered:
                del self._open[sequence]
                followed.learn(PacketStatus.RECEIVED)

    def review(self, playout_buffer_s: float, has_bottleneck: bool, now_s: float) -> None:
        """Give up the packets that are too old, and resend those that are missing."""
        round_trip = self._arrivals.round_trip
        if has_bottleneck:  # a packet that waits in a queue is of use for as long as the receiver can take it
            self.give_up(captured_before_s=now_s - REPAIR_HISTORY_S - playout_buffer_s - round_trip.unloaded_s)
        else:
            self.give_up(captured_before_s=now_s - GIVE_UP_S - round_trip.smoothed_s)
        nack_timeout_s = self._arrivals.timeout_s(now_s) + NACK_PATIENCE_S
        missing = [
            followed
            for followed in self._open.values()
            if followed.status is not PacketStatus.LOST and followed.is_missing(nack_timeout_s)
        ]
        for followed in missing:
            followed.learn(PacketStatus.MISSING)
        if missing and not self._arrivals.is_stalled(now_s) and now_s <= self.last_capture_s + playout_buffer_s:
            self._resend(missing, playout_buffer_s, now_s)

    def give_up(self, captured_before_s: float = math.inf) -> None:
        """Tell the coders that these frames' outstanding packets are lost."""
        for sequence, followed in list(self._open.items()):
            if followed.captured_s >= captured_before_s:
                break
            followed.learn(PacketStatus.LOST)
            if followed.captured_s < captured_before_s - FORGET_S:
                del self._open[sequence]
        oldest = next(iter(self._open), math.inf)
        while self._repairs and self._repairs[0].covers.stop <= oldest:
            self._repairs.popleft()

    def _resend(self, missing: list[_Outstanding], playout_buffer_s: float, now_s: float) -> None:
        """Resend the missing packets that parity will not rebuild, as far as their coder wants them.

        Each packet that is resent may free parity for the others.
        """
        unknown = {followed.media.sequence for followed in missing}
        unknown.update(sequence for sequence, followed in self._open.items() if followed.status is PacketStatus.LOST)
        parities = [repair.covers for repair in self._repairs if not repair.attempt.missing]
        # What the parity in hand should have rebuilt but did not, it never will.
        arrived = [repair.covers for repair in self._repairs if repair.attempt.delivered]
        unsolvable = rebuildable(self._open, arrived)
        expected = rebuildable(unknown, parities) - unsolvable
        declined = []
        for followed in missing:
            if followed.media.sequence in expected:
                continue
            if not self._may_resend():
                return
            if not (copies := followed.copies_wanted(lateness_s=now_s - followed.captured_s - playout_buffer_s)):
                declined.append(followed)
                continue
            for _ in range(copies):
                self._send_again(followed.media)
            unknown.remove(followed.media.sequence)
            expected = rebuildable(unknown, parities) - unsolvable
        for followed in declined:
            if followed.media.sequence not in expected:
                followed.learn(PacketStatus.LOST)
