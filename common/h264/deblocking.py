"""The deblocking filter (8.7): which edges are filtered, and how strongly."""

import numpy as np

from ..jit.kernel import inlined, kernel
from ..jit.memory import Bytes, scratch, table, view
from ..jit.vector import (
    I16x16,
    Pattern,
    U8x16,
    Vector,
    concatenate,
    convert,
    load,
    mask_bits,
    maximum,
    reinterpret,
    select,
    shuffle,
    splat,
    store,
)
from .blocks import load_chroma_row, store_chroma_row
from .edge_filters import filter_chroma, filter_luma_strongly, filter_luma_weakly
from .macroblock import FILTER_ALL_EDGES, FILTER_NO_EDGES, NOT_DECODED, P_SKIP, Macroblock, is_intra
from .picture import Picture, chroma_at, luma_at
from .transform import chroma_qp

_STRONG = 4

# Tables 8-16 and 8-17, by index.
# fmt: off
_ALPHA = table([0] * 16 + [4, 4, 5, 6, 7, 8, 9, 10, 12, 13, 15, 17, 20, 22, 25, 28, 32, 36, 40, 45, 50, 56, 63, 71, 80,
                           90, 101, 113, 127, 144, 162, 182, 203, 226, 255, 255], np.uint8)
_BETA = table([0] * 16 + [2, 2, 2, 3, 3, 3, 3, 4, 4, 4, 6, 6, 7, 7, 8, 8, 9, 9, 10, 10, 11, 11, 12, 12, 13, 13, 14, 14,
                          15, 15, 16, 16, 17, 17, 18, 18], np.uint8)
_LIMIT_BY_STRENGTH = (
    [-1] * 52,
    [0] * 23 + [1] * 10 + [2, 2, 2, 2, 3, 3, 3, 4, 4, 4, 5, 6, 6, 7, 8, 9, 10, 11, 13],
    [0] * 21 + [1] * 10 + [2, 2, 2, 2, 3, 3, 3, 4, 4, 5, 5, 6, 7, 8, 8, 10, 11, 12, 13, 15, 17],
    [0] * 17 + [1] * 10 + [2, 2, 2, 2, 3, 3, 3, 4, 4, 4, 5, 6, 6, 7, 8, 9, 10, 11, 13, 14, 16, 18, 20, 23, 25],
)
# fmt: on
_LIMITS = table(np.transpose(_LIMIT_BY_STRENGTH), np.int16)

# Of a neighbour's 16 blocks followed by the macroblock's own: the block to the left of each own one, and above it.
_TO_THE_LEFT = Pattern(16 + block - 1 if block & 3 else block + 3 for block in range(16))
_ABOVE = Pattern(range(12, 28))
_TRANSPOSED = Pattern(4 * (at & 3) + (at >> 2) for at in range(16))
_LUMA_SEGMENTS = Pattern(at >> 2 for at in range(16))
_CHROMA_SEGMENTS = Pattern(at >> 1 & 3 for at in range(16))
_ROWS_TO_COLUMNS_8 = Pattern(8 * (at & 15) + (at >> 4) for at in range(128))
_COLUMNS_TO_ROWS_8 = Pattern(16 * (at & 7) + (at >> 3) for at in range(128))
_ROWS_TO_COLUMNS_4 = Pattern(4 * (at & 15) + (at >> 4) for at in range(64))
_COLUMNS_TO_ROWS_4 = Pattern(16 * (at & 3) + (at >> 2) for at in range(64))
_BESIDE, _BENEATH = Pattern(block ^ 1 for block in range(16)), Pattern(block ^ 4 for block in range(16))
_LANE = table(range(16), np.int16)
_INTRA_STRENGTHS = table([_STRONG] * 4 + [3] * 12, np.uint8)


@inlined
def _across(outer: Vector, own: Vector, vertical: bool) -> Vector:
    """For each 4x4 block, the value of the block across its left or upper edge. `outer` is the neighbour's."""
    both = concatenate(outer, own)
    return shuffle(both, _TO_THE_LEFT) if vertical else shuffle(both, _ABOVE)


@inlined
def _coded_blocks(macroblock: Macroblock) -> U8x16:
    """Not zero for each 4x4 block that lies in a transform block with coefficients."""
    counts = load(macroblock.coefficient_counts, 0, 16)
    if macroblock.transform_8x8:
        counts = counts | shuffle(counts, _BESIDE)
        counts = counts | shuffle(counts, _BENEATH)
    return counts


@inlined
def _strengths(macroblock: Macroblock, neighbour: Macroblock, vertical: bool) -> U8x16:
    """The boundary strengths of a macroblock's four edges in one direction, four segments each (8.7.2.1)."""
    if is_intra(macroblock):
        return load(_INTRA_STRENGTHS, 0, 16)
    counts, pictures = _coded_blocks(macroblock), load(macroblock.reference_picture, 0, 16)
    motion = load(macroblock.motion, 0, 16)
    other_motion = _across(load(neighbour.motion, 0, 16), motion, vertical)
    apart = reinterpret(abs(reinterpret(motion, np.int16) - reinterpret(other_motion, np.int16)) >> 2, np.int32)
    moved = (apart != 0) | (pictures != _across(load(neighbour.reference_picture, 0, 16), pictures, vertical))
    coded = (counts | _across(_coded_blocks(neighbour), counts, vertical)) != 0
    strengths = select(coded, splat(np.uint8, 2, 16), convert(moved, np.uint8))
    if vertical:
        strengths = shuffle(strengths, _TRANSPOSED)
    return maximum(strengths, load(_INTRA_STRENGTHS, 0, 16) & _STRONG) if is_intra(neighbour) else strengths


@inlined
def _thresholds(macroblock: Macroblock, qp: int, strengths: I16x16) -> tuple[int, int, I16x16]:
    """An edge's alpha and beta, and each position's tC0 (8.7.2.2)."""
    index = min(max(qp + macroblock.alpha_offset, 0), 51)
    limits = splat(np.int16, -1, 16)
    for strength in range(1, 4):
        limits = select(strengths != strength, limits, _LIMITS[index][strength])
    return _ALPHA[index], _BETA[min(max(qp + macroblock.beta_offset, 0), 51)], limits


@inlined
def _filter_luma_edge(
    pixels: Bytes, stride: int, macroblock: Macroblock, qp: int, strengths: Bytes, vertical: bool
) -> None:
    """Filter one luma edge. A vertical one is transposed first, so that the filters always work on rows."""
    alpha, beta, limits = _thresholds(macroblock, qp, convert(shuffle(load(strengths, 0, 4), _LUMA_SEGMENTS), np.int16))
    if alpha == 0 or beta == 0:
        return
    columns = scratch(np.uint8, 128)
    edge, step = pixels, stride
    if vertical:
        for row in range(16):
            store(columns, 8 * row, load(pixels, row * stride - 4, 8))
        store(columns, 0, shuffle(load(columns, 0, 128), _ROWS_TO_COLUMNS_8))
        edge, step = columns + 64, 16
    if strengths[0] == _STRONG:
        filter_luma_strongly(edge, step, alpha, beta)
    elif not filter_luma_weakly(edge, step, alpha, beta, limits):
        return
    if vertical:
        store(columns, 0, shuffle(load(columns, 0, 128), _COLUMNS_TO_ROWS_8))
        for row in range(16):
            store(pixels, row * stride - 4, load(columns, 8 * row, 8))


@inlined
def _mean_chroma_qp(qp: int, other_qp: int, offset: int) -> int:
    return (chroma_qp(qp, offset) + chroma_qp(other_qp, offset) + 1) >> 1


@inlined
def _filter_chroma_edge(
    pixels: Bytes, stride: int, macroblock: Macroblock, other_qp: int, strengths: Bytes, vertical: bool
) -> None:
    """Filter one edge of Cb and of Cr, side by side in one vector."""
    segments = convert(shuffle(load(strengths, 0, 4), _CHROMA_SEGMENTS), np.int16)
    cb_qp = _mean_chroma_qp(macroblock.qp, other_qp, macroblock.chroma_qp_offset)
    cb_alpha, cb_beta, limits = _thresholds(macroblock, cb_qp, segments)
    alpha, beta = splat(np.int16, cb_alpha, 16), splat(np.int16, cb_beta, 16)
    if macroblock.cr_qp_offset != macroblock.chroma_qp_offset:
        cr_qp = _mean_chroma_qp(macroblock.qp, other_qp, macroblock.cr_qp_offset)
        cr_alpha, cr_beta, cr_limits = _thresholds(macroblock, cr_qp, segments)
        is_cb = load(_LANE, 0, 16) < 8
        alpha, beta = select(is_cb, alpha, cr_alpha), select(is_cb, beta, cr_beta)
        limits = select(is_cb, limits, cr_limits)
    rows = scratch(np.uint8, 64)
    if vertical:
        for row in range(16):
            store(rows, 4 * row, load(pixels, (row & 7) * stride + (row >> 3) * (stride >> 1) - 2, 4))
        store(rows, 0, shuffle(load(rows, 0, 64), _ROWS_TO_COLUMNS_4))
    else:
        for row in range(4):
            store(rows, 16 * row, load_chroma_row(pixels + (row - 2) * stride, stride))
    filter_chroma(rows, alpha, beta, limits, strengths[0] == _STRONG)
    if vertical:
        store(rows, 0, shuffle(load(rows, 0, 64), _COLUMNS_TO_ROWS_4))
        for row in range(16):
            store(pixels, (row & 7) * stride + (row >> 3) * (stride >> 1) - 2, load(rows, 4 * row, 4))
    else:
        store_chroma_row(pixels - stride, stride, load(rows, 16, 16))
        store_chroma_row(pixels, stride, load(rows, 32, 16))


@inlined
def _moves_as_one(macroblock: Macroblock, neighbour: Macroblock) -> bool:
    """Whether both are skipped with the same vector, which is the commonest case with nothing to filter."""
    return (
        macroblock.kind == P_SKIP
        and neighbour.kind == P_SKIP
        and macroblock.motion[0] == neighbour.motion[0]
        and macroblock.reference_picture[0] == neighbour.reference_picture[0]
    )


@inlined
def _filter_edges(picture: Picture, mb_x: int, mb_y: int, vertical: bool) -> None:
    """Filter a macroblock's vertical edges, or its horizontal ones."""
    here = mb_y * picture.width_mbs + mb_x
    macroblock = picture.macroblocks[here]
    has_neighbour = (mb_x if vertical else mb_y) > 0
    neighbour = picture.macroblocks[here - (1 if vertical else picture.width_mbs)] if has_neighbour else macroblock
    if neighbour.slice_number != macroblock.slice_number:
        has_neighbour = macroblock.filter_mode == FILTER_ALL_EDGES and neighbour.slice_number != NOT_DECODED
    if _moves_as_one(macroblock, neighbour):
        return
    all_strengths = _strengths(macroblock, neighbour, vertical)
    if mask_bits(all_strengths != 0) >> (0 if has_neighbour else 4) == 0:
        return
    strengths = scratch(np.uint8, 16)
    store(strengths, 0, all_strengths)
    stride = picture.stride
    step = 1 if vertical else stride
    for edge in range(0 if has_neighbour else 1, 4):
        if view(strengths, np.int32)[edge] == 0 or (edge & 1 and macroblock.transform_8x8):
            continue
        own_qp, other_qp = macroblock.qp, macroblock.qp if edge else neighbour.qp
        luma = luma_at(picture, 16 * mb_x, 16 * mb_y) + 4 * edge * step
        _filter_luma_edge(luma, stride, macroblock, (own_qp + other_qp + 1) >> 1, strengths + 4 * edge, vertical)
        if edge & 1 == 0:
            chroma = chroma_at(picture, 8 * mb_x, 8 * mb_y) + 2 * edge * step
            _filter_chroma_edge(chroma, stride, macroblock, other_qp, strengths + 4 * edge, vertical)


@kernel
def deblock_rows(picture: Picture, first_row: int, end_row: int) -> None:
    """Filter these rows of macroblocks, once the rows above are done. Edges of missing macroblocks are left alone."""
    for mb_y in range(first_row, end_row):
        for mb_x in range(picture.width_mbs):
            macroblock = picture.macroblocks[mb_y * picture.width_mbs + mb_x]
            if macroblock.slice_number != NOT_DECODED and macroblock.filter_mode != FILTER_NO_EDGES:
                _filter_edges(picture, mb_x, mb_y, True)
                _filter_edges(picture, mb_x, mb_y, False)
