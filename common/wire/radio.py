"""Radio frames: RTP packets whose payload crosses the link as coded bits.

    RTP header, with RADIO_PAYLOAD_TYPE                                                           undamaged
    control, 3 bytes   code (6 bits), payload bytes (11), inner payload type - 96 (5), I (1), D (1)   undamaged
    if I, 3 bytes      increment: the code sent so far (8 bits; 255 for a repeat), the packet's sequence number (16)
    if type 120, 2     the number of bits in the trailer, which follows the codeword (see trailer.py)
    if D, 9 bytes      demodulator: soft (8 bits), gain spread (float32), true Es/N0 in dB or NaN (float32)
    values             bits, packed from the top of each byte; or one int8 each, if soft

The sender makes frames with `radio.link.protect`, the channel rewrites their values and adds the demodulator's fields,
and the receiver reads them with `radio.link.RadioDecoder`. BPSK sends bit 0 as +1 and bit 1 as -1.
"""

import math
import struct
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..fec.codes import CodeFamily, RadioCode, punctured_rates
from ..fec.framing import MAX_CODED_PAYLOAD_BYTES
from ..fec.registry import can_extend, coded_bits
from ..fec.soft import SOFT_SCALE, Bits, Soft, antipodal, quantize

RADIO_PAYLOAD_TYPE = 127
INNER_PAYLOAD_TYPES = range(96, RADIO_PAYLOAD_TYPE)
TRAILED_PAYLOAD_TYPE = 120
CONTROL_BYTES = 3

_RTP_HEADER_BYTES = 12
_INCREMENT = struct.Struct("!BH")
_TRAILER = struct.Struct("!H")
_DEMODULATOR = struct.Struct("!?ff")
# A code's number on the wire is its place here.
_CODES = (
    *punctured_rates(CodeFamily.TURBO, 24),
    *punctured_rates(CodeFamily.RCPC4, 32),
    *punctured_rates(CodeFamily.RCPC6, 24),
)
_REPEAT = 255
_CODE_NUMBERS = {None: _REPEAT} | {code: number for number, code in enumerate(_CODES)}
_SYMBOLS_OF_BYTE = 1 - 2 * np.unpackbits(np.arange(256, dtype=np.uint8)).reshape(256, 8).astype(np.float32)
# All that lies between the RTP header and the values, by the last control byte.
_FIELD_BYTES = {
    bytes([flags]): CONTROL_BYTES
    + _INCREMENT.size * (flags >> 1 & 1)
    + _TRAILER.size * (INNER_PAYLOAD_TYPES.start + (flags >> 2 & 0x1F) == TRAILED_PAYLOAD_TYPE)
    + _DEMODULATOR.size * (flags & 1)
    for flags in range(256)
}

INCREMENT_BYTES = _INCREMENT.size


class Increment(NamedTuple):
    """The frame holds only the bits that its code adds to `after`, for the earlier packet with this number."""

    after: RadioCode | None  # None: all of them, again
    sequence: int


class Demodulation(NamedTuple):
    """What the receiver's radio front end knows of a frame."""

    soft: bool
    gain_spread: float = 0.0  # variance of the symbols' power gains, over their squared mean
    known_esn0_db: float | None = None  # only from a channel that offers perfect knowledge of its state


class RadioFrame(NamedTuple):
    """One datagram of a radio link, before or after the channel."""

    rtp_header: bytes
    code: RadioCode
    payload_bytes: int
    payload_type: int  # of the packet inside
    values: bytes
    increment: Increment | None = None
    demodulation: Demodulation | None = None  # None while no noisy channel has touched the frame
    trailer_bits: int = 0

    @property
    def has_trailer(self) -> bool:
        return self.payload_type == TRAILED_PAYLOAD_TYPE

    @property
    def bit_count(self) -> int:
        after = self.increment.after if self.increment else None
        sent_before = coded_bits(after, self.payload_bytes) if after else 0
        return coded_bits(self.code, self.payload_bytes) - sent_before + self.trailer_bits

    @property
    def is_soft(self) -> bool:
        return self.demodulation is not None and self.demodulation.soft

    @property
    def sent_bytes(self) -> int:
        """The datagram's size as the sender emitted it. Soft values take no more air time than their bits."""
        control_bytes = CONTROL_BYTES + (INCREMENT_BYTES if self.increment else 0) + _TRAILER.size * self.has_trailer
        return len(self.rtp_header) + control_bytes + -(-self.bit_count // 8)

    def bits(self) -> Bits:
        """The coded bits, or the hard decisions on soft values."""
        if self.is_soft:
            return (self.soft_values() < 0).view(np.uint8)
        return np.unpackbits(np.frombuffer(self.values, np.uint8), count=self.bit_count)

    def soft_values(self) -> Soft:
        return np.frombuffer(self.values, np.int8) if self.is_soft else antipodal(self.bits())

    def symbols(self) -> NDArray[np.float32]:
        """The values on the scale where a noiseless symbol is +1 or -1."""
        if self.is_soft:
            return self.soft_values() * np.float32(1 / SOFT_SCALE)
        return _SYMBOLS_OF_BYTE.take(np.frombuffer(self.values, np.uint8), axis=0).ravel()[: self.bit_count]

    def with_hard_bits(self, bits: Bits, known_esn0_db: float | None = None) -> "RadioFrame":
        demodulation = Demodulation(soft=False, known_esn0_db=known_esn0_db)
        return self._replace(values=np.packbits(bits).tobytes(), demodulation=demodulation)

    def with_soft_values(
        self,
        received: NDArray[np.floating],
        gains: NDArray[np.floating] | float | None = None,
        known_esn0_db: float | None = None,
    ) -> "RadioFrame":
        """The frame after coherent detection of `received = gains * symbols + noise`, with amplitude gains."""
        values, gain_spread = quantize(received, gains)
        return self.with_levels(values.tobytes(), known_esn0_db, gain_spread)

    def with_levels(self, values: bytes, known_esn0_db: float | None, gain_spread: float = 0.0) -> "RadioFrame":
        """The same with soft values that are quantised already."""
        header, code, payload_bytes, payload_type, _, increment, _, trailer_bits = self
        demodulation = Demodulation(True, gain_spread, known_esn0_db)
        return RadioFrame(header, code, payload_bytes, payload_type, values, increment, demodulation, trailer_bits)

    def serialize(self) -> bytes:
        control = _CODE_NUMBERS[self.code] << 18 | self.payload_bytes << 7
        control |= INNER_PAYLOAD_TYPES.index(self.payload_type) << 2
        extensions = b""
        if self.increment:
            control |= 2
            extensions += _INCREMENT.pack(_CODE_NUMBERS[self.increment.after], self.increment.sequence)
        if self.has_trailer:
            extensions += _TRAILER.pack(self.trailer_bits)
        if self.demodulation:
            control |= 1
            soft, gain_spread, known_esn0_db = self.demodulation
            extensions += _DEMODULATOR.pack(soft, gain_spread, math.nan if known_esn0_db is None else known_esn0_db)
        return self.rtp_header + control.to_bytes(CONTROL_BYTES) + extensions + self.values

    @staticmethod
    def parse(datagram: bytes) -> "RadioFrame | None":
        """None for anything but a well-formed radio frame."""
        if not is_radio_frame(datagram):
            return None
        header_bytes = rtp_header_bytes(datagram)
        flags = datagram[header_bytes + CONTROL_BYTES - 1 : header_bytes + CONTROL_BYTES]
        values_at = header_bytes + _FIELD_BYTES.get(flags, 0)
        empty, values_bytes = _read_fields(datagram[header_bytes:values_at])
        if empty is None or len(datagram) != values_at + values_bytes:
            return None
        return RadioFrame._make((datagram[:header_bytes], *empty[1:4], datagram[values_at:], *empty[5:]))


def is_radio_frame(datagram: bytes) -> bool:
    """Whether a datagram claims to be a radio frame."""
    return len(datagram) > _RTP_HEADER_BYTES and datagram[0] >> 6 == 2 and datagram[1] & 0x7F == RADIO_PAYLOAD_TYPE


def rtp_header_bytes(datagram: bytes) -> int:
    """The length of an RTP header with its contributing sources and extension (RFC 3550, 5.1 and 5.3.1)."""
    length = _RTP_HEADER_BYTES + 4 * (datagram[0] & 0x0F)
    if datagram[0] & 0x10:
        length += 4 + 4 * int.from_bytes(datagram[length + 2 : length + 4])
    return length


def with_payload_type(rtp_header: bytes, payload_type: int) -> bytes:
    return bytes((rtp_header[0], rtp_header[1] & 0x80 | payload_type)) + rtp_header[2:]


@lru_cache(maxsize=4096)
def _read_fields(fields: bytes) -> tuple[RadioFrame | None, int]:
    """A frame without header or values, if its fields make sense, and how many bytes of values it must have."""
    try:
        frame = _unpack(fields)
    except (IndexError, struct.error):
        return None, 0
    if not (fields and _is_consistent(frame)):
        return None, 0
    return frame, frame.bit_count if frame.is_soft else -(-frame.bit_count // 8)


def _unpack(fields: bytes) -> RadioFrame:
    control, at = int.from_bytes(fields[:CONTROL_BYTES]), CONTROL_BYTES
    payload_type = INNER_PAYLOAD_TYPES[control >> 2 & 0x1F]
    increment = demodulation = None
    trailer_bits = 0
    if control & 2:
        after, sequence = _INCREMENT.unpack_from(fields, at)
        increment = Increment(None if after == _REPEAT else _CODES[after], sequence)
        at += _INCREMENT.size
    if payload_type == TRAILED_PAYLOAD_TYPE:
        (trailer_bits,) = _TRAILER.unpack_from(fields, at)
        at += _TRAILER.size
    if control & 1:
        soft, gain_spread, known_esn0_db = _DEMODULATOR.unpack_from(fields, at)
        demodulation = Demodulation(soft, gain_spread, known_esn0_db if math.isfinite(known_esn0_db) else None)
    code, payload_bytes = _CODES[control >> 18], control >> 7 & 0x7FF
    return RadioFrame(b"", code, payload_bytes, payload_type, b"", increment, demodulation, trailer_bits)


def _is_consistent(frame: RadioFrame) -> bool:
    if max(frame.payload_bytes, frame.trailer_bits / 8) > MAX_CODED_PAYLOAD_BYTES:
        return False
    after = frame.increment.after if frame.increment else None
    if (frame.increment and frame.has_trailer) or (after and not can_extend(after, frame.code)):
        return False
    return not frame.demodulation or 0 <= frame.demodulation.gain_spread < math.inf
