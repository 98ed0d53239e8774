"""AV1 in RTP payloads (Alliance for Open Media, "RTP Payload Format For AV1", version 1.0).

A temporal unit is a sequence of OBUs. In a file each states its size; in RTP that field is left out, and so is the
temporal delimiter.
"""

from collections.abc import Iterator, Sequence

from .rtp import MalformedPacket

# The aggregation header, section 4.4.
_CONTINUES_OBU = 0x80  # Z
_ENDS_IN_FRAGMENT = 0x40  # Y
_COUNT_SHIFT = 4  # W: how many elements there are, of which the last states no size. 0: any number, and all do.
_MAX_COUNT = 3
_NEW_SEQUENCE = 0x08  # N

# The OBU header.
_SEQUENCE_HEADER = 1
_TEMPORAL_DELIMITER = 2
_HAS_EXTENSION = 0x04
_HAS_SIZE = 0x02

_MAX_SIZE_BYTES = 2  # of an element's length, in packets under 16 kB
_MAX_LEB128_BYTES = 8


def packetize(frame: bytes, max_bytes: int) -> list[bytes]:
    """Payloads of at most `max_bytes` and of nearly equal size, for one temporal unit."""
    obus = [obu for obu in _without_sizes(frame) if _type_of(obu) != _TEMPORAL_DELIMITER]
    total_bytes = sum(_MAX_SIZE_BYTES + len(obu) for obu in obus)
    share_bytes = -(-total_bytes // -(-total_bytes // (max_bytes - 1)))
    payloads: list[bytes] = []
    elements: list[bytes] = []
    flags, room = _NEW_SEQUENCE * (_type_of(obus[0]) == _SEQUENCE_HEADER), share_bytes
    for obu in obus:
        rest = obu
        while rest:
            if room <= 0 or len(elements) == _MAX_COUNT:
                is_split = len(rest) < len(obu)
                payloads.append(_payload(flags | _ENDS_IN_FRAGMENT * is_split, elements))
                elements, flags, room = [], _CONTINUES_OBU * is_split, share_bytes
            elements.append(rest[:room])
            rest, room = rest[room:], room - len(elements[-1]) - _MAX_SIZE_BYTES
    return [*payloads, _payload(flags, elements)]


def depacketize(payloads: Sequence[bytes]) -> bytes:
    """The temporal unit as a file holds it, from all its payloads in order. Raises MalformedPacket."""
    obus = [bytearray([_TEMPORAL_DELIMITER << 3])]
    for payload in payloads:
        for place, element in enumerate(_elements(payload)):
            if place == 0 and payload[0] & _CONTINUES_OBU:
                obus[-1] += element
            elif element:
                obus.append(bytearray(element))
    return b"".join(_with_size(bytes(obu)) for obu in obus)


def starts_key_frame(payload: bytes) -> bool:
    return bool(payload) and bool(payload[0] & _NEW_SEQUENCE)


def _payload(flags: int, elements: list[bytes]) -> bytes:
    sized = b"".join(_leb128(len(element)) + element for element in elements[:-1])
    return bytes([flags | len(elements) << _COUNT_SHIFT]) + sized + elements[-1]


def _elements(payload: bytes) -> Iterator[bytes]:
    if not payload:
        raise MalformedPacket("an AV1 payload is empty")
    left, at = payload[0] >> _COUNT_SHIFT & _MAX_COUNT, 1
    while at < len(payload):
        left -= 1
        element, at = _sized_field(payload, at) if left else (payload[at:], len(payload))
        yield element


def _type_of(obu: bytes) -> int:
    return obu[0] >> 3 & 0x0F


def _header_bytes(first_byte: int) -> int:
    return 2 if first_byte & _HAS_EXTENSION else 1


def _without_sizes(frame: bytes) -> Iterator[bytes]:
    at = 0
    while at < len(frame):
        header = frame[at : at + _header_bytes(frame[at])]
        body, at = _sized_field(frame, at + len(header))
        yield bytes([header[0] & ~_HAS_SIZE]) + header[1:] + body


def _with_size(obu: bytes) -> bytes:
    if obu[0] & _HAS_SIZE:
        return obu
    start = _header_bytes(obu[0])
    return bytes([obu[0] | _HAS_SIZE]) + obu[1:start] + _leb128(len(obu[start:])) + obu[start:]


def _leb128(value: int) -> bytes:
    """Seven bits to a byte, the lowest first. The top bit says that another byte follows."""
    return bytes([value]) if value < 0x80 else bytes([0x80 | value & 0x7F]) + _leb128(value >> 7)


def _sized_field(data: bytes, at: int) -> tuple[bytes, int]:
    """The bytes whose count stands at `at` as a LEB128 number, and where they end."""
    size = 0
    for place, byte in enumerate(data[at : at + _MAX_LEB128_BYTES]):
        size |= (byte & 0x7F) << 7 * place
        if byte < 0x80 and (end := at + place + 1 + size) <= len(data):
            return data[end - size : end], end
        if byte < 0x80:
            break
    raise MalformedPacket("an AV1 element runs past its packet")
