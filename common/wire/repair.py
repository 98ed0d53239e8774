"""Repair packets, and the form in which the Reed-Solomon code sees a media packet.

    payload    last sequence number of the block (16 bits), packets in the block (8), row of the code (8), parity
    symbol     the media payload, then one byte: 1, the marker bit, the frame's index modulo 64

Symbols are padded with zeros to the longest of their block. The last byte is never zero, so it also marks the length.
A symbol does not depend on its block, which lets overlapping blocks be solved together. A repair packet carries the
timestamp of its block's last packet.

The row is that of zfec's (k, 256) code, from k to 255, where k is the number of packets in the block.
"""

import struct
from typing import NamedTuple, Self

from .rtp import MalformedPacket
from .serial import wrap16

MAX_BLOCK_FRAMES = 64

_HEADER = struct.Struct("!HBB")
_END_BIT = 0x80
_MARKER_BIT = 0x40

REPAIR_OVERHEAD_BYTES = _HEADER.size + 1  # by which a repair payload exceeds the longest payload of its block


class RepairPayload(NamedTuple):
    """One row of parity over the `span` media packets that end at `last_sequence`."""

    last_sequence: int
    span: int
    row: int  # rows below `span` would be the media packets themselves
    parity: bytes

    def serialize(self) -> bytes:
        return _HEADER.pack(wrap16(self.last_sequence), self.span, self.row) + self.parity

    @classmethod
    def parse(cls, payload: bytes) -> Self:
        if len(payload) < REPAIR_OVERHEAD_BYTES:
            raise MalformedPacket("repair packet without parity")
        last_sequence, span, row = _HEADER.unpack_from(payload)
        if not 0 < span <= row:
            raise MalformedPacket("impossible Reed-Solomon block")
        return cls(last_sequence, span, row, payload[_HEADER.size :])


def to_symbol(payload: bytes, marker: bool, frame_index: int) -> bytes:
    """A media packet as the Reed-Solomon code sees it."""
    return payload + bytes([_END_BIT | _MARKER_BIT * marker | frame_index % MAX_BLOCK_FRAMES])


def from_symbol(symbol: bytes, near_frame: int) -> tuple[bytes, bool, int]:
    """Payload, marker and frame index, which is `near_frame` or one of the 63 after it."""
    symbol = symbol.rstrip(b"\0")
    if not symbol or not symbol[-1] & _END_BIT:
        raise MalformedPacket("parity that does not fit its block")
    return symbol[:-1], bool(symbol[-1] & _MARKER_BIT), near_frame + (symbol[-1] - near_frame) % MAX_BLOCK_FRAMES
