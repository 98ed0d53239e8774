"""The order and scrambling of coded bits on QAM symbols (3GPP TS 38.212, 5.4.2.2, and TS 38.211, 5.2.1).

The interleaver puts a codeword's first bits, which are its systematic ones, on the symbols' most reliable bits.
Scrambling makes all symbols equally likely, whatever the payload, so that their mean power is one.
"""

from functools import cache

import numpy as np

from ..soft import Bits, Soft

_REGISTER_BITS = 31
_DISCARDED_BITS = 1600
_LINK_SEED = 1 << 15  # c_init for RNTI 1 in cell 0
_LINK_SEQUENCE_BITS = 1 << 18  # more than any frame holds


def to_air(codewords: Bits, bits_per_symbol: int) -> Bits:
    """The rows' bits in the order sent. Each row is padded to whole symbols."""
    bits = interleave(codewords, bits_per_symbol)
    return bits ^ _link_sequence()[: len(bits)]


def from_air(soft: Soft, bits_per_symbol: int, shape: tuple[int, int]) -> Soft:
    """The inverse of `to_air` for soft values, giving rows of this shape."""
    plain = soft * (1 - 2 * _link_sequence()[: len(soft)].view(np.int8))
    return plain.reshape(shape[0], -1, bits_per_symbol).transpose(0, 2, 1).reshape(shape[0], -1)[:, : shape[1]]


def interleave(codewords: Bits, bits_per_symbol: int) -> Bits:
    if padding := -codewords.shape[1] % bits_per_symbol:
        codewords = np.pad(codewords, ((0, 0), (0, padding)))
    return codewords.reshape(len(codewords), bits_per_symbol, -1).transpose(0, 2, 1).ravel()


def gold_sequence(seed: int, count: int) -> Bits:
    total = _DISCARDED_BITS + count
    return (_shift_register(1, (0, 3), total) ^ _shift_register(seed, (0, 1, 2, 3), total))[_DISCARDED_BITS:]


def _shift_register(state: int, taps: tuple[int, ...], count: int) -> Bits:
    """x(n + 31) is the sum of x(n + tap). Over GF(2) that also holds with every distance doubled, which is faster."""
    bits = (state >> np.arange(_REGISTER_BITS) & 1).astype(np.uint8)
    while len(bits) < count:
        scale = 1 << (len(bits) // _REGISTER_BITS).bit_length() - 1
        recent, new_bits = bits[-_REGISTER_BITS * scale :], (_REGISTER_BITS - max(taps)) * scale
        bits = np.concatenate([bits, np.bitwise_xor.reduce([recent[tap * scale :][:new_bits] for tap in taps])])
    return bits[:count]


@cache
def _link_sequence() -> Bits:
    return gold_sequence(_LINK_SEED, _LINK_SEQUENCE_BITS)
