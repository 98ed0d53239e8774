"""Vectors over GF(256) with the polynomial x^8 + x^4 + x^3 + x^2 + 1.

A vector is a Python integer whose little-endian bytes are its elements. Addition is then `^`, and vectors of unequal
length need no padding.
"""

from functools import cache

import numpy as np
from numpy.typing import NDArray

POLYNOMIAL = 0x11D
_ORDER = 255


def _powers_of_two() -> list[int]:
    powers = [1]
    while len(powers) < _ORDER:
        doubled = powers[-1] << 1
        powers.append(doubled ^ POLYNOMIAL if doubled > 0xFF else doubled)
    return powers


_POWERS = _powers_of_two()
_LOGARITHMS = {power: exponent for exponent, power in enumerate(_POWERS)}


@cache
def _products(factor: int) -> bytes:
    """`factor` times each element of the field."""
    if not factor:
        return bytes(256)
    return bytes([0, *(_POWERS[(_LOGARITHMS[factor] + _LOGARITHMS[value]) % _ORDER] for value in range(1, 256))])


def interpolation_matrix(span: int) -> NDArray[np.uint8]:
    """Row i gives a polynomial's value at the field's ith point, from its values at the first `span` points.

    The points are 0, 1, 2, 4 ... in the order of the powers of two. By Lagrange's formula, the entry in column j is
    the product of (x_i - x_m) / (x_j - x_m) over all m but j, which is summed here in logarithms.
    """
    points = np.array([0, *_POWERS])
    logarithms = np.array([_LOGARITHMS.get(element, 0) for element in range(256)])  # the 0 leaves out x_j - x_j
    differences = logarithms[points[:, None] ^ points[:span]]
    products = differences.sum(axis=1)
    matrix = np.array(_POWERS, np.uint8)[(products[:, None] - differences - products[:span]) % _ORDER]
    matrix[:span] = np.identity(span)
    return matrix


def inverse(element: int) -> int:
    """The multiplicative inverse of an element other than zero."""
    return _POWERS[-_LOGARITHMS[element] % _ORDER]


def to_vector(elements: bytes, factor: int = 1) -> int:
    """The vector of `elements`, each multiplied by `factor`."""
    return int.from_bytes(elements.translate(_products(factor)), "little")


def to_elements(vector: int) -> bytes:
    """A vector's elements, without the trailing zeros."""
    return vector.to_bytes((vector.bit_length() + 7) // 8, "little")


def scaled(vector: int, factor: int) -> int:
    """The vector with each element multiplied by `factor`."""
    return to_vector(to_elements(vector), factor)
