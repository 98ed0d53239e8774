"""The media packets in hand, by sequence number and by frame, and the gaps between them."""

from typing import NamedTuple

from .decoding import ReceivedFrame

KEPT_PACKETS = 8192  # two seconds at 40 Mb/s, and far below the 32768 at which sequence numbers are ambiguous
MAX_MISSING = 512  # so that a NACK of them all fits a datagram
MISSING_MEMORY_S = 1.5  # somewhat longer than a late packet is of use


class StoredPacket(NamedTuple):
    """A media packet, whether it arrived, was sent again or was rebuilt from parity."""

    payload: bytes
    marker: bool
    frame: int  # any key that the packets of one frame share


class PacketStore:
    """The last KEPT_PACKETS media packets of one stream. Sequence numbers are unwrapped."""

    def __init__(self, first_sequence: int, is_stream_start: bool) -> None:
        self.highest = first_sequence - 1
        self.missing: dict[int, float] = {}  # when each gap was noticed, in order of sequence number
        self._stream_start = first_sequence if is_stream_start else None
        self._window_start = first_sequence
        self._packets: dict[int, StoredPacket] = {}
        self._added_s: dict[int, float] = {}
        self._frames: dict[int, list[int]] = {}

    @property
    def window(self) -> range:
        """The sequence numbers that are all in hand, but for those in `missing`."""
        return range(max(self._window_start, self.highest - KEPT_PACKETS + 1), self.highest + 1)

    def get(self, sequence: int) -> StoredPacket | None:
        return self._packets.get(sequence)

    def added_s(self, sequence: int) -> float:
        """When a packet that is in hand came."""
        return self._added_s[sequence]

    def add(self, sequence: int, packet: StoredPacket, now_s: float) -> bool:
        """Store a packet. Returns false for one that is in hand already, or too old to tell."""
        if sequence in self._packets or sequence <= self.highest - KEPT_PACKETS:
            return False
        if sequence > self.highest + 1:
            self._note_gap(range(self.highest + 1, sequence), now_s)
        if sequence > self.highest:
            self.highest = sequence
        else:
            self.missing.pop(sequence, None)
        self._packets[sequence], self._added_s[sequence] = packet, now_s
        self._frames.setdefault(packet.frame, []).append(sequence)
        if len(self._packets) > KEPT_PACKETS * 5 // 4:
            self._forget_old_packets()
        return True

    def forget_old_gaps(self, now_s: float) -> None:
        """Stop asking for packets that can no longer be of use, and move the window past them."""
        for sequence, noticed_s in list(self.missing.items()):
            if noticed_s > now_s - MISSING_MEMORY_S and len(self.missing) <= MAX_MISSING:
                break
            del self.missing[sequence]
            self._window_start = max(self._window_start, sequence + 1)

    def frame(self, key: int) -> ReceivedFrame:
        """What is in hand of the frame with this key."""
        sequences = sorted(self._frames.get(key, ()))
        if not sequences:
            return ReceivedFrame([], has_start=False, has_rest=False)
        packets, first, last = self._packets, sequences[0], sequences[-1]
        has_rest = last - first + 1 == len(sequences) and (packets[last].marker or last + 1 in packets)
        # One missing packet after an unfinished frame is that frame's.
        unfinished = packets.get(first - 2)
        has_start = first - 1 in packets or first == self._stream_start or bool(unfinished and not unfinished.marker)
        return ReceivedFrame([(sequence, packets[sequence].payload) for sequence in sequences], has_start, has_rest)

    def _note_gap(self, gap: range, now_s: float) -> None:
        if len(gap) > MAX_MISSING:
            gap = gap[-MAX_MISSING:]
            self._window_start = gap.start
        self.missing |= dict.fromkeys(gap, now_s)
        self.forget_old_gaps(now_s)

    def _forget_old_packets(self) -> None:
        oldest = self.highest - KEPT_PACKETS + 1
        self._packets = {sequence: packet for sequence, packet in self._packets.items() if sequence >= oldest}
        self._added_s = {sequence: self._added_s[sequence] for sequence in self._packets}
        self._frames = {}
        for sequence, packet in self._packets.items():
            self._frames.setdefault(packet.frame, []).append(sequence)
