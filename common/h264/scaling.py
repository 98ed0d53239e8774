"""Scaling matrices (7.3.2.1.1.1, 8.5.9): what each coefficient level is multiplied by."""

import functools

import numpy as np

from ..jit.memory import Ints
from ..jit.struct import Struct, inline
from .header_bits import HeaderReader
from .transform import FROM_SCAN, LEVEL_SCALE
from .transform_8x8 import NORM_ADJUST_8X8

# Weights in scan order: intra Y, Cb and Cr, inter Y, Cb and Cr, then 8x8 intra and inter. None stands for a list
# that was left out, and no lists at all for a parameter set without a matrix.
ScalingLists = tuple[tuple[int, ...] | None, ...]

_FLAT = (*[(16,) * 16] * 6, *[(16,) * 64] * 2)
# Tables 7-3 and 7-4.
_INTRA_4X4 = (6, 13, 13, 20, 20, 20, 28, 28, 28, 28, 32, 32, 32, 37, 37, 42)
_INTER_4X4 = (10, 14, 14, 20, 20, 20, 24, 24, 24, 24, 27, 27, 27, 30, 30, 34)
_INTRA_8X8 = """6 10 10 13 11 13 16 16 16 16 18 18 18 18 18 23 23 23 23 23 23 25 25 25 25 25 25 25 27 27 27 27
    27 27 27 27 29 29 29 29 29 29 29 31 31 31 31 31 31 33 33 33 33 33 36 36 36 36 38 38 38 40 40 42"""
_INTER_8X8 = """9 13 13 15 13 15 17 17 17 17 19 19 19 19 19 21 21 21 21 21 21 22 22 22 22 22 22 22 24 24 24 24
    24 24 24 24 25 25 25 25 25 25 25 27 27 27 27 27 27 28 28 28 28 28 30 30 30 30 32 32 32 33 33 35"""
_DEFAULTS = (
    *[_INTRA_4X4] * 3,
    *[_INTER_4X4] * 3,
    *(tuple(map(int, text.split())) for text in (_INTRA_8X8, _INTER_8X8)),
)
_CHROMA_LISTS = (1, 2, 4, 5)


class Scaling(Struct):
    """LevelScale4x4 and LevelScale8x8, times 2 ** (QP // 6), for every QP."""

    blocks: Ints = inline(2, 3, 52, 16)  # intra or inter, plane, QP, raster position
    quadrants: Ints = inline(2, 52, 64)  # intra or inter, QP, scan position


def parse_scaling_lists(reader: HeaderReader, count: int) -> ScalingLists:
    """Read a scaling matrix. The first `count` of its eight lists are in the stream, each behind a flag."""
    return tuple(
        _parse_list(reader, default) if index < count and reader.flag() else None
        for index, default in enumerate(_DEFAULTS)
    )


def _parse_list(reader: HeaderReader, default: tuple[int, ...]) -> tuple[int, ...]:
    """Read one list. A weight of zero repeats the last one to the end, or as the first asks for the default."""
    weights: list[int] = []
    weight = 8
    while len(weights) < len(default) and (weight := (weight + reader.signed(128)) % 256):
        weights.append(weight)
    return (*weights, *weights[-1:] * (len(default) - len(weights))) or default


def _completed(lists: ScalingLists, fallback: tuple[tuple[int, ...], ...]) -> tuple[tuple[int, ...], ...]:
    """Table 7-2: a missing chroma list repeats the one before, and a missing luma list comes from `fallback`."""
    complete: list[tuple[int, ...]] = []
    for index, weights in enumerate(lists):
        complete.append(weights or (complete[-1] if index in _CHROMA_LISTS else fallback[index]))
    return tuple(complete)


@functools.lru_cache(maxsize=8)
def scaling_for(sequence_lists: ScalingLists, picture_lists: ScalingLists) -> Scaling:
    """The scaling under an SPS's and a PPS's lists."""
    of_sequence = _completed(sequence_lists, _DEFAULTS)
    lists = _completed(picture_lists, of_sequence or _DEFAULTS) or of_sequence or _FLAT
    qp, scaling = np.arange(52), Scaling()
    scaling.blocks[:] = np.array(lists[:6])[:, FROM_SCAN.lanes].reshape(2, 3, 1, 16) * LEVEL_SCALE
    scaling.quadrants[:] = np.array(lists[6:])[:, None] * NORM_ADJUST_8X8[qp % 6] << qp[:, None] // 6
    return scaling
