"""Complex symbols that cross the channel with no code, as SoftCast and learned codecs send them.

A coder sends `Payload(analog_payload(symbols), ANALOG)`. Its decoder is given a payload that `ReceivedSymbols.parse`
reads. Neither parity nor a retransmission can stand in for such a packet.
"""

import math
import struct
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from ..fec.qam.mapping import Gains, Symbols
from ..wire.radio import ANALOG_PILOTS, MAX_ANALOG_SYMBOLS, RadioFrame
from ..wire.rtp import MalformedPacket
from .estimation import MAX_ESN0_DB, MIN_ESN0_DB
from .symbols import PILOTS, pack_halves, read_symbols

_HEAD = struct.Struct("<f")
_BYTES_PER_SYMBOL = 12  # its I, its Q and its gain
_KNOWN_RANGE_DB = 300.0


def analog_payload(symbols: NDArray[np.complexfloating]) -> bytes:
    """Up to MAX_ANALOG_SYMBOLS symbols as one payload, to within 66 dB. The SNR is relative to a mean power of one."""
    if len(symbols) > MAX_ANALOG_SYMBOLS:
        raise ValueError(f"a radio frame holds at most {MAX_ANALOG_SYMBOLS} analog symbols, not {len(symbols)}")
    return pack_halves(np.ascontiguousarray(symbols, np.complex64).view(np.float32))


class ReceivedSymbols(NamedTuple):
    """`symbols = gains * sent + noise`. A gain that a whole packet shares is divided out, and shows as more noise."""

    symbols: Symbols
    gains: Gains
    noise_variance: float  # of a complex symbol, estimated from the packet's pilots

    @property
    def esn0_db(self) -> float:
        return min(max(-10 * math.log10(self.noise_variance or 1e-30), MIN_ESN0_DB), MAX_ESN0_DB)

    def serialize(self) -> bytes:
        """For the way from the radio to the decoder, inside the receiver."""
        return _HEAD.pack(self.noise_variance) + self.symbols.tobytes() + self.gains.tobytes()

    @classmethod
    def parse(cls, payload: bytes) -> Self:
        count, rest = divmod(len(payload) - _HEAD.size, _BYTES_PER_SYMBOL)
        if count < 0 or rest:
            raise MalformedPacket("not a payload of analog symbols")
        (variance,), values = _HEAD.unpack_from(payload), np.frombuffer(payload, np.float32, offset=_HEAD.size)
        if not (np.isfinite(values).all() and 0 <= variance < math.inf):
            raise MalformedPacket("analog symbols that are not numbers")
        return cls(values[: 2 * count].view(np.complex64), values[2 * count :], variance)


def receive(frame: RadioFrame) -> ReceivedSymbols:
    symbols, gains = read_symbols(frame)
    gains = np.ones(len(symbols), np.float32) if gains is None else gains
    known_db = frame.demodulation and frame.demodulation.known_esn0_db
    if known_db is None:
        variance = float(np.mean(np.abs(symbols[-ANALOG_PILOTS:] - gains[-ANALOG_PILOTS:] * PILOTS) ** 2))
    else:
        variance = 10 ** (-min(max(known_db, -_KNOWN_RANGE_DB), _KNOWN_RANGE_DB) / 10)
    return ReceivedSymbols(symbols[:-ANALOG_PILOTS], gains[:-ANALOG_PILOTS], variance)
