"""Reed-Solomon erasure coding across packets.

zfec makes the parity. Its decoder takes one block at a time, but blocks may overlap here, and together they determine
packets that none of them does alone. So each parity symbol becomes a linear equation, and all are solved jointly.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import zfec

from .galois import inverse, scaled, to_elements, to_vector

MAX_BLOCK_SYMBOLS = 256  # source and parity together
MAX_EQUATIONS = 512


@lru_cache(maxsize=64)
def _encoder(span: int) -> Any:
    return zfec.Encoder(span, MAX_BLOCK_SYMBOLS)  # pyright: ignore[reportAttributeAccessIssue]


def parity_symbols(symbols: Sequence[bytes], rows: Sequence[int]) -> list[bytes]:
    """The given rows, from `len(symbols)` to 255, of the code over `symbols` padded with zeros to the longest."""
    length = max(map(len, symbols))
    return _encoder(len(symbols)).encode([symbol.ljust(length, b"\0") for symbol in symbols], list(rows))


@lru_cache(maxsize=1024)
def _coefficients(span: int, row: int) -> bytes:
    """A row of zfec's generator matrix, read off by encoding the unit vectors."""
    return parity_symbols([bytes(position) + b"\1" for position in range(span)], [row])[0]


@dataclass(slots=True)
class _Equation:
    """The sum over j of coefficients[j] * symbol(first + j) is `value`. Both are vectors over GF(256)."""

    first: int
    coefficients: int
    value: int

    def coefficient_of(self, number: int) -> int:
        return self.coefficients >> 8 * (number - self.first) & 0xFF if number >= self.first else 0

    def eliminate(self, pivot: "_Equation") -> None:
        """Remove the first unknown of `pivot`, whose coefficient is 1 there."""
        if factor := self.coefficient_of(pivot.first):
            self.coefficients ^= scaled(pivot.coefficients, factor) << 8 * (pivot.first - self.first)
            self.value ^= scaled(pivot.value, factor)

    def substitute(self, number: int, symbol: bytes) -> None:
        if factor := self.coefficient_of(number):
            self.coefficients ^= factor << 8 * (number - self.first)
            self.value ^= to_vector(symbol, factor)

    def normalize(self) -> None:
        """Start at the first unknown that is present, with coefficient 1."""
        absent = ((self.coefficients & -self.coefficients).bit_length() - 1) // 8
        self.first += absent
        self.coefficients >>= 8 * absent
        factor = inverse(self.coefficients & 0xFF)
        self.coefficients, self.value = scaled(self.coefficients, factor), scaled(self.value, factor)


class ErasureSolver:
    """Gauss-Jordan elimination, one symbol at a time. Source symbols are numbered consecutively.

    Both `add` methods return the symbols that have just become determined, by number and without trailing zeros.
    """

    def __init__(self, known_symbol: Callable[[int], bytes | None]) -> None:
        self._known_symbol = known_symbol
        self._pivots: dict[int, _Equation] = {}  # by their oldest unknown, which appears in no other

    def add_parity(self, first: int, span: int, row: int, parity: bytes) -> dict[int, bytes]:
        known = [self._known_symbol(number) for number in range(first, first + span)]
        if None not in known:
            return {}
        equation = _Equation(first, to_vector(_coefficients(span, row)), to_vector(parity))
        for number, symbol in enumerate(known, first):
            if symbol is not None:
                equation.substitute(number, symbol)
        self._insert(equation)
        return self._take_solved()

    def add_source(self, number: int, symbol: bytes) -> dict[int, bytes]:
        for equation in self._pivots.values():
            equation.substitute(number, symbol)
        if without_pivot := self._pivots.pop(number, None):
            self._insert(without_pivot)
        return self._take_solved()

    def forget_before(self, number: int) -> None:
        """Give up on older symbols. An equation whose pivot is one of them can say nothing about the rest."""
        self._pivots = {first: equation for first, equation in self._pivots.items() if first >= number}

    @property
    def is_idle(self) -> bool:
        return not self._pivots

    def _insert(self, equation: _Equation) -> None:
        for pivot in self._pivots.values():
            equation.eliminate(pivot)
        if not equation.coefficients:
            return
        equation.normalize()
        for other in self._pivots.values():
            other.eliminate(equation)
        self._pivots[equation.first] = equation
        if len(self._pivots) > MAX_EQUATIONS:
            del self._pivots[min(self._pivots)]

    def _take_solved(self) -> dict[int, bytes]:
        solved = sorted(first for first, equation in self._pivots.items() if equation.coefficients == 1)
        return {first: to_elements(self._pivots.pop(first).value) for first in solved}
