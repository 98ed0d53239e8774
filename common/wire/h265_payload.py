"""H.265 in RTP payloads (RFC 7798), without decoding order numbers: single NAL units, aggregates and fragments."""

from collections.abc import Iterator, Sequence

from ..h264.nal import join_annex_b, split_annex_b
from .fragments import AGGREGATED_SIZE_BYTES, aggregation_groups, equal_parts, with_lengths
from .rtp import MalformedPacket

_VPS = 32
_AGGREGATION = 48
_FRAGMENT = 49
_HEADER_BYTES = 2
_FRAGMENT_HEADER_BYTES = 3
_TYPE_MASK = 0x3F
_START = 0x80
_END = 0x40


def packetize(frame: bytes, max_bytes: int) -> list[bytes]:
    """Payloads of at most `max_bytes` for an access unit in Annex B form."""
    groups = aggregation_groups(split_annex_b(frame), max_bytes - _HEADER_BYTES)
    return [payload for group in groups for payload in _payloads(group, max_bytes)]


def depacketize(payloads: Sequence[bytes]) -> bytes:
    """The access unit in Annex B form, from all its payloads in order. Raises MalformedPacket."""
    nal_units: list[bytearray] = []
    for payload in payloads:
        if len(payload) < _HEADER_BYTES + (_type_of(payload) == _FRAGMENT):
            raise MalformedPacket("an H.265 payload is shorter than its header")
        if _type_of(payload) == _AGGREGATION:
            nal_units += map(bytearray, _aggregated_units(payload))
        elif _type_of(payload) != _FRAGMENT:
            nal_units.append(bytearray(payload))
        elif payload[2] & _START:
            nal_units.append(bytearray(_header(payload, payload[2] & _TYPE_MASK) + payload[_FRAGMENT_HEADER_BYTES:]))
        elif nal_units:
            nal_units[-1] += payload[_FRAGMENT_HEADER_BYTES:]
    return join_annex_b(map(bytes, nal_units))


def starts_key_frame(payload: bytes) -> bool:
    """Whether a payload begins with the video parameter set, which leads each key frame."""
    if _type_of(payload) == _FRAGMENT:
        return len(payload) > _HEADER_BYTES and payload[2] & ~_END == _START | _VPS
    if _type_of(payload) == _AGGREGATION:
        return _type_of(payload[_HEADER_BYTES + AGGREGATED_SIZE_BYTES :]) == _VPS
    return _type_of(payload) == _VPS


def _type_of(nal: bytes) -> int | None:
    return nal[0] >> 1 & _TYPE_MASK if nal else None


def _header(nal: bytes, kind: int) -> bytes:
    """The unit's header with another type."""
    return bytes([nal[0] & ~(_TYPE_MASK << 1) | kind << 1, nal[1]])


def _payloads(group: list[bytes], max_bytes: int) -> list[bytes]:
    """An aggregation packet (section 4.4.2), a single unit, or fragmentation units (section 4.4.3)."""
    first = group[0]
    if len(group) > 1:
        return [_header(first, _AGGREGATION) + with_lengths(group)]
    if len(first) <= max_bytes:
        return [first]
    parts = equal_parts(first[_HEADER_BYTES:], max_bytes - _FRAGMENT_HEADER_BYTES)
    flags = [_START, *[0] * (len(parts) - 2), _END]
    header, kind = _header(first, _FRAGMENT), first[0] >> 1 & _TYPE_MASK
    return [header + bytes([flag | kind]) + part for flag, part in zip(flags, parts, strict=True)]


def _aggregated_units(payload: bytes) -> Iterator[bytes]:
    end = _HEADER_BYTES
    while end < len(payload):
        start = end + AGGREGATED_SIZE_BYTES
        end = start + int.from_bytes(payload[end:start])
        if end > len(payload):
            raise MalformedPacket("an aggregated H.265 unit runs past its packet")
        yield payload[start:end]
