"""What a macroblock's syntax predicts from its neighbours: coefficient counts, intra modes and motion vectors.

The macroblock's blocks and those around it lie on a grid eight cells wide, so that left is -1 and above is -8:

        D B B B B C . .
        A 0 1 2 3 . . .     luma: four rows
        . b b . . b b .
        a 16 17 . a 20 21   chroma, for coefficient counts: two rows
"""

import numpy as np

from ..jit.kernel import inlined, kernel
from ..jit.memory import Bytes, Chars, Ints, Words, fill, table
from ..jit.struct import Struct, inline
from ..jit.vector import load, splat, store
from .cavlc_tables import TOKEN_CONTEXT
from .macroblock import (
    BLOCK_COUNT,
    CODING_ORDER,
    FIRST_CHROMA_BLOCK,
    I_4X4,
    I_8X8,
    IS_MISSING,
    NO_REFERENCE,
    QUADRANT_BLOCK,
    Macroblock,
    is_intra,
    motion_x,
    motion_y,
    pack_motion,
)
from .picture import Picture

LEFT, ABOVE, ABOVE_RIGHT, ABOVE_LEFT = 1, 2, 4, 8
DC_MODE = 2

CELL = table([9 + 8 * (block >> 2) + (block & 3) for block in range(16)] + [49, 50, 57, 58, 53, 54, 61, 62], np.uint8)
_ABOVE_LEFT_CELL, _ABOVE_RIGHT_CELL = 0, 5
UNAVAILABLE_COUNT = 64
_UNAVAILABLE_MODE = -1
_UNAVAILABLE_REFERENCE = -2
_UNAVAILABLE_TRAITS = IS_MISSING | 15


class Neighbours(Struct):
    """The grid around the macroblock at hand."""

    available: int  # LEFT, ABOVE... for the macroblocks in this slice
    intra_available: int  # those of them that intra prediction may use
    left_traits: int
    above_traits: int
    counts: Bytes = inline(64)
    intra_modes: Chars = inline(40)
    references: Chars = inline(40)
    motion: Ints = inline(40)
    motion_differences: Words = inline(40)


@inlined
def _take_motion(near: Neighbours, cell: int, other: Macroblock, block: int) -> None:
    near.references[cell] = other.reference_index[block]
    near.motion[cell] = other.motion[block]


@inlined
def _take_motion_if(near: Neighbours, side: int, cell: int, picture: Picture, address: int, block: int) -> None:
    if near.available & side:
        _take_motion(near, cell, picture.macroblocks[address], block)
    else:
        near.references[cell], near.motion[cell] = _UNAVAILABLE_REFERENCE, 0


@inlined
def _take_left(near: Neighbours, other: Macroblock, may_predict_intra: bool) -> None:
    """Copy the left macroblock's last column onto the grid."""
    for row in range(4):
        cell, theirs = CELL[4 * row] - 1, 4 * row + 3
        _take_motion(near, cell, other, theirs)
        near.motion_differences[cell] = other.motion_differences[theirs]
        near.counts[cell] = other.coefficient_counts[theirs]
        near.counts[CELL[FIRST_CHROMA_BLOCK + 2 * row] - 1] = other.coefficient_counts[FIRST_CHROMA_BLOCK + 2 * row + 1]
        if may_predict_intra:
            near.intra_modes[cell] = other.intra_modes[theirs] if other.kind in (I_4X4, I_8X8) else DC_MODE


@inlined
def _take_above(near: Neighbours, other: Macroblock, may_predict_intra: bool) -> None:
    """Copy the upper macroblock's last row onto the grid."""
    cell = CELL[0] - 8
    store(near.references, cell, load(other.reference_index, 12, 4))
    store(near.motion, cell, load(other.motion, 12, 4))
    store(near.motion_differences, cell, load(other.motion_differences, 12, 4))
    store(near.counts, cell, load(other.coefficient_counts, 12, 4))
    for block in (FIRST_CHROMA_BLOCK, FIRST_CHROMA_BLOCK + 4):
        store(near.counts, CELL[block] - 8, load(other.coefficient_counts, block + 2, 2))
    if may_predict_intra:
        has_modes = other.kind in (I_4X4, I_8X8)
        store(near.intra_modes, cell, load(other.intra_modes, 12, 4) if has_modes else splat(np.int8, DC_MODE, 4))


@inlined
def find_neighbours(near: Neighbours, picture: Picture, address: int, mb_x: int) -> None:
    """Set which neighbours are available (6.4.9), and their traits. The macroblock must have its slice number."""
    macroblocks, above = picture.macroblocks, address - picture.width_mbs
    available, slice_number = 0, macroblocks[address].slice_number
    near.left_traits = near.above_traits = _UNAVAILABLE_TRAITS
    if mb_x > 0 and macroblocks[address - 1].slice_number == slice_number:
        available, near.left_traits = LEFT, macroblocks[address - 1].traits
    if above >= 0:
        if macroblocks[above].slice_number == slice_number:
            available, near.above_traits = available | ABOVE, macroblocks[above].traits
        if mb_x > 0 and macroblocks[above - 1].slice_number == slice_number:
            available |= ABOVE_LEFT
        if mb_x + 1 < picture.width_mbs and macroblocks[above + 1].slice_number == slice_number:
            available |= ABOVE_RIGHT
    near.available = available


@inlined
def _admit(near: Neighbours, side: int, other: Macroblock, constrained_intra: bool) -> bool:
    """Add a side to `intra_available` if it belongs there, and return whether it does."""
    admitted = is_intra(other) or not constrained_intra
    near.intra_available |= side if admitted else 0
    return admitted


@kernel
def load_neighbours(near: Neighbours, picture: Picture, address: int, constrained_intra: bool) -> None:
    """Fill the grid's rim, after `find_neighbours`."""
    macroblocks, above = picture.macroblocks, address - picture.width_mbs
    near.intra_available = 0
    fill(near.counts, UNAVAILABLE_COUNT, 64)
    fill(near.intra_modes, _UNAVAILABLE_MODE, 40)
    fill(near.references, _UNAVAILABLE_REFERENCE, 40)
    fill(near.motion, 0, 40)
    fill(near.motion_differences, 0, 40)
    if near.available & LEFT:
        _take_left(near, macroblocks[address - 1], _admit(near, LEFT, macroblocks[address - 1], constrained_intra))
    if near.available & ABOVE:
        _take_above(near, macroblocks[above], _admit(near, ABOVE, macroblocks[above], constrained_intra))
    if near.available & ABOVE_LEFT:
        _admit(near, ABOVE_LEFT, macroblocks[above - 1], constrained_intra)
        _take_motion(near, _ABOVE_LEFT_CELL, macroblocks[above - 1], 15)
    if near.available & ABOVE_RIGHT:
        _admit(near, ABOVE_RIGHT, macroblocks[above + 1], constrained_intra)
        _take_motion(near, _ABOVE_RIGHT_CELL, macroblocks[above + 1], 12)


@inlined
def load_skip_neighbours(near: Neighbours, picture: Picture, address: int) -> None:
    """Fill only the four cells that `skip_motion` reads, after `find_neighbours`."""
    above = address - picture.width_mbs
    _take_motion_if(near, LEFT, CELL[0] - 1, picture, address - 1, 3)
    _take_motion_if(near, ABOVE, CELL[0] - 8, picture, above, 12)
    _take_motion_if(near, ABOVE_LEFT, _ABOVE_LEFT_CELL, picture, above - 1, 15)
    _take_motion_if(near, ABOVE_RIGHT, _ABOVE_RIGHT_CELL, picture, above + 1, 12)


@inlined
def token_context(near: Neighbours, block: int) -> int:
    """The CAVLC table for a block's coeff_token, chosen by the counts to its left and above (9.2.1)."""
    both = near.counts[CELL[block] - 1] + near.counts[CELL[block] - 8]
    return TOKEN_CONTEXT[(both + 1) >> 1 if both < UNAVAILABLE_COUNT else both & (UNAVAILABLE_COUNT - 1)]


@inlined
def set_count(near: Neighbours, macroblock: Macroblock, block: int, count: int) -> None:
    """Record a block's number of coefficients, on the grid and in the macroblock."""
    near.counts[CELL[block]] = macroblock.coefficient_counts[block] = count


@inlined
def clear_counts(near: Neighbours, macroblock: Macroblock) -> None:
    fill(macroblock.coefficient_counts, 0, BLOCK_COUNT)
    for block in range(BLOCK_COUNT):
        near.counts[CELL[block]] = 0


@inlined
def set_count_8x8(near: Neighbours, macroblock: Macroblock, quadrant: int, count: int) -> None:
    """Record an 8x8 block's number of coefficients for each of its 4x4 blocks, as CABAC counts them."""
    for step in (0, 1, 4, 5):
        set_count(near, macroblock, QUADRANT_BLOCK[quadrant] + step, min(count, 16))


@inlined
def predicted_intra_mode(near: Neighbours, block: int) -> int:
    """The most probable mode of the 4x4 or 8x8 block that starts at `block` (8.3.1.1, 8.3.2.1)."""
    mode = min(near.intra_modes[CELL[block] - 1], near.intra_modes[CELL[block] - 8])
    return DC_MODE if mode == _UNAVAILABLE_MODE else mode


@inlined
def set_intra_mode(near: Neighbours, macroblock: Macroblock, block: int, mode: int) -> None:
    near.intra_modes[CELL[block]] = macroblock.intra_modes[block] = mode


@inlined
def set_intra_mode_8x8(near: Neighbours, macroblock: Macroblock, quadrant: int, mode: int) -> None:
    for step in (0, 1, 4, 5):
        set_intra_mode(near, macroblock, QUADRANT_BLOCK[quadrant] + step, mode)


@inlined
def _above_right_comes_later(block: int, width: int) -> bool:
    """Whether the block above and to the right of a partition is coded after it, and so is not available."""
    return block >= 4 and ((block & 3) + width == 4 or CODING_ORDER[block - 4 + width] > CODING_ORDER[block])


@inlined
def _intra_sides(near: Neighbours, block: int, width: int) -> int:
    outer, x, y = near.intra_available, block & 3, block >> 2
    sides = (LEFT if x else outer & LEFT) | (ABOVE if y else outer & ABOVE)
    if (x and y) or outer & (LEFT if y else ABOVE if x else ABOVE_LEFT):
        sides |= ABOVE_LEFT
    if not _above_right_comes_later(block, width) and (y or outer & (ABOVE_RIGHT if x + width == 4 else ABOVE)):
        sides |= ABOVE_RIGHT
    return sides


@inlined
def block_availability(near: Neighbours, block: int) -> int:
    """The sides from which a 4x4 block may be intra predicted."""
    return _intra_sides(near, block, 1)


@inlined
def quadrant_availability(near: Neighbours, quadrant: int) -> int:
    """The sides from which an 8x8 block may be intra predicted."""
    return _intra_sides(near, QUADRANT_BLOCK[quadrant], 2)


@inlined
def _median(a: int, b: int, c: int) -> int:
    return max(min(a, b), min(max(a, b), c))


@kernel
def predicted_motion(near: Neighbours, block: int, width: int, height: int, reference: int) -> int:
    """The motion vector predictor (8.4.1.3) of the partition of `width` x `height` blocks from `block`."""
    left, above = CELL[block] - 1, CELL[block] - 8
    corner = above + width
    if _above_right_comes_later(block, width) or near.references[corner] == _UNAVAILABLE_REFERENCE:
        corner = above - 1
    references, motion = near.references, near.motion
    if width * height == 8:  # 16x8 and 8x16 partitions each prefer one neighbour
        preferred = (left if block else above) if width == 4 else (corner if block else left)
        if references[preferred] == reference:
            return motion[preferred]
    if references[above] == _UNAVAILABLE_REFERENCE and references[corner] == _UNAVAILABLE_REFERENCE:
        return motion[left]
    a, b, c = motion[left], motion[above], motion[corner]
    same_a, same_b = references[left] == reference, references[above] == reference
    same_c = references[corner] == reference
    if same_a + same_b + same_c == 1:
        return a if same_a else b if same_b else c
    return pack_motion(_median(motion_x(a), motion_x(b), motion_x(c)), _median(motion_y(a), motion_y(b), motion_y(c)))


@inlined
def skip_motion(near: Neighbours) -> int:
    """The motion vector that the macroblock has if it is skipped (8.4.1.1)."""
    for cell in (CELL[0] - 1, CELL[0] - 8):
        reference = near.references[cell]
        if reference == _UNAVAILABLE_REFERENCE or (reference == 0 and near.motion[cell] == 0):
            return 0
    return predicted_motion(near, 0, 4, 4, 0)


@inlined
def set_motion(near: Neighbours, block: int, width: int, height: int, reference: int, motion: int) -> None:
    """Put a partition's reference and vector on the grid."""
    references, vectors = splat(np.int8, reference, 4), splat(np.int32, motion, 4)
    for cell in range(CELL[block], CELL[block] + 8 * height, 8):
        if width == 4:
            store(near.references, cell, references)
            store(near.motion, cell, vectors)
        else:
            near.references[cell] = near.references[cell + width - 1] = reference
            near.motion[cell] = near.motion[cell + width - 1] = motion


@inlined
def save_motion(near: Neighbours, macroblock: Macroblock) -> None:
    """Copy what `set_motion` has put on the grid into the macroblock."""
    for y in range(4):
        store(macroblock.motion, 4 * y, load(near.motion, CELL[4 * y], 4))
        store(macroblock.reference_index, 4 * y, load(near.references, CELL[4 * y], 4))


@inlined
def clear_motion(macroblock: Macroblock) -> None:
    """Mark an intra macroblock as having no motion and no reference."""
    fill(macroblock.motion, 0, 16)
    fill(macroblock.reference_index, NO_REFERENCE, 16)
