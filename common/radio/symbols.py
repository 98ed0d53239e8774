"""The complex symbols of a QAM or analog frame, as the channel and the receiver see them.

The receiver is coherent and knows the gains. One gain for a whole frame is divided out, and so shows as more noise.
"""

import numpy as np
from numpy.typing import NDArray

from ..fec import codec
from ..fec.codes import ANALOG, Part
from ..fec.qam.interleaving import from_air, gold_sequence, to_air
from ..fec.qam.mapping import Gains, Symbols, codeword_ratios, demodulate, modulate
from ..fec.soft import SOFT_LIMIT, Bits
from ..wire.radio import ANALOG_PILOTS, Demodulation, RadioFrame

# A gain travels as one byte, in steps of a quarter dB from -50 dB.
GAIN_LEVELS_DB = np.arange(256) / 4 - 50
_GAIN_LEVELS = (10 ** (GAIN_LEVELS_DB / 20)).astype(np.float32)
_HALF = np.dtype(">f2")
_HALF_LIMIT = float(np.finfo(np.float16).max)

PILOTS = ((1 - 2.0 * gold_sequence(1, 2 * ANALOG_PILOTS)) / np.sqrt(2)).astype(np.float32).view(np.complex64)


def air_bits(part: Part, payload: bytes) -> Bits:
    """The coded bits of a part, in the order in which they are put on symbols."""
    codewords, bits_per_symbol = codec.codewords(part, payload), part.code.bits_per_symbol
    return codewords.ravel() if bits_per_symbol == 1 else to_air(codewords, bits_per_symbol)


def read_symbols(frame: RadioFrame) -> tuple[Symbols, Gains | None]:
    """The symbols as they now are, and their gains if each has its own. An analog frame's end with its pilots."""
    front_end, count = frame.demodulation, frame.symbol_count
    if front_end is None or not front_end.soft:
        if frame.code == ANALOG:
            return np.concatenate([unpack_halves(frame.values).view(np.complex64), PILOTS]), None
        return modulate(frame.bits(), frame.code.bits_per_symbol), None
    if frame.code == ANALOG:
        values, end = unpack_halves(frame.values), 2 * (count + ANALOG_PILOTS)
        return values[:end].view(np.complex64), values[end:] if front_end.has_gains else None
    axes = np.frombuffer(frame.values, np.int8, 2 * count) * np.float32(front_end.step)
    gains = _GAIN_LEVELS[np.frombuffer(frame.values, np.uint8, offset=2 * count)] if front_end.has_gains else None
    return axes.view(np.complex64), gains


def with_symbols(frame: RadioFrame, received: Symbols, gains: Gains | None, known_esn0_db: float | None) -> RadioFrame:
    """The frame after the receiver's converter, whose gain control puts the largest value at full scale."""
    axes, step = np.ascontiguousarray(received, np.complex64).view(np.float32), 0.0
    if frame.code == ANALOG:
        values = pack_halves(axes) + (b"" if gains is None else pack_halves(gains))
    else:
        step = float(np.abs(axes).max()) / SOFT_LIMIT or 1.0
        values = np.rint(axes / np.float32(step)).astype(np.int8).tobytes()
        values += b"" if gains is None else gain_levels(gains).tobytes()
    return frame._replace(values=values, demodulation=Demodulation(True, 0.0, known_esn0_db, step, gains is not None))


def hard_decisions(frame: RadioFrame) -> Bits:
    """A coded frame's bits, or the decisions on its soft values."""
    if not (frame.is_complex and frame.is_soft):
        return frame.bits()
    received, gains = read_symbols(frame)
    return (demodulate(received, frame.code.bits_per_symbol, 0.0, gains) < 0).view(np.uint8)


def gain_levels(gains: NDArray[np.floating]) -> NDArray[np.uint8]:
    """The place of each amplitude in GAIN_LEVELS_DB."""
    levels_db = 20 * np.log10(np.maximum(gains, _GAIN_LEVELS[0]))
    return np.rint(np.minimum(4 * (levels_db - GAIN_LEVELS_DB[0]), len(GAIN_LEVELS_DB) - 1)).astype(np.uint8)


def as_reported(gains: NDArray[np.floating]) -> Gains:
    """The nearest gains that a frame can carry. A channel that applies these leaves the receiver no error in them."""
    return _GAIN_LEVELS[gain_levels(gains)]


def pack_halves(values: NDArray[np.floating]) -> bytes:
    """The values as big-endian float16, clipped to its range."""
    return np.clip(values, -_HALF_LIMIT, _HALF_LIMIT).astype(_HALF).tobytes()


def unpack_halves(data: bytes) -> NDArray[np.float32]:
    """The inverse of `pack_halves`. Whatever is not a finite number reads as zero."""
    halves = np.frombuffer(data, _HALF)
    return np.where(np.isfinite(halves), halves, 0).astype(np.float32)


def warm_up() -> None:
    """Loads the kernels."""
    bits = to_air(np.zeros((1, 2), np.uint8), 2)
    from_air(demodulate(modulate(bits, 2), 2, 0.0), 2, (1, 2))
    codeword_ratios(bits.view(np.int8), 1.0, 2, 0.0, (1, 2))
