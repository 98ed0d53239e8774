"""The Huffman code for mode indices (step 3 of the design).

Most blocks of a still scene are empty, and a codeword has at least one bit. So a run of empty blocks is one symbol:
the position of its length's top bit, followed by the lower bits as they are.
"""

import heapq
from collections.abc import Iterator, Sequence

import numpy as np
from numpy.typing import NDArray

from ..wire.rtp import MalformedPacket

RUN_CLASSES = 12

Modes = NDArray[np.uint8]

_MAX_RUN = (1 << RUN_CLASSES) - 1


class BitReader:
    """Reads numbers from a payload, top bit first."""

    def __init__(self, data: bytes) -> None:
        self.text = f"{int.from_bytes(data):0{8 * len(data)}b}" if data else ""
        self.at = 0

    def read(self, count: int) -> int:
        start, self.at = self.at, self.at + count
        if self.at > len(self.text):
            raise MalformedPacket("the mode information ends too soon")
        return int(self.text[start : self.at] or "0", 2)


def binary(value: int, count: int) -> str:
    """The lowest `count` bits of a number, as text."""
    return f"{value & ((1 << count) - 1):0{count}b}" if count else ""


def huffman_codewords(counts: Sequence[int]) -> list[str]:
    """Each symbol's codeword. Ties are broken by the symbols' order, so both ends build the same code."""
    codewords = [""] * len(counts)
    trees = [(count, [symbol]) for symbol, count in enumerate(counts)]
    heapq.heapify(trees)
    while len(trees) > 1:
        (rarest, zeros), (rare, ones) = heapq.heappop(trees), heapq.heappop(trees)
        for bit, symbols in (("0", zeros), ("1", ones)):
            for symbol in symbols:
                codewords[symbol] = bit + codewords[symbol]
        heapq.heappush(trees, (rarest + rare, zeros + ones))
    return codewords


def count_runs(modes: Modes) -> NDArray[np.int64]:
    """How often each class of run occurs."""
    runs = np.diff(np.flatnonzero(modes), prepend=-1, append=len(modes)) - 1
    return np.bincount(np.log2(np.minimum(runs[runs > 0], _MAX_RUN)).astype(np.intp), minlength=RUN_CLASSES)


class _HuffmanCode:
    """The codewords of one alphabet, and their decoder."""

    def __init__(self, counts: Sequence[int]) -> None:
        self.codewords = huffman_codewords(counts)
        self._symbols = {codeword: symbol for symbol, codeword in enumerate(self.codewords)}
        self._lengths = sorted({len(codeword) for codeword in self.codewords})

    def read(self, reader: BitReader) -> int:
        text, at = reader.text, reader.at
        for length in self._lengths:
            if (symbol := self._symbols.get(text[at : at + length])) is not None:
                reader.at += length
                return symbol
        raise MalformedPacket("the mode information ends too soon")


class ModeCode:
    """Writes and reads the modes of a run of blocks. A set with one mode needs no bits.

    Bits are text here, which Python joins and slices faster than it shifts.
    """

    def __init__(self, populations: NDArray[np.int64], run_counts: NDArray[np.int64]) -> None:
        self._mode_symbols = len(populations) - 1
        self._any = _HuffmanCode([*populations[1:].tolist(), *run_counts.tolist()])
        self._after_run = _HuffmanCode(populations[1:].tolist())

    def write(self, modes: Modes) -> str:
        return "".join(self._words(modes)) if self._mode_symbols else ""

    def read(self, reader: BitReader, count: int) -> Modes:
        """The modes of `count` blocks. Raises MalformedPacket."""
        modes = bytearray(count)
        block, run = 0 if self._mode_symbols else count, 0
        while block < count:
            symbol = self._code_after(run).read(reader)
            if (top_bit := symbol - self._mode_symbols) >= 0:
                run = 1 << top_bit | reader.read(top_bit)
            else:
                modes[block], run = symbol + 1, 0
            block += run or 1
        if block > count:
            raise MalformedPacket("a run of empty blocks passes the packet's last")
        return np.frombuffer(modes, np.uint8)

    def _words(self, modes: Modes) -> Iterator[str]:
        coded, start = np.flatnonzero(modes), 0
        for block, mode in zip([*coded.tolist(), len(modes)], [*modes[coded].tolist(), 0], strict=True):
            run = 0
            while start < block:
                run = min(block - start, _MAX_RUN)
                top_bit = run.bit_length() - 1
                yield self._any.codewords[self._mode_symbols + top_bit] + binary(run, top_bit)
                start += run
            if mode:
                yield self._code_after(run).codewords[mode - 1]
            start += 1

    def _code_after(self, run: int) -> _HuffmanCode:
        """The code for the symbol after a run. Only the longest run can be followed by another."""
        return self._after_run if 0 < run < _MAX_RUN else self._any
