"""VP9 in RTP payloads (RFC 9628), as one layer, with the shortest payload descriptor: its first byte alone."""

from collections.abc import Sequence

from .fragments import equal_parts
from .rtp import MalformedPacket

# The flags of section 4.2.
_PREDICTED = 0x40
_BEGINS_FRAME = 0x08
_ENDS_FRAME = 0x04
_OPTIONAL_FIELDS = 0xB2  # picture ID, layer indices, flexible mode and scalability structure

_NOT_KEY_FRAME = 0x0C  # show_existing_frame and frame_type, in the first byte of a frame of profile 0


def packetize(frame: bytes, max_bytes: int) -> list[bytes]:
    """Payloads of at most `max_bytes` for one frame."""
    parts = equal_parts(frame, max_bytes - 1)
    predicted = _PREDICTED if frame[0] & _NOT_KEY_FRAME else 0
    return [
        bytes([predicted | _BEGINS_FRAME * (number == 1) | _ENDS_FRAME * (number == len(parts))]) + part
        for number, part in enumerate(parts, 1)
    ]


def depacketize(payloads: Sequence[bytes]) -> bytes:
    """The frame, from all its payloads in order. Raises MalformedPacket."""
    if any(not payload or payload[0] & _OPTIONAL_FIELDS for payload in payloads):
        raise MalformedPacket("a VP9 payload descriptor is not the one-byte kind")
    return b"".join(payload[1:] for payload in payloads)


def starts_key_frame(payload: bytes) -> bool:
    return bool(payload) and payload[0] & (_PREDICTED | _BEGINS_FRAME) == _BEGINS_FRAME
