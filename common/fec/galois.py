"""Vectors over GF(256) with zfec's polynomial, x^8 + x^4 + x^3 + x^2 + 1.

A vector is a Python integer whose little-endian bytes are its elements. Addition is then `^`, and vectors of unequal
length need no padding.
"""

from functools import cache

_POLYNOMIAL = 0x11D
_ORDER = 255


def _powers_of_two() -> list[int]:
    powers = [1]
    while len(powers) < _ORDER:
        doubled = powers[-1] << 1
        powers.append(doubled ^ _POLYNOMIAL if doubled > 0xFF else doubled)
    return powers


_POWERS = _powers_of_two()
_LOGARITHMS = {power: exponent for exponent, power in enumerate(_POWERS)}


@cache
def _products(factor: int) -> bytes:
    if not factor:
        return bytes(256)
    return bytes([0, *(_POWERS[(_LOGARITHMS[factor] + _LOGARITHMS[value]) % _ORDER] for value in range(1, 256))])


def inverse(element: int) -> int:
    return _POWERS[-_LOGARITHMS[element] % _ORDER]


def to_vector(elements: bytes, factor: int = 1) -> int:
    """The vector of `elements`, each multiplied by `factor`."""
    return int.from_bytes(elements.translate(_products(factor)), "little")


def to_elements(vector: int) -> bytes:
    """Without the trailing zeros."""
    return vector.to_bytes((vector.bit_length() + 7) // 8, "little")


def scaled(vector: int, factor: int) -> int:
    return to_vector(to_elements(vector), factor)
