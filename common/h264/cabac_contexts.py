"""Choosing a CABAC context from the neighbouring macroblocks and blocks (9.3.3.1.1), for encoder and decoder alike.

Each `_context` function returns a ctxIdx. It reads only `Neighbours`, so an encoder can count the bits of a candidate
that it may not keep.
"""

import numpy as np

from ..jit.kernel import inlined, kernel
from ..jit.memory import Bytes, table
from ..jit.vector import convert, load, maximum, minimum, select, splat, store
from .cabac_initial_states import CONTEXT_COUNT, slopes_and_offsets
from .cabac_tables import (
    CHROMA_DC_BLOCK,
    CHROMA_MODE_CONTEXT,
    CHROMA_PATTERN_CONTEXT,
    CODED_FLAG_CONTEXT,
    I_TYPE_CONTEXT,
    LUMA_DC_BLOCK,
    LUMA_PATTERN_CONTEXT,
    MOTION_CONTEXT,
    MOTION_CONTEXTS_PER_AXIS,
    REFERENCE_CONTEXT,
    SKIP_CONTEXT,
    TRANSFORM_CONTEXT,
)
from .macroblock import (
    CHROMA_DC,
    HAS_CB_DC,
    HAS_CHROMA,
    HAS_CHROMA_AC,
    HAS_CHROMA_MODE,
    HAS_LUMA_DC,
    I_16X16,
    I_PCM,
    IS_16X16_OR_PCM,
    IS_CODED,
    IS_MISSING,
    LUMA_DC,
    USES_8X8,
    Macroblock,
    Residual,
    is_intra,
)
from .neighbours import CELL, UNAVAILABLE_COUNT, Neighbours

_SLOPES_AND_OFFSETS = table(slopes_and_offsets(), np.int16)
_PCM_TRAITS = IS_CODED | IS_16X16_OR_PCM | 15 | HAS_CHROMA | HAS_CHROMA_AC | HAS_LUMA_DC | 3 * HAS_CB_DC
_LARGE_DIFFERENCE = 33  # of motion vectors: from here on, all sums choose the same context


@kernel
def init_contexts(states: Bytes, context_table: int, qp: int) -> None:
    """Set all CONTEXT_COUNT states for the start of a slice (9.3.1.1)."""
    slopes, offsets = _SLOPES_AND_OFFSETS[context_table][0], _SLOPES_AND_OFFSETS[context_table][1]
    for at in range(0, CONTEXT_COUNT, 32):
        level = minimum(maximum((load(slopes, at, 32) * qp >> 4) + load(offsets, at, 32), 1), 126)
        store(states, at, convert(select(level < 64, 126 - 2 * level, 2 * level - 127), np.uint8))


@inlined
def _count_with(near: Neighbours, trait: int) -> int:
    """How many of the left and the upper macroblock have a trait."""
    return (near.left_traits & trait != 0) + (near.above_traits & trait != 0)


@inlined
def _sides_with(near: Neighbours, trait: int) -> int:
    """1 if the left macroblock has a trait, plus 2 if the upper one has it."""
    return (near.left_traits & trait != 0) + 2 * (near.above_traits & trait != 0)


@inlined
def skip_context(near: Neighbours) -> int:
    """The context of mb_skip_flag."""
    return SKIP_CONTEXT + _count_with(near, IS_CODED)


@inlined
def intra_type_context(near: Neighbours) -> int:
    """The context of the first bin of mb_type in an I slice."""
    return I_TYPE_CONTEXT + _count_with(near, IS_16X16_OR_PCM)


@inlined
def transform_context(near: Neighbours) -> int:
    """The context of transform_size_8x8_flag."""
    return TRANSFORM_CONTEXT + _count_with(near, USES_8X8)


@inlined
def chroma_mode_context(near: Neighbours) -> int:
    """The context of the first bin of intra_chroma_pred_mode."""
    return CHROMA_MODE_CONTEXT + _count_with(near, HAS_CHROMA_MODE)


@inlined
def luma_pattern_context(near: Neighbours, quadrant: int, pattern: int) -> int:
    """The context of one luma bit of coded_block_pattern. `pattern` holds at least the bits before it."""
    left = (pattern if quadrant & 1 else near.left_traits) >> (quadrant ^ 1)
    above = (pattern if quadrant & 2 else near.above_traits) >> (quadrant ^ 2)
    return LUMA_PATTERN_CONTEXT + 3 - (left & 1) - 2 * (above & 1)


@inlined
def chroma_pattern_context(near: Neighbours, bin_index: int) -> int:
    """The context of one of the two chroma bins of coded_block_pattern."""
    return CHROMA_PATTERN_CONTEXT + 4 * bin_index + _sides_with(near, HAS_CHROMA_AC if bin_index else HAS_CHROMA)


@inlined
def reference_context(near: Neighbours, block: int) -> int:
    """The context of the first bin of ref_idx. The grid must hold the references of the partitions before."""
    return REFERENCE_CONTEXT + (near.references[CELL[block] - 1] > 0) + 2 * (near.references[CELL[block] - 8] > 0)


@inlined
def motion_context(near: Neighbours, block: int, axis: int) -> int:
    """The context of the first bin of a motion vector difference; axis 0 is horizontal."""
    both = (near.motion_differences[CELL[block] - 1] + near.motion_differences[CELL[block] - 8]) >> 8 * axis & 0xFF
    return MOTION_CONTEXT + MOTION_CONTEXTS_PER_AXIS * axis + (both > 2) + (both >= _LARGE_DIFFERENCE)


@inlined
def set_motion_difference(near: Neighbours, block: int, width: int, height: int, x: int, y: int) -> None:
    """Put a partition's motion vector difference on the grid, for the partitions after it."""
    sizes = min(abs(x), _LARGE_DIFFERENCE) | min(abs(y), _LARGE_DIFFERENCE) << 8
    for cell in range(CELL[block], CELL[block] + 8 * height, 8):
        if width == 4:
            store(near.motion_differences, cell, splat(np.uint16, sizes, 4))
        else:
            near.motion_differences[cell] = near.motion_differences[cell + width - 1] = sizes


@inlined
def coded_flag_context(near: Neighbours, category: int, block: int, intra: bool) -> int:
    """The context of coded_block_flag. For chroma DC, `block` is the plane.

    In an intra macroblock, a neighbour that is not available counts as coded.
    """
    first = CODED_FLAG_CONTEXT + 4 * category
    if category in (LUMA_DC_BLOCK, CHROMA_DC_BLOCK):
        trait = HAS_LUMA_DC if category == LUMA_DC_BLOCK else HAS_CB_DC << block
        return first + _sides_with(near, trait | (IS_MISSING if intra else 0))
    counted = 0xFF if intra else UNAVAILABLE_COUNT - 1
    return first + (near.counts[CELL[block] - 1] & counted != 0) + 2 * (near.counts[CELL[block] - 8] & counted != 0)


@inlined
def _has_levels(residual: Residual, row: int, count: int) -> bool:
    levels = 0
    for position in range(count):
        levels |= residual.levels[row][position]
    return levels != 0


@kernel
def remember_macroblock(near: Neighbours, macroblock: Macroblock, residual: Residual) -> None:
    """Keep what later macroblocks choose their contexts by. A skipped macroblock needs no call."""
    if macroblock.kind == I_PCM:
        macroblock.traits = _PCM_TRAITS
        return
    traits = IS_CODED | residual.luma_pattern | (USES_8X8 if macroblock.transform_8x8 else 0)
    if residual.chroma_pattern:
        traits |= HAS_CHROMA | (HAS_CHROMA_AC if residual.chroma_pattern == 2 else 0)
        for plane in range(2):
            traits |= HAS_CB_DC << plane if _has_levels(residual, CHROMA_DC + plane, 4) else 0
    if macroblock.kind == I_16X16:
        traits |= IS_16X16_OR_PCM | (HAS_LUMA_DC if _has_levels(residual, LUMA_DC, 16) else 0)
    if is_intra(macroblock):
        traits |= HAS_CHROMA_MODE if residual.chroma_mode else 0
    else:
        for row in range(4):
            store(macroblock.motion_differences, 4 * row, load(near.motion_differences, CELL[4 * row], 4))
    macroblock.traits = traits
