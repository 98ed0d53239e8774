"""The LDPC encoder (3GPP TS 38.212, 5.3.2). The graphs are built so that each parity column is a sum of known ones."""

import numpy as np

from ...jit.kernel import kernel
from ...jit.memory import Bytes, copy, fill, scratch
from ...jit.vector import load, store
from ..soft import Bits
from .graph import ALL_COLUMNS_SIZE, COLUMN_STRIDE, CORE_ROWS, LANES, PUNCTURED_COLUMNS, Graph


def encode(graph: Graph, blocks: Bits, count: int) -> Bits:
    """The first `count` bits of each row's circular buffer: its codeword without the punctured bits and the fillers.

    A row that is shorter than the graph's information columns is taken to end in fillers.
    """
    buffers = np.empty((len(blocks), count), np.uint8)
    _encode(graph, np.ascontiguousarray(blocks), len(blocks), blocks.shape[1], count, buffers)
    return buffers


@kernel
def _add_row(graph: Graph, row: int, end_column: int, columns: Bytes, total: Bytes) -> None:
    """Adds the row's rotated columns, up to `end_column`, to `total`."""
    for edge in range(graph.row_starts[row], graph.row_starts[row + 1]):
        if graph.columns[edge] < end_column:
            rotated = columns + graph.columns[edge] * COLUMN_STRIDE + graph.shifts[edge]
            for at in range(0, graph.lifting, LANES):
                store(total, at, load(total, at, LANES) ^ load(rotated, at, LANES))


@kernel
def _add_parity(graph: Graph, parity_columns: int, columns: Bytes) -> None:
    """Computes the first `parity_columns` parity columns. The sum of the core rows gives the first of them."""
    size, first = graph.lifting, columns + graph.info_columns * COLUMN_STRIDE
    total = scratch(np.uint8, COLUMN_STRIDE)
    fill(total, 0, COLUMN_STRIDE)
    for row in range(CORE_ROWS):
        _add_row(graph, row, graph.info_columns, columns, total)
    copy(total + size, total, size)
    copy(first, total + size - graph.core_shift, size)
    copy(first + size, first, size)
    for parity in range(1, parity_columns):
        column = first + parity * COLUMN_STRIDE
        _add_row(graph, parity - 1 if parity < CORE_ROWS else parity, graph.info_columns + parity, columns, column)
        copy(column + size, column, size)


@kernel
def _encode(graph: Graph, bits: Bytes, blocks: int, block_bits: int, count: int, buffers: Bytes) -> None:
    size, columns = graph.lifting, scratch(np.uint8, ALL_COLUMNS_SIZE)
    systematic_bits = min(block_bits - PUNCTURED_COLUMNS * size, count)
    parity_columns = max((count - systematic_bits + size - 1) // size, 1)
    for block in range(blocks):
        source, target = bits + block * block_bits, buffers + block * count
        fill(columns, 0, (graph.info_columns + parity_columns) * COLUMN_STRIDE)
        for at in range(0, block_bits, size):
            column = columns + at // size * COLUMN_STRIDE
            copy(column, source + at, min(size, block_bits - at))
            copy(column + size, column, size)
        _add_parity(graph, parity_columns, columns)
        copy(target, source + PUNCTURED_COLUMNS * size, systematic_bits)
        for at in range(systematic_bits, count, size):
            column = columns + (graph.info_columns + (at - systematic_bits) // size) * COLUMN_STRIDE
            copy(target + at, column, min(size, count - at))
