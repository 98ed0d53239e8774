"""Bits to complex symbols of unit mean power, and received symbols to log-likelihood ratios.

The even bits of a symbol choose its in-phase level and the odd bits its quadrature level, so each is a Gray-coded PAM.
"""

import math
from functools import cache

import numpy as np
from numpy.typing import NDArray

from ...jit.kernel import kernel
from ...jit.memory import Bytes, Chars, Floats, scratch
from ..soft import LLR_SCALE, SOFT_LIMIT, Bits, Soft
from .interleaving import link_signs

Symbols = NDArray[np.complex64]
Gains = NDArray[np.float32]  # amplitudes, one for each symbol

_NO_GAINS = np.ones(1, np.float32)


def level_unit(bits_per_symbol: int) -> float:
    """The levels are odd multiples of this."""
    return 1 / math.sqrt(2 * (2**bits_per_symbol - 1) / 3)


@cache
def pam_levels(bits_per_symbol: int) -> NDArray[np.float32]:
    """One axis of the constellation, by its bits with the first on top: s0 (4 - s2 (2 - s4)) for 64-QAM, and so on."""
    levels = np.zeros(1)
    for _ in range(bits_per_symbol // 2):
        magnitudes = len(levels) - levels
        levels = np.concatenate([magnitudes, -magnitudes])
    return (levels * level_unit(bits_per_symbol)).astype(np.float32)


def modulate(bits: Bits, bits_per_symbol: int) -> Symbols:
    """The QAM symbols for these bits."""
    symbols = np.empty(len(bits) // bits_per_symbol, np.complex64)
    _map(
        np.ascontiguousarray(bits), len(symbols), bits_per_symbol, pam_levels(bits_per_symbol), symbols.view(np.float32)
    )
    return symbols


def demodulate(received: Symbols, bits_per_symbol: int, esn0_db: float, gains: Gains | None = None) -> Soft:
    """The max-log LLRs of the bits in `received = gains * symbols + noise`, at LLR_SCALE. They are never zero."""
    soft, unit = np.empty(len(received) * bits_per_symbol, np.int8), level_unit(bits_per_symbol)
    weight = LLR_SCALE * unit**2 * 10 ** (esn0_db / 10)
    amplitudes, stride = (_NO_GAINS, 0) if gains is None else (gains, 1)
    _demap(received.view(np.float32), len(received), bits_per_symbol, unit, weight, amplitudes, stride, soft)
    return soft


def codeword_ratios(
    levels: NDArray[np.int8], step: float, bits_per_symbol: int, esn0_db: float, shape: tuple[int, int]
) -> Soft:
    """`demodulate` and then `from_air` in one pass, for unfaded symbols whose I and Q are `levels` times `step`."""
    soft, unit = np.empty(shape, np.int8), level_unit(bits_per_symbol)
    if len(levels) < 2 * shape[0] * -(-shape[1] // bits_per_symbol):
        raise ValueError(f"{len(levels)} values are too few for codewords of shape {shape}")
    weight = LLR_SCALE * unit**2 * 10 ** (esn0_db / 10)
    _look_up(levels.view(np.uint8), step, bits_per_symbol, unit, weight, link_signs(), shape[0], shape[1], soft)
    return soft


@kernel
def _map(bits: Bytes, count: int, bits_per_symbol: int, levels: Floats, axes: Floats) -> None:
    for symbol in range(count):
        in_phase = quadrature = 0
        for at in range(symbol * bits_per_symbol, (symbol + 1) * bits_per_symbol, 2):
            in_phase, quadrature = 2 * in_phase + (bits[at] & 1), 2 * quadrature + (bits[at + 1] & 1)
        axes[2 * symbol], axes[2 * symbol + 1] = levels[in_phase], levels[quadrature]


@kernel
def _demap(
    axes: Floats, count: int, bits_per_symbol: int, unit: float, weight: float, gains: Floats, stride: int, soft: Chars
) -> None:
    """Writes max-log LLRs. An axis's first bit is its sign; folding the axis leaves a PAM of half the size."""
    for symbol in range(count):
        gain = gains[symbol * stride]
        to_units, scale = 1 / (gain * unit), weight * gain * gain
        for axis in range(2):
            value, half = axes[2 * symbol + axis] * to_units, 1 << (bits_per_symbol // 2 - 1)
            for at in range(symbol * bits_per_symbol + axis, (symbol + 1) * bits_per_symbol, 2):
                distance = abs(value)
                nearest = min(int(distance) | 1, 2 * half - 1)
                # The squared distance to the nearest level of the other sign, less that to the nearest of all.
                ratio = int(min(max(scale * (nearest + 1) * (2 * distance + 1 - nearest) + 0.5, 1.0), SOFT_LIMIT))
                soft[at] = ratio * (1 - 2 * (value < 0))
                value, half = half - distance, half >> 1


@kernel
def _look_up(
    levels: Bytes,
    step: float,
    bits_per_symbol: int,
    unit: float,
    weight: float,
    signs: Chars,
    rows: int,
    row_bits: int,
    soft: Chars,
) -> None:
    """The kernel of `codeword_ratios`. It demaps each of the 256 possible levels once, into a table."""
    axes, gain, ratios = scratch(np.float32, 512), scratch(np.float32, 1), scratch(np.int8, 2048)
    for level in range(256):
        axes[2 * level] = axes[2 * level + 1] = ((level ^ 128) - 128) * step
    gain[0] = 1.0
    _demap(axes, 256, bits_per_symbol, unit, weight, gain, 0, ratios)
    symbols = (row_bits + bits_per_symbol - 1) // bits_per_symbol
    for row in range(rows):
        for place in range(bits_per_symbol):
            target, axis = soft + row * row_bits + place * symbols, levels + 2 * row * symbols + (place & 1)
            table, sign = ratios + place, signs + row * symbols * bits_per_symbol + place
            for symbol in range(min(symbols, row_bits - place * symbols)):
                target[symbol] = table[axis[2 * symbol] * bits_per_symbol] * sign[symbol * bits_per_symbol]
