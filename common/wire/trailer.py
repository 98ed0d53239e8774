"""Trailers: bits that follow a radio frame's codeword without a CRC, for a codec that can use them damaged.

The codeword decides whether the packet counts as received. If it does, the radio decoder hands on a `Demodulated`
in place of the RTP payload.
"""

import math
import struct
from typing import NamedTuple, Self

import numpy as np

from ..fec.soft import Bits, Soft
from .rtp import MalformedPacket

_HEAD = struct.Struct("!H?f")


class Trailer(NamedTuple):
    """The bits that a sender puts after a codeword."""

    bits: Bits
    content_bits: int  # the rest is parity that the codec added


class Demodulated(NamedTuple):
    """A radio frame with a trailer, as the receiver's radio decoder hands it to the video decoder."""

    payload: bytes  # it has passed its CRC
    values: Soft  # of all the frame's bits: the payload's codeword, then the trailer
    hard_decisions: bool
    esn0_db: float | None  # None where only counting bit errors can tell

    def serialize(self) -> bytes:
        head = _HEAD.pack(len(self.payload), self.hard_decisions, math.nan if self.esn0_db is None else self.esn0_db)
        return head + self.payload + self.values.tobytes()

    @classmethod
    def parse(cls, data: bytes) -> Self:
        """Raises MalformedPacket."""
        try:
            size_bytes, hard_decisions, esn0_db = _HEAD.unpack_from(data)
            values = np.frombuffer(data, np.int8, offset=_HEAD.size + size_bytes)
        except (struct.error, ValueError):
            raise MalformedPacket("not a demodulated radio frame") from None
        payload = data[_HEAD.size : _HEAD.size + size_bytes]
        return cls(payload, values, hard_decisions, esn0_db if math.isfinite(esn0_db) else None)
