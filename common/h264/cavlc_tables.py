"""The code tables of CAVLC (9.2) and of the coded block pattern (9.1.2).

A code is written `length:value`. Encoding tables hold `value << 5 | length` by symbol, and decoding tables
`symbol << 5 | length` by a code's leading zeros and the three bits after its first one.
"""

import numpy as np
from numpy.typing import NDArray

from ..jit.memory import table

LENGTH_BITS = 5
LENGTH_MASK = 31
FIXED_LENGTH_CONTEXT, CHROMA_DC_CONTEXT = 3, 4

# Table 9-5 by context, with symbol 4 * TotalCoeff + TrailingOnes.
_COEFF_TOKEN = (
    """1:1 - - -  6:5 2:1 - -  8:7 6:4 3:1 -  9:7 8:6 7:5 5:3  10:7 9:6 8:5 6:3  11:7 10:6 9:5 7:4
    13:15 11:6 10:5 8:4  13:11 13:14 11:5 9:4  13:8 13:10 13:13 10:4  14:15 14:14 13:9 11:4  14:11 14:10 14:13 13:12
    15:15 15:14 14:9 14:12  15:11 15:10 15:13 14:8  16:15 15:1 15:9 15:12  16:11 16:14 16:13 15:8
    16:7 16:10 16:9 16:12  16:4 16:6 16:5 16:8""",
    """2:3 - - -  6:11 2:2 - -  6:7 5:7 3:3 -  7:7 6:10 6:9 4:5  8:7 6:6 6:5 4:4  8:4 7:6 7:5 5:6
    9:7 8:6 8:5 6:8  11:15 9:6 9:5 6:4  11:11 11:14 11:13 7:4  12:15 11:10 11:9 9:4  12:11 12:14 12:13 11:12
    12:8 12:10 12:9 11:8  13:15 13:14 13:13 12:12  13:11 13:10 13:9 13:12  13:7 14:11 13:6 13:8
    14:9 14:8 14:10 13:1  14:7 14:6 14:5 14:4""",
    """4:15 - - -  6:15 4:14 - -  6:11 5:15 4:13 -  6:8 5:12 5:14 4:12  7:15 5:10 5:11 4:11  7:11 5:8 5:9 4:10
    7:9 6:14 6:13 4:9  7:8 6:10 6:9 4:8  8:15 7:14 7:13 5:13  8:11 8:14 7:10 6:12  9:15 8:10 8:13 7:12
    9:11 9:14 8:9 8:12  9:8 9:10 9:13 8:8  10:13 9:7 9:9 9:12  10:9 10:12 10:11 10:10
    10:5 10:8 10:7 10:6  10:1 10:4 10:3 10:2""",
    "6:3 - - - " + " ".join(f"6:{value}" for value in range(64)),
    "2:1 - - -  6:7 1:1 - -  6:4 6:6 3:1 -  6:3 7:3 7:2 6:5  6:2 8:3 8:2 7:0",
)

# Tables 9-7 and 9-8 by TotalCoeff - 1, then table 9-9(a) for chroma DC.
CHROMA_DC_TOTAL_ZEROS = 15
_TOTAL_ZEROS = (
    "1:1 3:3 3:2 4:3 4:2 5:3 5:2 6:3 6:2 7:3 7:2 8:3 8:2 9:3 9:2 9:1",
    "3:7 3:6 3:5 3:4 3:3 4:5 4:4 4:3 4:2 5:3 5:2 6:3 6:2 6:1 6:0",
    "4:5 3:7 3:6 3:5 4:4 4:3 3:4 3:3 4:2 5:3 5:2 6:1 5:1 6:0",
    "5:3 3:7 4:5 4:4 3:6 3:5 3:4 4:3 3:3 4:2 5:2 5:1 5:0",
    "4:5 4:4 4:3 3:7 3:6 3:5 3:4 3:3 4:2 5:1 4:1 5:0",
    "6:1 5:1 3:7 3:6 3:5 3:4 3:3 3:2 4:1 3:1 6:0",
    "6:1 5:1 3:5 3:4 3:3 2:3 3:2 4:1 3:1 6:0",
    "6:1 4:1 5:1 3:3 2:3 2:2 3:2 3:1 6:0",
    "6:1 6:0 4:1 2:3 2:2 3:1 2:1 5:1",
    "5:1 5:0 3:1 2:3 2:2 2:1 4:1",
    "4:0 4:1 3:1 3:2 1:1 3:3",
    "4:0 4:1 2:1 1:1 3:1",
    "3:0 3:1 1:1 2:1",
    "2:0 2:1 1:1",
    "1:0 1:1",
    "1:1 2:1 3:1 3:0",
    "1:1 2:1 2:0",
    "1:1 1:0",
)

# Table 9-10 by zerosLeft - 1.
_RUN_BEFORE = (
    "1:1 1:0",
    "1:1 2:1 2:0",
    "2:3 2:2 2:1 2:0",
    "2:3 2:2 2:1 3:1 3:0",
    "2:3 2:2 3:3 3:2 3:1 3:0",
    "2:3 3:0 3:1 3:3 3:2 3:5 3:4",
    "3:7 3:6 3:5 3:4 3:3 3:2 3:1 4:1 5:1 6:1 7:1 8:1 9:1 10:1 11:1",
)

# Table 9-4: the coded block pattern of each code number, for inter and for Intra 4x4 macroblocks.
_PATTERNS = (
    """0 16 1 2 4 8 32 3 5 10 12 15 47 7 11 13 14 6 9 31 35 37 42 44
    33 34 36 40 39 43 45 46 17 18 20 24 19 21 26 28 23 27 29 30 22 25 38 41""",
    """47 31 15 0 23 27 29 30 7 11 13 14 39 43 45 46 16 3 5 10 12 19 21 26
    28 35 37 42 44 1 2 4 8 17 18 20 24 6 9 22 25 32 33 34 36 40 38 41""",
)


def _codes(text: str) -> list[tuple[int, int, int]]:
    """Symbol, length and value of each code."""
    entries = ((symbol, code.split(":")) for symbol, code in enumerate(text.split()) if code != "-")
    return [(symbol, int(length), int(value)) for symbol, (length, value) in entries]


def _encoding(texts: tuple[str, ...]) -> NDArray[np.uint16]:
    rows = np.zeros((len(texts), max(len(text.split()) for text in texts)), int)
    for row, text in zip(rows, texts, strict=True):
        for symbol, length, value in _codes(text):
            row[symbol] = value << LENGTH_BITS | length
    return table(rows, np.uint16)


def _decoding(texts: tuple[str, ...]) -> NDArray[np.uint16]:
    rows = np.zeros((len(texts), 16, 8), int)
    for row, text in zip(rows, texts, strict=True):
        for symbol, length, value in _codes(text):
            entry, spare_bits = symbol << LENGTH_BITS | length, 4 - value.bit_length()
            if value == 0:
                row[length:] = entry
            elif spare_bits >= 0:  # the fixed-length context has longer values, and is read without a table
                first = value << spare_bits & 7
                row[length - value.bit_length(), first : first + (1 << spare_bits)] = entry
    return table(rows.reshape(len(texts), -1), np.uint16)


ENCODE_TOKEN, DECODE_TOKEN = _encoding(_COEFF_TOKEN), _decoding(_COEFF_TOKEN)
ENCODE_TOTAL_ZEROS, DECODE_TOTAL_ZEROS = _encoding(_TOTAL_ZEROS), _decoding(_TOTAL_ZEROS)
ENCODE_RUN, DECODE_RUN = _encoding(_RUN_BEFORE), _decoding(_RUN_BEFORE)
DECODE_PATTERN = table([text.split() for text in _PATTERNS], np.uint8)
ENCODE_PATTERN = table(np.argsort(DECODE_PATTERN), np.uint8)
# The context of coeff_token, by the predicted number of coefficients nC.
TOKEN_CONTEXT = table([0, 0, 1, 1, 2, 2, 2, 2] + [FIXED_LENGTH_CONTEXT] * 9, np.uint8)
