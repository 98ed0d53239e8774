"""The two base graphs, lifted to parity-check matrices (3GPP TS 38.212, 5.3.2).

Each entry of a base graph stands for a Z by Z identity, rotated: check k of its row includes bit (k + shift) mod Z of
its column.
"""

from functools import cache
from pathlib import Path

import numpy as np

from ...jit.memory import Bytes, Words
from ...jit.struct import Struct

_SET_BASES = (2, 3, 5, 7, 9, 11, 13, 15)  # table 5.3.2-1: a lifting size is one of these times a power of two
MAX_LIFTING = 384
_SET_OF_SIZE = {base << power: index for index, base in enumerate(_SET_BASES) for power in range(8)}
LIFTING_SIZES = tuple(sorted(size for size in _SET_OF_SIZE if size <= MAX_LIFTING))

INFO_COLUMNS = {1: 22, 2: 10}  # by base graph
COLUMNS = {1: 68, 2: 52}
PUNCTURED_COLUMNS = 2  # the first, which are never sent
CORE_ROWS = 4  # each later row ends in a parity column of its own
MAX_COLUMNS, MAX_ROWS, MAX_EDGES, MAX_ROW_EDGES = 68, 46, 316, 19

LANES = 64  # two AVX2 registers, which halves the loops' overhead
# The kernels hold each column twice in a row, so that any rotation of it is contiguous. A last vector may overhang.
COLUMN_STRIDE = 2 * MAX_LIFTING + 2 * LANES
ALL_COLUMNS_SIZE = MAX_COLUMNS * COLUMN_STRIDE


class Graph(Struct):
    """One base graph at one lifting size. An edge is an entry; they are listed row by row."""

    lifting: int
    info_columns: int
    rows: int
    row_starts: Words  # the first edge of each row, and the end of the last
    columns: Bytes
    shifts: Words
    core_shift: int  # the rotation of the first parity column that is left when the core rows are added up


@cache
def lifted(base_graph: int, lifting: int) -> Graph:
    """Base graph 1 or 2 at the lifting size Z."""
    rows, info_columns = _read(base_graph), INFO_COLUMNS[base_graph]
    shifts = [{column: sets[_SET_OF_SIZE[lifting]] % lifting for column, sets in row.items()} for row in rows]
    core_shift = 0
    for row in shifts[:CORE_ROWS]:  # two of its three entries are equal, and cancel
        core_shift ^= row.get(info_columns, 0)
    return Graph(
        lifting=lifting,
        info_columns=info_columns,
        rows=len(rows),
        row_starts=np.cumsum([0, *map(len, rows)]).astype(np.uint16),
        columns=np.array([column for row in rows for column in row], np.uint8),
        shifts=np.array([shift for row in shifts for shift in row.values()], np.uint16),
        core_shift=core_shift,
    )


@cache
def _read(base_graph: int) -> list[dict[int, list[int]]]:
    """For each row, the shifts by column and by set."""
    _, *lines = Path(__file__).with_name(f"base_graph_{base_graph}.txt").read_text("utf-8").splitlines()
    rows = ([entry.split(":") for entry in line.split()] for line in lines)
    return [{int(column): [int(shift) for shift in sets.split(",")] for column, sets in row} for row in rows]
