"""From a transport block to code blocks, and from their codewords to the bits sent (3GPP TS 38.212, 5.2.2, 5.4.2, 7.2).

Positions in a circular buffer leave out the fillers here, since those are never sent.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ...jit.kernel import inlined, kernel
from ...jit.memory import Bytes, copy
from ..crc import CRC16, CRC24A, CRC24B, CRC_BITS, NO_CRC, remainder
from ..soft import SOFT_LIMIT, Bits, Soft
from . import decoder, encoder
from .graph import COLUMNS, INFO_COLUMNS, LIFTING_SIZES, MAX_LIFTING, PUNCTURED_COLUMNS, Graph, lifted

REDUNDANCY_VERSIONS = 4
_VERSION_STARTS = {1: (0, 17, 33, 56), 2: (0, 13, 25, 43)}  # table 5.4.2.1-2, in columns
_MAX_SHORT_CRC_BITS = 3824
_MAX_TINY_BITS = 292


class Segmentation(NamedTuple):
    """The code blocks of one transport block."""

    base_graph: int
    blocks: int
    block_bits: int  # K': with its CRC, without fillers
    lifting: int

    @property
    def graph(self) -> Graph:
        return lifted(self.base_graph, self.lifting)

    @property
    def filler_bits(self) -> int:
        return INFO_COLUMNS[self.base_graph] * self.lifting - self.block_bits

    @property
    def buffer_bits(self) -> int:
        return (COLUMNS[self.base_graph] - PUNCTURED_COLUMNS) * self.lifting - self.filler_bits

    def start_of(self, version: int) -> int:
        """k0: where a redundancy version starts in the circular buffer."""
        start = _VERSION_STARTS[self.base_graph][version] * self.lifting
        return max(start - self.filler_bits, min(start, self.block_bits - PUNCTURED_COLUMNS * self.lifting))


def transport_crc(transport_bits: int) -> int:
    """The kind of CRC that follows a transport block (section 7.2.1)."""
    return CRC24A if transport_bits > _MAX_SHORT_CRC_BITS else CRC16


def base_graph_for(transport_bits: int, rate: float) -> int:
    """The base graph for a transport block (section 7.2.2). Graph 2 is for short blocks and low rates."""
    is_short = transport_bits <= _MAX_TINY_BITS or (transport_bits <= _MAX_SHORT_CRC_BITS and rate <= 0.67)
    return 2 if is_short or rate <= 0.25 else 1


def segmentation(base_graph: int, total_bits: int) -> Segmentation:
    """The code blocks of a transport block that has `total_bits` with its CRC (section 5.2.2)."""
    columns, blocks, block_bits = INFO_COLUMNS[base_graph], 1, total_bits
    if total_bits > columns * MAX_LIFTING:
        blocks = -(-total_bits // (columns * MAX_LIFTING - CRC_BITS[CRC24B]))
        block_bits = -(-total_bits // blocks) + CRC_BITS[CRC24B]
    if base_graph == 2:
        columns = 10 if total_bits > 640 else 9 if total_bits > 560 else 8 if total_bits > 192 else 6
    lifting = next(size for size in LIFTING_SIZES if columns * size >= block_bits)
    return Segmentation(base_graph, blocks, block_bits, lifting)


@lru_cache(maxsize=1 << 14)
def layout(transport_bits: int, rate: float) -> Segmentation:
    """The code blocks of a transport block that is first sent at this rate."""
    return segmentation(base_graph_for(transport_bits, rate), transport_bits + CRC_BITS[transport_crc(transport_bits)])


def segment(bits: Bits, blocks: int, crc: int = NO_CRC) -> Bits:
    """The bits and their `crc`, with a row for each code block. Where there are several, each has a CRC of its own."""
    crc_bits = 0 if crc == NO_CRC else CRC_BITS[crc]
    share, rest = divmod(len(bits) + crc_bits, blocks)
    if rest:
        raise ValueError(f"{len(bits) + crc_bits} bits do not make {blocks} equal code blocks")
    rows = np.empty((blocks, share + CRC_BITS[CRC24B] * (blocks > 1)), np.uint8)
    _segment(np.ascontiguousarray(bits), len(bits), crc, crc_bits, blocks, rows.shape[1], rows)
    return rows


@inlined
def _write_bits(target: Bytes, value: int, count: int) -> None:
    for at in range(count):
        target[at] = value >> (count - 1 - at) & 1


@kernel
def _segment(bits: Bytes, count: int, crc: int, crc_bits: int, blocks: int, block_bits: int, rows: Bytes) -> None:
    share = (count + crc_bits) // blocks
    for block in range(blocks):
        row, data_bits = rows + block * block_bits, min(share, count - block * share)
        copy(row, bits + block * share, data_bits)
        if data_bits < share:
            _write_bits(row + data_bits, remainder(bits, count, crc, 0), crc_bits)
        if blocks > 1:
            _write_bits(row + share, remainder(row, share, CRC24B, 0), block_bits - share)


def encode(transport_block: Bits, rate: float, span: range) -> Bits:
    """A row for each code block: the bits at `span` of its circular buffer, before interleaving."""
    segments = layout(len(transport_block), rate)
    blocks = segment(transport_block, segments.blocks, transport_crc(len(transport_block)))
    return select_bits(encoder.encode(segments.graph, blocks, min(span.stop, segments.buffer_bits)), span)


def select_bits(buffers: Bits, span: range) -> Bits:
    """The bits at `span` of each row's circular buffer, wrapping around at its end (section 5.4.2.1)."""
    if span.stop > buffers.shape[1]:
        buffers = np.tile(buffers, -(-span.stop // buffers.shape[1]))
    return buffers[:, span.start : span.stop]


def decode(soft: Soft, transport_bits: int, rate: float) -> Bits | None:
    """The transport block, or None if a CRC fails. A row of `soft` starts where its circular buffer does."""
    segments, crc = layout(transport_bits, rate), transport_crc(transport_bits)
    if soft.shape[1] > segments.buffer_bits:
        laps = np.pad(soft, ((0, 0), (0, -soft.shape[1] % segments.buffer_bits))).reshape(
            len(soft), -1, segments.buffer_bits
        )
        soft = laps.sum(axis=1, dtype=np.int16).clip(-SOFT_LIMIT, SOFT_LIMIT).astype(np.int8)
    blocks, passed = decoder.decode(segments.graph, soft, segments.block_bits, crc if segments.blocks == 1 else CRC24B)
    if not passed.all():
        return None
    if segments.blocks == 1:
        return blocks[0, :transport_bits]
    bits = blocks[:, : -CRC_BITS[CRC24B]].ravel()
    return bits[:transport_bits] if remainder(bits, len(bits), crc, 0) == 0 else None
