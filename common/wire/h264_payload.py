"""H.264 in RTP payloads, non-interleaved mode (RFC 6184): single NAL units, STAP-A and FU-A."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple, Self

from .fragments import AGGREGATED_SIZE_BYTES, aggregation_groups, equal_parts, with_lengths

STAP_A = 24
FU_A = 28
STAP_HEADER_BYTES = 1
FU_HEADER_BYTES = 2

_TYPE_MASK = 0x1F
_PRIORITY_MASK = 0x60
_FORBIDDEN_BIT = 0x80
_FU_START = 0x80
_FU_END = 0x40


class Packetized(NamedTuple):
    """The RTP payloads of one frame."""

    payloads: list[bytes]
    payload_ranges: list[range]  # for each NAL unit, the indices of the payloads that carry it


class Fragment(NamedTuple):
    """An FU-A payload (section 5.8)."""

    header: bytes  # of the NAL unit that it is part of
    body: bytes
    is_first: bool
    is_last: bool

    @classmethod
    def parse(cls, payload: bytes) -> Self | None:
        """The fragment that a payload holds, or None if it is no FU-A."""
        if len(payload) < FU_HEADER_BYTES or payload[0] & (_FORBIDDEN_BIT | _TYPE_MASK) != FU_A:
            return None
        header = bytes([payload[0] & ~_TYPE_MASK | payload[1] & _TYPE_MASK])
        return cls(header, payload[FU_HEADER_BYTES:], bool(payload[1] & _FU_START), bool(payload[1] & _FU_END))


def packetize(nal_units: Sequence[bytes], max_bytes: int) -> Packetized:
    """Payloads of at most `max_bytes`, in order. Neighbours that fit together share one."""
    payloads: list[bytes] = []
    payload_ranges: list[range] = []
    for group in aggregation_groups(nal_units, max_bytes - STAP_HEADER_BYTES):
        first = len(payloads)
        payloads += [aggregate_units(group)] if len(group) > 1 else fragment_unit(group[0], max_bytes)
        payload_ranges += [range(first, len(payloads))] * len(group)
    return Packetized(payloads, payload_ranges)


def aggregate_units(nal_units: Sequence[bytes]) -> bytes:
    """One STAP-A payload (section 5.7.1)."""
    priority = max(nal[0] & _PRIORITY_MASK for nal in nal_units)
    return bytes([priority | STAP_A]) + with_lengths(nal_units)


def fragment_unit(nal: bytes, max_bytes: int) -> list[bytes]:
    """The unit itself if it fits, otherwise FU-A payloads (section 5.8), of equal size so that parity wastes least."""
    if len(nal) <= max_bytes:
        return [nal]
    parts = equal_parts(nal[1:], max_bytes - FU_HEADER_BYTES)
    flags = [_FU_START, *[0] * (len(parts) - 2), _FU_END]
    indicator, kind = nal[0] & ~_TYPE_MASK | FU_A, nal[0] & _TYPE_MASK
    return [bytes([indicator, flag | kind]) + part for flag, part in zip(flags, parts, strict=True)]


def depacketize(packets: Iterable[tuple[int, bytes]]) -> list[bytes]:
    """The whole NAL units in (unwrapped sequence number, payload) pairs, which come in order but may have gaps.

    A unit that lacks a fragment is left out, and so is whatever is malformed.
    """
    nal_units: list[bytes] = []
    fragments: list[bytes] = []
    next_fragment = None
    for sequence, payload in packets:
        if not payload or payload[0] & _FORBIDDEN_BIT:
            continue
        kind = payload[0] & _TYPE_MASK
        if 0 < kind < STAP_A:
            nal_units.append(payload)
        elif kind == STAP_A:
            nal_units += _aggregated_units(payload)
        elif (fragment := Fragment.parse(payload)) and (fragment.is_first or sequence == next_fragment):
            fragments = [fragment.header] if fragment.is_first else fragments
            fragments.append(fragment.body)
            next_fragment = None if fragment.is_last else sequence + 1
            if fragment.is_last:
                nal_units.append(b"".join(fragments))
    return nal_units


def _aggregated_units(payload: bytes) -> list[bytes]:
    nal_units = []
    start = STAP_HEADER_BYTES + AGGREGATED_SIZE_BYTES
    while start < len(payload):
        end = start + int.from_bytes(payload[start - AGGREGATED_SIZE_BYTES : start])
        if not start < end <= len(payload):
            break
        nal_units.append(payload[start:end])
        start = end + AGGREGATED_SIZE_BYTES
    return nal_units


def could_be_h264(payload: bytes) -> bool:
    """Whether a payload's first byte is one that the non-interleaved mode allows, or it starts with a start code."""
    if not payload or payload[0] & _FORBIDDEN_BIT:
        return False
    return payload[0] & _TYPE_MASK in (*range(1, 13), STAP_A, FU_A) or payload.startswith((b"\0\0\1", b"\0\0\0\1"))
