"""The layered offset min-sum decoder, with the checks of one lifted row in the lanes and all values in int8.

After Hocevar, "A reduced complexity decoder architecture via layered decoding of LDPC codes", and Chen, Dholakia,
Eleftheriou, Fossorier and Hu, "Reduced-complexity decoding of LDPC codes". A column stays rotated as the last row left
it, so an update reads at an offset and writes in place.
"""

import numpy as np
from numpy.typing import NDArray

from ...jit.integer import shift_right_unsigned
from ...jit.kernel import inlined, kernel
from ...jit.memory import Bytes, Chars, Longs, copy, fill, scratch
from ...jit.vector import (
    add_saturated,
    convert,
    load,
    mask_bits,
    maximum,
    minimum,
    reinterpret,
    select,
    splat,
    store,
    subtract_saturated,
)
from ..crc import NO_CRC, remainder
from ..soft import LLR_SCALE, SOFT_LIMIT, Bits, Soft
from .graph import (
    ALL_COLUMNS_SIZE,
    COLUMN_STRIDE,
    CORE_ROWS,
    LANES,
    MAX_COLUMNS,
    MAX_EDGES,
    MAX_LIFTING,
    MAX_ROW_EDGES,
    MAX_ROWS,
    PUNCTURED_COLUMNS,
    Graph,
)

MAX_ITERATIONS = 25  # the forecast was fitted with this many

_OFFSET = LLR_SCALE // 2  # the usual half a nat; a third of one loses about 0.1 dB at low rates
_MAX_MESSAGE = 40  # a third of the range, so that a saturated belief survives taking a message out of it
_ALL_MESSAGES_SIZE = MAX_EDGES * MAX_LIFTING
_SUMMARY_SIZE = 3 * MAX_LIFTING


def decode(
    graph: Graph, soft: Soft, block_bits: int, crc: int = NO_CRC, iterations: int = MAX_ITERATIONS
) -> tuple[Bits, NDArray[np.bool_]]:
    """The bits behind each row of log-likelihood ratios, and whether they are a codeword that ends in its CRC.

    A row starts at the start of the circular buffer, and holds zeros for what was not received. Without a CRC, every
    iteration runs.
    """
    bits, passed = np.empty((len(soft), block_bits), np.uint8), np.empty(len(soft), np.uint8)
    _decode(graph, np.ascontiguousarray(soft), len(soft), soft.shape[1], block_bits, crc, iterations, bits, passed)
    return bits, passed.view(np.bool_)


@kernel
def _load(graph: Graph, soft: Chars, count: int, block_bits: int, beliefs: Chars, rows: Bytes) -> int:
    """Fills the columns, lists the rows whose parity was received, and returns how many those are."""
    size, row_count = graph.lifting, 0
    for column in range(graph.info_columns):
        target, start = beliefs + column * COLUMN_STRIDE, (column - PUNCTURED_COLUMNS) * size
        data_bits = min(max(block_bits - column * size, 0), size)
        fill(target, 0, COLUMN_STRIDE)
        if 0 <= start < count and data_bits:
            copy(target, soft + start, min(data_bits, count - start))
        fill(target + data_bits, SOFT_LIMIT, size - data_bits)  # fillers are known zeros
        copy(target + size, target, size)
    for row in range(graph.rows):
        target = beliefs + (graph.info_columns + row) * COLUMN_STRIDE
        start = block_bits + (row - PUNCTURED_COLUMNS) * size
        if start >= count and row >= CORE_ROWS:
            break
        fill(target, 0, COLUMN_STRIDE)
        if start < count:
            copy(target, soft + start, min(size, count - start))
        is_needed = row < CORE_ROWS
        for at in range(0, size, LANES):
            is_needed |= mask_bits(load(target, at, LANES) != 0) != 0
        copy(target + size, target, size)
        rows[row_count] = row
        row_count += is_needed
    return row_count


@inlined
def _rotated(graph: Graph, edge: int, rotations: Longs) -> int:
    """Where among the beliefs the bit of the edge's first check lies."""
    column = graph.columns[edge]
    turn = graph.shifts[edge] - rotations[column]
    return column * COLUMN_STRIDE + (turn + graph.lifting if turn < 0 else turn)


@kernel
def _update_row(graph: Graph, row: int, beliefs: Chars, rotations: Longs, messages: Chars) -> None:
    """Updates the beliefs by one layer. Between its two loops, `messages` holds the variable-to-check values."""
    size, first = graph.lifting, graph.row_starts[row]
    degree = graph.row_starts[row + 1] - first
    sources, targets = scratch(np.int64, MAX_ROW_EDGES), scratch(np.int64, MAX_ROW_EDGES)
    summary = scratch(np.uint8, _SUMMARY_SIZE)
    for edge in range(degree):
        column = graph.columns[first + edge]
        sources[edge], targets[edge] = _rotated(graph, first + edge, rotations), column * COLUMN_STRIDE
        rotations[column] = graph.shifts[first + edge]

    for at in range(0, size, LANES):
        least = second = splat(np.uint8, _MAX_MESSAGE, LANES)
        signs = splat(np.int8, 0, LANES)
        own = messages + at * degree
        for edge in range(degree):
            incoming = subtract_saturated(load(beliefs, sources[edge] + at, LANES), load(own, edge * LANES, LANES))
            store(own, edge * LANES, incoming)
            magnitude = reinterpret(abs(incoming), np.uint8)
            least, second = minimum(least, magnitude), minimum(second, maximum(least, magnitude))
            signs ^= incoming
        store(summary, 3 * at, least)
        store(summary, 3 * at + LANES, second)
        store(summary, 3 * at + 2 * LANES, reinterpret(signs, np.uint8))

    # Backwards, so that the second copy of a column overwrites what the last vector leaves beyond the first.
    for at in range((size - 1) // LANES * LANES, -1, -LANES):
        least, second = load(summary, 3 * at, LANES), load(summary, 3 * at + LANES, LANES)
        signs = reinterpret(load(summary, 3 * at + 2 * LANES, LANES), np.int8)
        to_others = reinterpret(subtract_saturated(least, _OFFSET), np.int8)
        to_least = reinterpret(subtract_saturated(second, _OFFSET), np.int8)
        own = messages + at * degree
        for edge in range(degree):
            incoming = load(own, edge * LANES, LANES)
            strength = select(reinterpret(abs(incoming), np.uint8) == least, to_least, to_others)
            outgoing = select((signs ^ incoming) < 0, -strength, strength)
            belief = add_saturated(incoming, outgoing)
            store(own, edge * LANES, outgoing)
            store(beliefs, targets[edge] + at, belief)
            store(beliefs, targets[edge] + at + size, belief)


@kernel
def _core_is_satisfied(graph: Graph, beliefs: Chars, rotations: Longs) -> bool:
    """Whether the rows that cover every information bit hold, with no bit undecided."""
    for row in range(CORE_ROWS):
        for at in range(0, graph.lifting, LANES):
            signs, undecided = splat(np.int8, 0, LANES), 0
            for edge in range(graph.row_starts[row], graph.row_starts[row + 1]):
                belief = load(beliefs, _rotated(graph, edge, rotations) + at, LANES)
                signs ^= belief
                undecided |= mask_bits(belief == 0)
            if (mask_bits(signs < 0) | undecided) & shift_right_unsigned(-1, max(at + LANES - graph.lifting, 0)):
                return False
    return True


@kernel
def _read_decisions(graph: Graph, beliefs: Chars, rotations: Longs, block_bits: int, bits: Bytes) -> None:
    """Writes the hard decisions on the information bits, undoing each column's rotation."""
    size, decisions = graph.lifting, scratch(np.uint8, MAX_LIFTING)
    for start in range(0, block_bits, size):
        column = start // size
        upright = beliefs + column * COLUMN_STRIDE + size - rotations[column]
        for at in range(0, size, LANES):
            store(decisions, at, convert(load(upright, at, LANES) < 0, np.uint8))
        copy(bits + start, decisions, min(size, block_bits - start))


@kernel
def _decode_block(
    graph: Graph, soft: Chars, count: int, block_bits: int, crc: int, iterations: int, bits: Bytes
) -> bool:
    """Decodes one code block into `bits`, and returns whether it passed its CRC."""
    beliefs, messages = scratch(np.int8, ALL_COLUMNS_SIZE), scratch(np.int8, _ALL_MESSAGES_SIZE)
    rotations, rows = scratch(np.int64, MAX_COLUMNS), scratch(np.uint8, MAX_ROWS)
    row_count = _load(graph, soft, count, block_bits, beliefs, rows)
    edge_size = (graph.lifting + LANES - 1) // LANES * LANES
    fill(rotations, 0, MAX_COLUMNS)
    fill(messages, 0, graph.row_starts[rows[row_count - 1] + 1] * edge_size)
    for _ in range(iterations):
        for index in range(row_count):
            row = rows[index]
            _update_row(graph, row, beliefs, rotations, messages + graph.row_starts[row] * edge_size)
        if crc != NO_CRC and _core_is_satisfied(graph, beliefs, rotations):
            _read_decisions(graph, beliefs, rotations, block_bits, bits)
            if remainder(bits, block_bits, crc, 0) == 0:
                return True
    _read_decisions(graph, beliefs, rotations, block_bits, bits)
    return False


@kernel
def _decode(
    graph: Graph,
    soft: Chars,
    blocks: int,
    count: int,
    block_bits: int,
    crc: int,
    iterations: int,
    bits: Bytes,
    passed: Bytes,
) -> None:
    for block in range(blocks):
        passed[block] = _decode_block(
            graph, soft + block * count, count, block_bits, crc, iterations, bits + block * block_bits
        )
