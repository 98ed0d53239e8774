"""Radio frames: RTP packets whose payload crosses the link as coded bits, or as analog symbols.

    RTP header, with RADIO_PAYLOAD_TYPE                                                           undamaged
    control, 3 bytes   code (6 bits), payload bytes (11), inner payload type - 96 (5), I (1), D (1)   undamaged
    if code > 55, 2    the family and the rate (see radio_codes.py); or, if analog, the number of symbols
    if analog, 7       the label: where these symbols belong (see common/radio/analog.py)
    if I, 3 bytes      increment: the code sent so far (8 bits; 255 for none), the packet's sequence number (16)
      and code > 55, 1   its redundancy version (2 bits), its length in sixteenths of the first transmission (6)
    if type 120, 2     the number of bits in the trailer, which follows the codeword (see trailer.py)
    if D, 9 bytes      demodulator: 0 hard, 1 soft or 2 soft with gains (8 bits); the gain spread, or for QAM the step
                       of the values (float32); the true Es/N0 in dB or NaN (float32)
    values             bits, packed from the top of each byte. If soft: an int8 for each BPSK symbol, or I and Q as
                       int8 for each QAM symbol. Analog symbols are I and Q as float16, soft or not. Gains follow.

The sender makes frames with `radio.link.protect`, the channel rewrites their values and adds the demodulator's fields,
and the receiver reads them with `radio.link.RadioDecoder`. BPSK sends bit 0 as +1 and bit 1 as -1.
"""

import math
import struct
from bisect import bisect
from functools import cache, lru_cache
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from ..fec.codes import ANALOG, WHOLE_SIXTEENTHS, Part, RadioCode
from ..fec.framing import MAX_CODED_PAYLOAD_BYTES
from ..fec.registry import part_bits
from ..fec.soft import SOFT_SCALE, Bits, Soft, antipodal, quantize
from . import radio_codes
from .radio_codes import ANALOG_NUMBER, FIRST_LONG_NUMBER, is_long
from .rtp import RTP_HEADER_BYTES

RADIO_PAYLOAD_TYPE = 127
INNER_PAYLOAD_TYPES = range(96, RADIO_PAYLOAD_TYPE)
TRAILED_PAYLOAD_TYPE = 120
CONTROL_BYTES = 3

ANALOG_SYMBOL_BYTES = 4
ANALOG_LABEL_BYTES = 7
ANALOG_PILOTS = 128  # known symbols that follow the payload's. They stand for the header, and are charged as that.
# The longest frames. With the channel's soft values and gains, each still fits a UDP datagram.
MAX_BPSK_SYMBOLS = 60_000
MAX_QAM_SYMBOLS = 21_000
MAX_ANALOG_SYMBOLS = 10_000

_LONG_CODE_BYTES = 2
_MAX_STEP = 1e6  # beyond the noise of any model
_INCREMENT = struct.Struct("!BH")
_TRAILER = struct.Struct("!H")
_DEMODULATOR = struct.Struct("!Bff")
_SYMBOLS_OF_BYTE = 1 - 2 * np.unpackbits(np.arange(256, dtype=np.uint8)).reshape(256, 8).astype(np.float32)


class _Control(NamedTuple):
    """The three bytes that follow the RTP header, and say which other fields there are."""

    code_number: int
    payload_bytes: int
    payload_type: int
    has_increment: bool
    has_demodulation: bool

    def serialize(self) -> bytes:
        fields = self.code_number << 18 | self.payload_bytes << 7 | INNER_PAYLOAD_TYPES.index(self.payload_type) << 2
        return (fields | self.has_increment << 1 | self.has_demodulation).to_bytes(CONTROL_BYTES)

    @classmethod
    def parse(cls, data: bytes) -> Self:
        bits = int.from_bytes(data[:CONTROL_BYTES])
        payload_type = INNER_PAYLOAD_TYPES.start + (bits >> 2 & 0x1F)
        return cls(bits >> 18, bits >> 7 & 0x7FF, payload_type, bool(bits & 2), bool(bits & 1))


class Increment(NamedTuple):
    """The mark of a frame that holds incremental redundancy for packet `sequence`. The rest are a `Part`'s fields."""

    after: RadioCode | None
    sequence: int
    version: int = 0
    sixteenths: int = WHOLE_SIXTEENTHS


class Demodulation(NamedTuple):
    """What the receiver's radio front end knows of a frame."""

    soft: bool
    gain_spread: float = 0.0  # of BPSK: the variance of the symbols' power gains, over their squared mean
    known_esn0_db: float | None = None  # only from a channel that offers perfect knowledge of its state
    step: float = 0.0  # of QAM: the amplitude of one step of the values
    has_gains: bool = False  # of complex symbols: each has faded by a gain of its own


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
    label: bytes = b""  # of an analog frame

    @property
    def has_trailer(self) -> bool:
        return self.payload_type == TRAILED_PAYLOAD_TYPE

    @property
    def part(self) -> Part:
        """Which bits of the codeword the frame holds."""
        if self.increment is None:
            return Part(self.code)
        return Part(self.code, self.increment.after, self.increment.version, self.increment.sixteenths)

    @property
    def is_complex(self) -> bool:
        """Whether its symbols use both axes. Then common/radio/symbols.py reads and writes its values."""
        return self.code.bits_per_symbol > 1 or self.code == ANALOG

    @property
    def bit_count(self) -> int:
        """How many coded bits the frame holds, with its trailer."""
        if self.code == ANALOG:
            return 8 * self.payload_bytes
        return part_bits(self.part, self.payload_bytes) + self.trailer_bits

    @property
    def symbol_count(self) -> int:
        """How many channel symbols those bits take. The header's are not counted."""
        return self.bit_count // (8 * ANALOG_SYMBOL_BYTES if self.code == ANALOG else self.code.bits_per_symbol)

    @property
    def is_soft(self) -> bool:
        return self.demodulation is not None and self.demodulation.soft

    @property
    def sent_bytes(self) -> int:
        """The datagram's size as the sender emitted it. Soft values take no more air time than their bits."""
        fields_bytes = control_bytes(self.code, self.increment is not None) + _TRAILER.size * self.has_trailer
        return len(self.rtp_header) + fields_bytes + len(self.label) + _values_bytes(self._replace(demodulation=None))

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
        """The frame with soft values that are quantised already."""
        header, code, payload_bytes, payload_type, _, increment, _, trailer_bits, _ = self
        demodulation = Demodulation(True, gain_spread, known_esn0_db)
        return RadioFrame(header, code, payload_bytes, payload_type, values, increment, demodulation, trailer_bits)

    def serialize(self) -> bytes:
        if self.code == ANALOG:
            number, payload_bytes = ANALOG_NUMBER, 0
            extensions = self.symbol_count.to_bytes(_LONG_CODE_BYTES) + self.label
        else:
            (number, extensions), payload_bytes = radio_codes.pack(self.code), self.payload_bytes
        if self.increment:
            after, sequence, version, sixteenths = self.increment
            extensions += _INCREMENT.pack(radio_codes.pack_after(after, self.code), sequence)
            extensions += bytes([version << 6 | sixteenths]) * is_long(self.code)
        if self.has_trailer:
            extensions += _TRAILER.pack(self.trailer_bits)
        if self.demodulation:
            soft, gain_spread, known_db, step, has_gains = self.demodulation
            scale = step if self.is_complex else gain_spread
            extensions += _DEMODULATOR.pack(soft + has_gains, scale, math.nan if known_db is None else known_db)
        control = _Control(number, payload_bytes, self.payload_type, bool(self.increment), bool(self.demodulation))
        return self.rtp_header + control.serialize() + extensions + self.values

    @staticmethod
    def parse(datagram: bytes) -> "RadioFrame | None":
        """The frame that a datagram holds, or None for anything but a well-formed radio frame."""
        if not is_radio_frame(datagram):
            return None
        header_bytes = rtp_header_bytes(datagram)
        values_at = header_bytes + _fields_bytes(datagram[header_bytes : header_bytes + CONTROL_BYTES])
        empty, values_bytes = _read_fields(datagram[header_bytes:values_at])
        if empty is None or len(datagram) != values_at + values_bytes:
            return None
        return RadioFrame._make((datagram[:header_bytes], *empty[1:4], datagram[values_at:], *empty[5:]))


def control_bytes(code: RadioCode, is_increment: bool = False) -> int:
    """The size of the control field, with the code's and an increment's further bytes."""
    long = is_long(code)
    return CONTROL_BYTES + _LONG_CODE_BYTES * long + (_INCREMENT.size + long) * is_increment


def fits(part: Part, payload_bytes: int) -> bool:
    """Whether a frame can hold this part."""
    step = part.code.bits_per_symbol
    return 0 < part_bits(part, payload_bytes) <= (MAX_BPSK_SYMBOLS if step == 1 else step * MAX_QAM_SYMBOLS)


@cache
def max_payload_bytes(code: RadioCode) -> int:
    """The most that one frame can hold under this code. Only the very lowest rates hold less than the others."""
    sizes = range(MAX_CODED_PAYLOAD_BYTES + 1)
    return bisect(sizes, False, key=lambda size: not fits(Part(code), size)) - 1


def is_radio_frame(datagram: bytes) -> bool:
    """Whether a datagram claims to be a radio frame."""
    return len(datagram) > RTP_HEADER_BYTES and datagram[0] >> 6 == 2 and datagram[1] & 0x7F == RADIO_PAYLOAD_TYPE


def rtp_header_bytes(datagram: bytes) -> int:
    """The length of an RTP header with its contributing sources and extension (RFC 3550, 5.1 and 5.3.1)."""
    length = RTP_HEADER_BYTES + 4 * (datagram[0] & 0x0F)
    if datagram[0] & 0x10:
        length += 4 + 4 * int.from_bytes(datagram[length + 2 : length + 4])
    return length


def with_payload_type(rtp_header: bytes, payload_type: int) -> bytes:
    return bytes((rtp_header[0], rtp_header[1] & 0x80 | payload_type)) + rtp_header[2:]


@lru_cache(maxsize=4096)
def _fields_bytes(control_field: bytes) -> int:
    """The size of all that lies between the RTP header and the values."""
    control = _Control.parse(control_field)
    long = control.code_number >= FIRST_LONG_NUMBER
    return (
        CONTROL_BYTES
        + _LONG_CODE_BYTES * long
        + ANALOG_LABEL_BYTES * (control.code_number == ANALOG_NUMBER)
        + (_INCREMENT.size + long) * control.has_increment
        + _TRAILER.size * (control.payload_type == TRAILED_PAYLOAD_TYPE)
        + _DEMODULATOR.size * control.has_demodulation
    )


def _values_bytes(frame: RadioFrame) -> int:
    """How many bytes of values a frame with these fields must have."""
    has_gains = frame.demodulation is not None and frame.demodulation.has_gains
    if frame.code == ANALOG:
        return (frame.symbol_count + ANALOG_PILOTS * frame.is_soft) * (ANALOG_SYMBOL_BYTES + 2 * has_gains)
    if not frame.is_soft:
        return -(-frame.bit_count // 8)
    return frame.symbol_count * (1 + frame.is_complex + has_gains)


@lru_cache(maxsize=4096)
def _read_fields(fields: bytes) -> tuple[RadioFrame | None, int]:
    """A frame without header or values, if its fields make sense, and how many bytes of values it must have."""
    try:
        frame = _unpack(fields)
    except (LookupError, struct.error):
        return None, 0
    return (frame, _values_bytes(frame)) if fields and _is_consistent(frame) else (None, 0)


def forget_fields() -> None:
    """Clear the cache of parsed fields. Call it after registering a code, which can change what a number means."""
    _read_fields.cache_clear()


def _unpack(fields: bytes) -> RadioFrame:
    """A frame without header or values, from its fields. Raises LookupError or struct.error."""
    number, payload_bytes, payload_type, has_increment, has_demodulation = _Control.parse(fields)
    if payload_type not in INNER_PAYLOAD_TYPES:
        raise LookupError("a radio frame cannot hold another")
    at = CONTROL_BYTES + _LONG_CODE_BYTES * (number >= FIRST_LONG_NUMBER)
    if number == ANALOG_NUMBER:
        code, payload_bytes = ANALOG, ANALOG_SYMBOL_BYTES * int.from_bytes(fields[CONTROL_BYTES:at])
    else:
        code = radio_codes.unpack(number, fields[CONTROL_BYTES:at])
    frame = RadioFrame(b"", code, payload_bytes, payload_type, b"")
    if code == ANALOG:
        frame = frame._replace(label=struct.unpack_from(f"{ANALOG_LABEL_BYTES}s", fields, at)[0])
        at += ANALOG_LABEL_BYTES
    if has_increment:
        if code == ANALOG:
            raise LookupError("analog symbols have no further parity")
        after, sequence = _INCREMENT.unpack_from(fields, at)
        at += _INCREMENT.size
        buffer_fields = divmod(fields[at], 1 << 6) if is_long(code) else ()
        frame = frame._replace(increment=Increment(radio_codes.unpack_after(after, code), sequence, *buffer_fields))
        at += is_long(code)
    if frame.has_trailer:
        frame = frame._replace(trailer_bits=_TRAILER.unpack_from(fields, at)[0])
        at += _TRAILER.size
    if has_demodulation:
        kind, scale, known_db = _DEMODULATOR.unpack_from(fields, at)
        known_db = known_db if math.isfinite(known_db) else None
        if frame.is_complex:
            return frame._replace(demodulation=Demodulation(kind > 0, 0.0, known_db, scale, kind > 1))
        return frame._replace(demodulation=Demodulation(kind > 0, scale, known_db))
    return frame


def _is_consistent(frame: RadioFrame) -> bool:
    """Whether a sender and a channel could have produced these fields."""
    front_end = frame.demodulation or Demodulation(soft=False)
    if not (0 <= front_end.gain_spread < math.inf and 0 <= front_end.step < _MAX_STEP):
        return False
    if frame.has_trailer and (frame.increment or frame.is_complex):
        return False
    if frame.code == ANALOG:
        return frame.symbol_count <= MAX_ANALOG_SYMBOLS
    if max(frame.payload_bytes, frame.trailer_bits / 8) > MAX_CODED_PAYLOAD_BYTES:
        return False
    return fits(frame.part, frame.payload_bytes)
