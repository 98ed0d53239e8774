"""A packet's layout: a run of macroblocks that can be decoded by itself.

    payload, under a CRC and the rate-1/3 code   intra (1 bit), design, first macroblock, macroblocks less one,
                                                 the modes of the luma blocks, those of the chroma blocks
    trailer                                      one RCPC codeword for each class of bit that these modes use

Each number has just the bits that the codebook and the picture's size call for. The modes fix the place of every bit in
the trailer, so an error there harms one coefficient and no other.
"""

from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from ..wire.rtp import MalformedPacket
from .blocks import BLOCKS_PER_MB
from .codebook import Codebook
from .design import Design, ModeSet
from .mode_code import BitReader, Modes, binary


class Layout(NamedTuple):
    """The contents of a packet's payload."""

    is_intra: bool
    design: Design
    macroblocks: range
    modes: list[Modes]  # by component

    @property
    def sets(self) -> tuple[ModeSet, ...]:
        return self.design.sets_for(self.is_intra)

    def class_sizes(self) -> NDArray[np.int64]:
        """The bits of each class, before channel coding."""
        luma, chroma = (
            np.bincount(modes, minlength=len(choices)) @ choices.class_bits
            for modes, choices in zip(self.modes, self.sets, strict=True)
        )
        return luma + chroma

    def serialize(self, codebook: Codebook, mb_count: int) -> bytes:
        numbers = self.is_intra, codebook.designs.index(self.design), self.macroblocks.start, len(self.macroblocks) - 1
        text = "".join(map(binary, numbers, _widths(codebook, mb_count)))
        text += "".join(choices.code.write(modes) for modes, choices in zip(self.modes, self.sets, strict=True))
        return np.packbits(np.frombuffer(text.encode(), np.uint8) & 1).tobytes()

    @classmethod
    def parse(cls, payload: bytes, codebook: Codebook, mb_count: int) -> Self:
        """The layout in a payload. Raises MalformedPacket."""
        reader = BitReader(payload)
        is_intra, number, first, more = map(reader.read, _widths(codebook, mb_count))
        if number >= len(codebook.designs) or first + more >= mb_count:
            raise MalformedPacket("no such design or macroblock")
        design, macroblocks = codebook.designs[number], range(first, first + more + 1)
        modes = [
            choices.code.read(reader, count * len(macroblocks))
            for count, choices in zip(BLOCKS_PER_MB, design.sets_for(bool(is_intra)), strict=True)
        ]
        return cls(bool(is_intra), design, macroblocks, modes)


def _widths(codebook: Codebook, mb_count: int) -> tuple[int, ...]:
    """The bits of each of the four numbers that open a payload."""
    address_bits = (mb_count - 1).bit_length()
    return 1, (len(codebook.designs) - 1).bit_length(), address_bits, address_bits
