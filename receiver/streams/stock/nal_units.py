"""The NAL units in a stock sender's packets, including those that have lost a fragment."""

from collections.abc import Iterator
from typing import NamedTuple

from ....common.h264.nal import NalType, nal_type
from ....common.wire.h264_payload import STAP_A, Fragment, depacketize
from ...packet_store import PacketStore

_START_CODE = b"\0\0\1"
_FILLER = 12  # a kind of NAL unit that decoders pass over
_SLICE_KINDS = (NalType.SLICE, NalType.PARTITION_A, NalType.IDR_SLICE)


class Position(NamedTuple):
    """A place in a stream, between NAL units."""

    sequence: int
    unit: int = 0  # among those that start with this packet


class Unit(NamedTuple):
    """A NAL unit, or a run of consecutive fragments of one."""

    kind: int
    data: bytes  # from its header on; empty if its first fragment is missing
    is_whole: bool
    first_sequence: int
    end: Position
    timestamp: int
    marker: bool  # of the packet that it ends

    @property
    def is_slice(self) -> bool:
        """Whether it is a slice. Without its first fragment it is taken for one, unless it is labelled as SEI.

        Some senders pack a slice behind a parameter set, whose label its fragments then carry.
        """
        return self.kind in _SLICE_KINDS if self.data else self.kind != NalType.SEI


def units_from(store: PacketStore, start: Position) -> Iterator[Unit]:
    """The units in hand from `start` on. A packet without any gives an empty filler, so that it is no gap."""
    sequence = start.sequence
    while sequence <= store.highest:
        if (packet := store.get(sequence)) is None:
            sequence += 1
            continue
        last, pieces = _pieces_at(store, sequence, packet.payload)
        ending = store.get(last) or packet
        for number, piece in enumerate(pieces or [(_FILLER, bytes([_FILLER]), True)], 1):
            is_last = number >= len(pieces)
            end = Position(last + 1) if is_last else Position(sequence, number)
            if end > start:
                yield Unit(*piece, sequence, end, packet.frame, is_last and ending.marker)
        sequence = last + 1


def unit_starts_in(payload: bytes) -> list[bytes]:
    """The NAL units that start in one payload. The last may go on in the next."""
    if fragment := Fragment.parse(payload):
        return _split(fragment.header + fragment.body) if fragment.is_first else []
    if payload and nal_type(payload) < STAP_A:
        return _split(payload)
    return [nal for packed in depacketize([(0, payload)]) for nal in _split(packed)]


def _pieces_at(store: PacketStore, sequence: int, payload: bytes) -> tuple[int, list[tuple[int, bytes, bool]]]:
    """The last packet of the run of fragments that starts here, and the kind, data and wholeness of each unit in it."""
    first = last = Fragment.parse(payload)
    if first is None or last is None:
        return sequence, [(nal_type(nal), nal, True) for nal in unit_starts_in(payload)]
    bodies = [first.body]
    while not last.is_last and (packet := store.get(sequence + 1)):
        following = Fragment.parse(packet.payload)
        if following is None or following.is_first:
            break
        sequence, last = sequence + 1, following
        bodies.append(last.body)
    data = b"".join(bodies)
    nal_units = _split(first.header + data if first.is_first else data.partition(_START_CODE)[2])
    pieces = [(nal_type(nal), nal, last.is_last or number < len(nal_units)) for number, nal in enumerate(nal_units, 1)]
    return sequence, pieces if first.is_first else [(nal_type(first.header), b"", False), *pieces]


def _split(data: bytes) -> list[bytes]:
    """The units in `data`. Some cameras leave start codes in what should be one unit, which never holds any (7.4.1)."""
    return [nal for part in data.split(_START_CODE) if (nal := part.rstrip(b"\0"))]
