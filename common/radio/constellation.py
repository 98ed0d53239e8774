"""A sample of the received symbols, for people to look at."""

from collections.abc import Sequence

import numpy as np

from ..events import Constellation
from ..fec.codes import ANALOG, MODULATIONS
from ..wire.radio import RadioFrame
from .symbols import read_symbols

MAX_POINTS = 2048  # eight for each point of 256-QAM


def constellation_of(frames: Sequence[RadioFrame]) -> Constellation:
    """The last frame's symbols, and those of earlier frames with the same modulation, up to MAX_POINTS."""
    code, parts, count = frames[-1].code, list[np.ndarray](), 0
    for frame in reversed(frames):
        is_alike = frame.code.bits_per_symbol == code.bits_per_symbol and frame.is_complex == frames[-1].is_complex
        if count < MAX_POINTS and is_alike and (frame.is_soft or frame.demodulation is None):
            symbols, gains = read_symbols(frame) if frame.is_complex else (frame.symbols(), None)
            parts.append(symbols if gains is None else symbols / np.maximum(gains, 1e-6))
            count += len(symbols)
    points = np.concatenate([np.empty(0, np.complex64), *parts])[:MAX_POINTS]
    if code == ANALOG:
        return Constellation("analog", None, points)
    return Constellation(MODULATIONS[code.bits_per_symbol], code.rate, points)
