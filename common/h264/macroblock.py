"""A macroblock: what a picture remembers of it, and the numbering of its blocks.

Luma 4x4 blocks are numbered 0 to 15 in raster order, then come four of Cb and four of Cr.
"""

import numpy as np

from ..jit.kernel import inlined
from ..jit.memory import Bytes, Chars, Ints, Shorts, Words, table
from ..jit.struct import Struct, inline

# Kinds. The first four equal their mb_type in a P slice, and all those above P_SKIP are intra.
P_16X16, P_16X8, P_8X16, P_8X8, P_SKIP, I_4X4, I_8X8, I_16X16, I_PCM = range(9)

P_8X8_NEWEST_TYPE = 4  # the mb_type P_8x8ref0, whose reference indices are all zero
FIRST_INTRA_TYPE = 5  # of mb_type in a P slice
PCM_TYPE = 25  # counted from the first intra type

# disable_deblocking_filter_idc
FILTER_ALL_EDGES, FILTER_NO_EDGES, FILTER_WITHIN_SLICE = range(3)

NOT_DECODED = 0  # the slice number of a macroblock that no slice has covered
NO_REFERENCE = -1

FIRST_CHROMA_BLOCK = 16
BLOCK_COUNT = 24
LUMA_DC, CHROMA_DC = 24, 25  # rows of `Residual.levels`; Cr's DC follows Cb's

# 6.4.3: the luma block that is coded nth. The permutation is its own inverse.
CODING_ORDER = table([0, 1, 4, 5, 2, 3, 6, 7, 8, 9, 12, 13, 10, 11, 14, 15], np.uint8)
QUADRANT_BLOCK = table([0, 2, 8, 10], np.uint8)  # the first luma block of each 8x8 block

# The bits of `Macroblock.traits`. The lowest four are the luma pattern, and Cr's DC follows Cb's.
HAS_CHROMA, HAS_CHROMA_AC, HAS_LUMA_DC, HAS_CB_DC = 1 << 4, 1 << 5, 1 << 6, 1 << 7
IS_CODED, IS_16X16_OR_PCM, USES_8X8, HAS_CHROMA_MODE, IS_MISSING = 1 << 9, 1 << 10, 1 << 11, 1 << 12, 1 << 13

# Tables 7-13 and 7-17, in blocks: the partitions of a macroblock by its kind, and of an 8x8 block at half the size.
PARTITION_WIDTH = table([4, 4, 2, 2, 4], np.uint8)
PARTITION_HEIGHT = table([4, 2, 4, 2, 4], np.uint8)
PARTITION_COUNT = table([1, 2, 2, 4, 1], np.uint8)
PARTITION_BLOCK = table([[0, 0, 0, 0], [0, 8, 0, 0], [0, 2, 0, 0], [0, 2, 8, 10], [0, 0, 0, 0]], np.uint8)


class Macroblock(Struct):
    """What later macroblocks, the deblocking filter and concealment need to know of one."""

    kind: int
    slice_number: int
    qp: int
    filter_mode: int
    alpha_offset: int
    beta_offset: int
    chroma_qp_offset: int
    cr_qp_offset: int
    transform_8x8: bool
    traits: int  # what CABAC chooses its neighbours' contexts by; 0 when skipped
    motion_differences: Words = inline(16)  # likewise: the horizontal size in the low byte, the vertical in the high
    motion: Ints = inline(16)  # see `pack_motion`
    reference_index: Chars = inline(16)  # into its slice's list
    reference_picture: Chars = inline(16)  # its age in frames, and different for different pictures
    intra_modes: Chars = inline(16)
    coefficient_counts: Bytes = inline(BLOCK_COUNT)


class Residual(Struct):
    """What is needed of a macroblock only while it is coded."""

    luma_pattern: int  # a bit for each 8x8 block that has coefficients
    chroma_pattern: int  # 0: none, 1: DC only, 2: DC and AC
    luma_mode: int  # of Intra 16x16
    chroma_mode: int
    # In scan order. A block whose DC is coded apart starts at index 1. An 8x8 block fills four rows from 4 * quadrant.
    levels: Shorts = inline(27, 16)


@inlined
def is_intra(macroblock: Macroblock) -> bool:
    return macroblock.kind >= I_4X4


@inlined
def pack_motion(x: int, y: int) -> int:
    """A motion vector, in quarter pixels, as one 32-bit number."""
    return y << 48 >> 32 | x & 0xFFFF


@inlined
def motion_x(motion: int) -> int:
    return motion << 48 >> 48


@inlined
def motion_y(motion: int) -> int:
    return motion >> 16


@inlined
def scale_motion(motion: int, numerator: int, denominator: int) -> int:
    """A motion vector times a fraction, rounded down."""
    return pack_motion(motion_x(motion) * numerator // denominator, motion_y(motion) * numerator // denominator)


@inlined
def quadrant_of(block: int) -> int:
    """The 8x8 block that holds a luma block."""
    return (block >> 2 & 2) | (block >> 1 & 1)
