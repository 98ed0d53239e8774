"""The 3-D DCT of a group of frames, its chunks, and the Hadamard transform that spreads them over the symbols."""

import functools
import importlib
from collections.abc import Sequence
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

Values = NDArray[np.float32]
Chunk = tuple[int, tuple[int, slice, slice]]  # its plane, and its place in that plane's spectrum

SPREAD = 16  # the order of the Hadamard transform; the decoder solves a system of this size for each so many values
HADAMARD = functools.reduce(np.kron, [np.array([[1, 1], [1, -1]])] * 4) / np.sqrt(SPREAD)


def _fft() -> Any:
    return importlib.import_module("scipy.fft")  # on first use, since it is slow to import


def warm_up() -> None:
    _fft()


def spectrum(values: Values) -> Values:
    """The orthonormal DCT-II over time, height and width."""
    return _fft().dctn(values, norm="ortho")


def from_spectrum(coefficients: Values) -> Values:
    """The inverse of `spectrum`."""
    return _fft().idctn(coefficients, norm="ortho")


def plane_shapes(frame_count: int, height: int, width: int) -> list[tuple[int, int, int]]:
    """The shapes of a group's Y, U and V arrays."""
    chroma = (frame_count, height // 2, width // 2)
    return [(frame_count, height, width), chroma, chroma]


@functools.lru_cache(maxsize=8)
def chunks_of(frame_count: int, height: int, width: int, grid: int) -> Sequence[Chunk]:
    """Each temporal frequency cut into `grid` by `grid` chunks, and chroma into chunks of the same size.

    They are listed from low frequencies to high, so that neighbours have similar variances.
    """
    chunks = []
    for plane, (_, *sides) in enumerate(plane_shapes(frame_count, height, width)):
        cuts = -(-grid // 2) if plane else grid
        rows, columns = ([*pairwise(sorted({side * cut // cuts for cut in range(cuts + 1)}))] for side in sides)
        places = sorted(np.ndindex(len(rows), len(columns)), key=sum)
        for time in range(frame_count):
            chunks += [(plane, (time, slice(*rows[row]), slice(*columns[column]))) for row, column in places]
    return chunks


def size_of(chunk: Chunk) -> int:
    """The number of coefficients in a chunk."""
    _, rows, columns = chunk[1]
    return (rows.stop - rows.start) * (columns.stop - columns.start)
