"""Complex symbols that cross the channel with no code, as SoftCast and learned codecs send them.

A coder sends `Payload(analog_payload(symbols, label), ANALOG)`. Its decoder is given a payload that
`AnalogPacket.parse` reads. Neither parity nor a retransmission can stand in for such a packet.
"""

import math
import struct
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from ..fec.qam.mapping import Gains, Symbols
from ..wire.radio import ANALOG_LABEL_BYTES, ANALOG_PILOTS, MAX_ANALOG_SYMBOLS, RadioFrame
from ..wire.rtp import MalformedPacket
from .estimation import reportable_esn0_db
from .symbols import PILOTS, pack_halves, read_symbols

_HEAD = struct.Struct(f"<5sf{ANALOG_LABEL_BYTES}s")
_MARK = bytes(5)  # no payload of digital side information starts so (see codecs/fragments.py)
_BYTES_PER_SYMBOL = 12  # its I, its Q and its gain
_KNOWN_RANGE_DB = 300.0

MAX_GROUP_SYMBOLS = (1 << 24) - 1


class Label(NamedTuple):
    """Where a packet's symbols belong among those that a group of frames was coded into."""

    offset: int
    group_symbols: int
    group_frames: int

    def serialize(self) -> bytes:
        return self.offset.to_bytes(3) + self.group_symbols.to_bytes(3) + self.group_frames.to_bytes(1)

    @classmethod
    def parse(cls, data: bytes) -> Self:
        return cls(int.from_bytes(data[:3]), int.from_bytes(data[3:6]), data[6])


def analog_payload(symbols: NDArray[np.complexfloating], label: Label) -> bytes:
    """Up to MAX_ANALOG_SYMBOLS symbols as one payload, to within 66 dB. The SNR is relative to a mean power of one."""
    if len(symbols) > MAX_ANALOG_SYMBOLS:
        raise ValueError(f"a radio frame holds at most {MAX_ANALOG_SYMBOLS} analog symbols, not {len(symbols)}")
    return label.serialize() + pack_halves(np.ascontiguousarray(symbols, np.complex64).view(np.float32))


class AnalogPacket(NamedTuple):
    """Received symbols: `symbols = gains * sent + noise`. A gain that all share is divided out, as more noise."""

    symbols: Symbols
    gains: Gains
    noise_variance: float  # of a complex symbol, estimated from the packet's pilots
    label: Label

    @property
    def esn0_db(self) -> float:
        return reportable_esn0_db(-10 * math.log10(self.noise_variance or 1e-30))

    def serialize(self) -> bytes:
        """The packet as a payload, for the way from the radio to the decoder inside the receiver."""
        return (
            _HEAD.pack(_MARK, self.noise_variance, self.label.serialize())
            + self.symbols.tobytes()
            + self.gains.tobytes()
        )

    @classmethod
    def parse(cls, payload: bytes) -> Self:
        count, rest = divmod(len(payload) - _HEAD.size, _BYTES_PER_SYMBOL)
        if count < 0 or rest or not payload.startswith(_MARK):
            raise MalformedPacket("not a payload of analog symbols")
        (_, variance, label), values = _HEAD.unpack_from(payload), np.frombuffer(payload, np.float32, offset=_HEAD.size)
        if not (np.isfinite(values).all() and 0 <= variance < math.inf):
            raise MalformedPacket("analog symbols that are not numbers")
        return cls(values[: 2 * count].view(np.complex64), values[2 * count :], variance, Label.parse(label))


def receive(frame: RadioFrame) -> AnalogPacket:
    """The symbols of an analog frame. Their noise is measured on the pilots, unless the channel has told it."""
    symbols, gains = read_symbols(frame)
    gains = np.ones(len(symbols), np.float32) if gains is None else gains
    known_db = frame.demodulation and frame.demodulation.known_esn0_db
    if known_db is None:
        variance = float(np.mean(np.abs(symbols[-ANALOG_PILOTS:] - gains[-ANALOG_PILOTS:] * PILOTS) ** 2))
    else:
        variance = 10 ** (-min(max(known_db, -_KNOWN_RANGE_DB), _KNOWN_RANGE_DB) / 10)
    return AnalogPacket(symbols[:-ANALOG_PILOTS], gains[:-ANALOG_PILOTS], variance, Label.parse(frame.label))
