"""Reed-Solomon erasure coding across packets.

The code is the systematic Vandermonde code of Rizzo, "Effective erasure codes for reliable computer communication
protocols", with the same bytes as zfec. Blocks may overlap here, and together they determine packets that none of them
does alone. So the decoder takes each parity symbol as a linear equation, and solves all of them jointly.
"""

import threading
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np

from ..jit.kernel import kernel
from ..jit.kernel import warm_up as load_kernels
from ..jit.memory import Bytes, scratch
from ..jit.struct import Struct
from ..jit.vector import load, select, splat, store
from .galois import POLYNOMIAL, interpolation_matrix, inverse, scaled, to_elements, to_vector

MAX_BLOCK_SYMBOLS = 256  # source and parity together
MAX_EQUATIONS = 512

_LANES = 128  # several registers wide, so that the loops cost little beside the additions
_MAX_TERMS = 8 * MAX_BLOCK_SYMBOLS


class _Block(Struct):
    """The kernel's arguments, which cost less to pass as one. `data` holds sources, row numbers and then parity."""

    data: Bytes
    span: int
    row_count: int
    stride: int  # from one symbol to the next, a multiple of _LANES


class _Generator(Struct):
    """The code's generator matrix for one span, row by row."""

    coefficients: Bytes


class _PerThread(threading.local):
    def __init__(self) -> None:
        self.block, self.memory = _Block(), memoryview(b"")

    def reserve(self, size_bytes: int) -> tuple[_Block, memoryview]:
        """The thread's block and its `data`, which is at least this long."""
        if len(self.memory) < size_bytes:
            self.block.data = data = np.empty(2 * size_bytes, np.uint8)
            self.memory = data.data
        return self.block, self.memory


_per_thread = _PerThread()


@cache
def _generator(span: int) -> _Generator:
    return _Generator(coefficients=interpolation_matrix(span))


@kernel
def _combine(coefficients: Bytes, span: int, sources: Bytes, stride: int, parity: Bytes) -> None:
    """The sum of the sources, each times its coefficient, by Horner's rule over the coefficients' bits.

    For each bit from the top down, the sum is doubled and the sources whose coefficient has that bit are added. That
    takes about four exclusive ors for each source, and no table.
    """
    offsets, starts = scratch(np.int32, _MAX_TERMS), scratch(np.int32, 9)
    starts[0] = count = 0
    for step in range(8):
        for source in range(span):
            offsets[count] = source * stride
            count += coefficients[source] >> (7 - step) & 1
        starts[step + 1] = count
    for at in range(0, stride, _LANES):
        summed = splat(np.uint8, 0, _LANES)
        for step in range(8):
            doubled = summed + summed
            summed = select(summed > 127, doubled ^ (POLYNOMIAL & 0xFF), doubled)
            for term in range(starts[step], starts[step + 1]):
                summed ^= load(sources, offsets[term] + at, _LANES)
        store(parity, at, summed)


@kernel
def _encode(generator: _Generator, block: _Block) -> None:
    span, stride = block.span, block.stride
    rows = block.data + span * stride
    parity = rows + MAX_BLOCK_SYMBOLS
    for index in range(block.row_count):
        _combine(generator.coefficients + rows[index] * span, span, block.data, stride, parity + index * stride)


def parity_symbols(symbols: Sequence[bytes], rows: Sequence[int]) -> list[bytes]:
    """The given rows, from `len(symbols)` to 255, of the code over `symbols` padded with zeros to the longest."""
    span, row_count, length = len(symbols), len(rows), max(map(len, symbols))
    if span + row_count > MAX_BLOCK_SYMBOLS:
        raise ValueError(f"a block has at most {MAX_BLOCK_SYMBOLS} symbols, not {span} and {row_count} of parity")
    stride = (length // _LANES + 1) * _LANES
    rows_at = span * stride
    parity_at = rows_at + MAX_BLOCK_SYMBOLS
    end = parity_at + row_count * stride
    block, memory = _per_thread.reserve(end)
    memory[: rows_at + row_count] = b"".join([symbol.ljust(stride, b"\0") for symbol in symbols] + [bytes(rows)])
    block.span, block.row_count, block.stride = span, row_count, stride
    _encode(_generator(span), block)
    return [memory[at : at + length].tobytes() for at in range(parity_at, end, stride)]


def warm_up() -> None:
    """Loads the encoder's kernel, so that the first parity packet does not wait for it."""
    load_kernels(_encode)


@dataclass(slots=True)
class _Equation:
    """The sum over j of coefficients[j] * symbol(first + j) is `value`. Both are vectors over GF(256)."""

    first: int
    coefficients: int
    value: int

    def coefficient_of(self, number: int) -> int:
        return self.coefficients >> 8 * (number - self.first) & 0xFF if number >= self.first else 0

    def eliminate(self, pivot: "_Equation") -> None:
        """Removes the first unknown of `pivot`, whose coefficient is 1 there."""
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
        """Takes in parity symbol `row` of the block of `span` source symbols from `first` on."""
        known = [self._known_symbol(number) for number in range(first, first + span)]
        if None not in known:
            return {}
        equation = _Equation(first, to_vector(_generator(span).coefficients[row].tobytes()), to_vector(parity))
        for number, symbol in enumerate(known, first):
            if symbol is not None:
                equation.substitute(number, symbol)
        self._insert(equation)
        return self._take_solved()

    def add_source(self, number: int, symbol: bytes) -> dict[int, bytes]:
        """Takes in a source symbol that has arrived."""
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
