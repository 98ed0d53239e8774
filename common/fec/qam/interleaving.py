"""The order and scrambling of coded bits on QAM symbols (3GPP TS 38.212, 5.4.2.2, and TS 38.211, 5.2.1).

The interleaver puts a codeword's first bits, which are its systematic ones, on the symbols' most reliable bits.
Scrambling makes all symbols equally likely, whatever the payload, so that their mean power is one.
"""

from functools import cache

import numpy as np

from ...jit.kernel import kernel
from ...jit.memory import Bytes, Chars, fill
from ..soft import Bits, Soft

_REGISTER_BITS = 31
_DISCARDED_BITS = 1600
_LINK_SEED = 1 << 15  # c_init for RNTI 1 in cell 0
_LINK_SEQUENCE_BITS = 1 << 18  # more than any frame holds


def to_air(codewords: Bits, bits_per_symbol: int) -> Bits:
    """The rows' bits in the order sent: interleaved and scrambled. Each row is padded to whole symbols."""
    rows, row_bits = codewords.shape
    bits = np.empty(rows * (row_bits + -row_bits % bits_per_symbol), np.uint8)
    _interleave(np.ascontiguousarray(codewords), rows, row_bits, bits_per_symbol, bits)
    bits ^= _link_sequence()[: len(bits)]
    return bits


def from_air(soft: Soft, bits_per_symbol: int, shape: tuple[int, int]) -> Soft:
    """The inverse of `to_air` for soft values, giving rows of this shape."""
    rows = np.empty(shape, np.int8)
    plain = soft * link_signs()[: shape[0] * (shape[1] + -shape[1] % bits_per_symbol)]
    _deinterleave(plain, shape[0], shape[1], bits_per_symbol, rows)
    return rows


@kernel
def _interleave(codewords: Bytes, rows: int, row_bits: int, bits_per_symbol: int, bits: Bytes) -> None:
    symbols = (row_bits + bits_per_symbol - 1) // bits_per_symbol
    fill(bits, 0, rows * symbols * bits_per_symbol)
    for row in range(rows):
        for place in range(bits_per_symbol):
            source = codewords + row * row_bits + place * symbols
            target = bits + row * symbols * bits_per_symbol + place
            for symbol in range(min(symbols, row_bits - place * symbols)):
                target[symbol * bits_per_symbol] = source[symbol]


@kernel
def _deinterleave(soft: Chars, rows: int, row_bits: int, bits_per_symbol: int, codewords: Chars) -> None:
    symbols = (row_bits + bits_per_symbol - 1) // bits_per_symbol
    for row in range(rows):
        for place in range(bits_per_symbol):
            target = codewords + row * row_bits + place * symbols
            source = soft + row * symbols * bits_per_symbol + place
            for symbol in range(min(symbols, row_bits - place * symbols)):
                target[symbol] = source[symbol * bits_per_symbol]


def gold_sequence(seed: int, count: int) -> Bits:
    """The first `count` bits of the pseudo-random sequence of TS 38.211, 5.2.1, for c_init = `seed`."""
    total = _DISCARDED_BITS + count
    return (_shift_register(1, (0, 3), total) ^ _shift_register(seed, (0, 1, 2, 3), total))[_DISCARDED_BITS:]


def _shift_register(state: int, taps: tuple[int, ...], count: int) -> Bits:
    """The m-sequence in which x(n + 31) is the sum of x(n + tap).

    Over GF(2) the same holds with every distance doubled, so the sequence is extended in ever longer runs.
    """
    bits = (state >> np.arange(_REGISTER_BITS) & 1).astype(np.uint8)
    while len(bits) < count:
        scale = 1 << (len(bits) // _REGISTER_BITS).bit_length() - 1
        recent, new_bits = bits[-_REGISTER_BITS * scale :], (_REGISTER_BITS - max(taps)) * scale
        bits = np.concatenate([bits, np.bitwise_xor.reduce([recent[tap * scale :][:new_bits] for tap in taps])])
    return bits[:count]


@cache
def _link_sequence() -> Bits:
    return gold_sequence(_LINK_SEED, _LINK_SEQUENCE_BITS)


@cache
def link_signs() -> Soft:
    """The scrambling sequence as factors for soft values."""
    return 1 - 2 * _link_sequence().view(np.int8)
