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
    def __init__(self, data: bytes) -> None:
        self.text = f"{int.from_bytes(data):0{8 * len(data)}b}" if data else ""
        self.at = 0

    def read(self, count: int) -> int:
        start, self.at = self.at, self.at + count
        if self.at > len(self.text):
            raise MalformedPacket("the mode information ends too soon")
        return int(self.text[start : self.at] or "0", 2)


def binary(value: int, count: int) -> str:
    """The lowest `count` bits."""
    return f"{value & ((1 << count) - 1):0{count}b}" if count else ""


def huffman_codewords(counts: Sequence[int]) -> list[str]:
    """Ties are broken by the symbols' order, so both ends build the same code from the same counts."""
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


class ModeCode:
    """Bits are text here, which Python joins and slices faster than it shifts. A lone mode needs none."""

    def __init__(self, populations: NDArray[np.int64], run_counts: NDArray[np.int64]) -> None:
        self._has_choice = len(populations) > 1
        codewords = huffman_codewords([*run_counts.tolist(), *populations[1:].tolist()])
        self._of_run, self._of_mode = codewords[:RUN_CLASSES], ["", *codewords[RUN_CLASSES:]]
        self._symbols = {codeword: symbol for symbol, codeword in enumerate(codewords)}
        self._lengths = sorted({len(codeword) for codeword in codewords})

    def write(self, modes: Modes) -> str:
        return "".join(self._words(modes)) if self._has_choice else ""

    def read(self, reader: BitReader, count: int) -> Modes:
        """Raises MalformedPacket."""
        modes = bytearray(count)
        block = 0 if self._has_choice else count
        while block < count:
            symbol = self._read_symbol(reader)
            if symbol < RUN_CLASSES:
                block += 1 << symbol | reader.read(symbol)
            else:
                modes[block] = symbol - RUN_CLASSES + 1
                block += 1
        if block > count:
            raise MalformedPacket("a run of empty blocks passes the packet's last")
        return np.frombuffer(modes, np.uint8)

    def _words(self, modes: Modes) -> Iterator[str]:
        coded, start = np.flatnonzero(modes), 0
        for block, mode in zip([*coded.tolist(), len(modes)], [*modes[coded].tolist(), 0], strict=True):
            while run := min(block - start, _MAX_RUN):
                top_bit = run.bit_length() - 1
                yield self._of_run[top_bit] + binary(run, top_bit)
                start += run
            yield self._of_mode[mode]
            start += 1

    def _read_symbol(self, reader: BitReader) -> int:
        text, at = reader.text, reader.at
        for length in self._lengths:
            if (symbol := self._symbols.get(text[at : at + length])) is not None:
                reader.at += length
                return symbol
        raise MalformedPacket("the mode information ends too soon")
