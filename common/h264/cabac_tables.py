"""CABAC's constants (9.3): the probability states, and the context that each syntax element starts from.

A context's state is one byte, 2 * pStateIdx + valMPS. A name that ends in CONTEXT is a ctxIdx.
"""

import numpy as np

from ..jit.memory import table

# Table 9-44: rangeTabLPS for each quarter of the range, by pStateIdx.
_RANGE_LPS = (
    """128 128 128 123 116 111 105 100 95 90 85 81 77 73 69 66 62 59 56 53 51 48 46 43 41 39 37 35 33 32 30 29 27 26
    24 23 22 21 20 19 18 17 16 15 14 14 13 12 12 11 11 10 10 9 9 8 8 7 7 7 6 6 6 2""",
    """176 167 158 150 142 135 128 122 116 110 104 99 94 89 85 80 76 72 69 65 62 59 56 53 50 48 45 43 41 39 37 35 33
    31 30 28 27 26 24 23 22 21 20 19 18 17 16 15 14 14 13 12 12 11 11 10 9 9 9 8 8 7 7 2""",
    """208 197 187 178 169 160 152 144 137 130 123 117 111 105 100 95 90 86 81 77 73 69 66 63 59 56 54 51 48 46 43 41
    39 37 35 33 32 30 29 27 26 25 23 22 21 20 19 18 17 16 15 15 14 13 12 12 11 11 10 10 9 9 8 2""",
    """240 227 216 205 195 185 175 166 158 150 142 135 128 122 116 110 104 99 94 89 85 80 76 72 69 65 62 59 56 53 50
    48 45 43 41 39 37 35 33 31 30 28 27 25 24 23 22 21 20 19 18 17 16 15 14 14 13 12 12 11 11 10 9 2""",
)
# Table 9-45: transIdxLPS.
_AFTER_LPS = """0 0 1 2 2 4 4 5 6 7 8 9 9 11 11 12 13 13 15 15 16 16 18 18 19 19 21 21 22 22 23 24
    24 25 26 26 27 27 28 29 29 30 30 30 31 32 32 33 33 33 34 34 35 35 35 36 36 36 37 37 37 38 38 63"""


def _next_state(state: int, value: int) -> int:
    index, most_probable = divmod(state, 2)
    if value == most_probable:
        return state + 2 if index < 62 else state
    return 2 * int(_AFTER_LPS.split()[index]) + (value if index == 0 else most_probable)


RANGE_LPS = table(np.repeat(np.array([text.split() for text in _RANGE_LPS], int).T, 2, axis=0), np.uint8)
NEXT_STATE = table([[_next_state(state, value) for value in (0, 1)] for state in range(128)], np.uint8)

# Table 9-34: ctxIdxOffset.
I_TYPE_CONTEXT = 3
SKIP_CONTEXT = 11
P_TYPE_CONTEXT = 14
P_INTRA_TYPE_CONTEXT = 17
SUB_TYPE_CONTEXT = 21
MOTION_CONTEXT = 40
MOTION_CONTEXTS_PER_AXIS = 7
REFERENCE_CONTEXT = 54
QP_DELTA_CONTEXT = 60
CHROMA_MODE_CONTEXT = 64
PREDICTED_MODE_CONTEXT = 68
OTHER_MODE_CONTEXT = 69
LUMA_PATTERN_CONTEXT = 73
CHROMA_PATTERN_CONTEXT = 77
CODED_FLAG_CONTEXT = 85
TRANSFORM_CONTEXT = 399

# Table 9-39: the bins of an Intra 16x16 mb_type that give the luma pattern, any chroma, chroma AC and the mode's
# two bits. The first row is for P slices, the second for I slices.
INTRA_16X16_CONTEXTS = table([[18, 19, 19, 20, 20], [6, 7, 8, 9, 10]], np.uint8)

# Table 9-34: uCoff, the length of the unary prefix before an Exp-Golomb suffix.
MOTION_PREFIX_BINS, LEVEL_PREFIX_BINS = 9, 14

# Table 9-42: ctxBlockCat, and where in its row of levels a block of each category lies.
LUMA_DC_BLOCK, LUMA_AC_BLOCK, LUMA_4X4_BLOCK, CHROMA_DC_BLOCK, CHROMA_AC_BLOCK, LUMA_8X8_BLOCK = range(6)
FIRST_POSITION = table([0, 1, 0, 0, 1, 0], np.uint8)
LAST_POSITION = table([15, 15, 15, 3, 15, 63], np.uint8)

# Table 9-43: ctxIdxInc by scan position in an 8x8 block.
_SIGNIFICANCE_8X8 = """0 1 2 3 4 5 5 4 4 3 3 4 4 4 5 5 4 4 4 4 3 3 6 7 7 7 8 9 10 9 8 7
    7 6 11 12 13 11 6 7 8 9 14 10 9 8 6 11 12 13 11 6 9 14 10 9 11 12 13 11 14 10 12 0"""
_LAST_8X8 = np.repeat(range(9), [1, 15, 16, 8, 8, 4, 4, 4, 4])
# Table 9-40: ctxIdxBlockCatOffset plus ctxIdxInc by position, in the smaller blocks.
_MAP_OFFSETS = (np.array([0, 15, 29, 44, 47]) - FIRST_POSITION[:5])[:, None] + np.arange(64)

# By category and position: significant_coeff_flag and last_significant_coeff_flag.
SIGNIFICANCE_CONTEXT = table([*(105 + _MAP_OFFSETS), 402 + np.array(_SIGNIFICANCE_8X8.split(), int)], np.uint16)
LAST_CONTEXT = table([*(166 + _MAP_OFFSETS), 417 + _LAST_8X8], np.uint16)

# 9.3.3.1.3: the contexts of coeff_abs_level_minus1 depend on the levels coded so far, which a node sums up.
# Nodes 0 to 3 have seen that many ones and nothing larger; nodes 4 to 7 have seen 1 to 4 larger levels.
LEVEL_CONTEXT = table([227, 237, 247, 257, 266, 426], np.uint16)
FIRST_BIN_INCREMENT = table([1, 2, 3, 4, 0, 0, 0, 0], np.uint8)
LATER_BIN_INCREMENT = table(
    [[5, 5, 5, 5, 6, 7, 8, 8 if category == CHROMA_DC_BLOCK else 9] for category in range(6)], np.uint8
)
NEXT_NODE = table([[1, 4], [2, 4], [3, 4], [3, 4], [4, 5], [5, 6], [6, 7], [7, 7]], np.uint8)  # after a 1, after more
