"""The 16- and 24-bit CRCs of 3GPP TS 36.212 (5.1.1), on bits held one to a byte.

The register starts at all ones, so that the all-zero word, which a decoder returns for no input, does not pass.
"""

import numpy as np
from numpy.typing import NDArray

from ..jit.kernel import kernel
from ..jit.memory import Bytes, table
from .bits import byte_at
from .framing import LONG_CRC_BYTES, SHORT_CRC_BYTES
from .soft import Bits

# Both sit at the top of a 32-bit register. Each detects any three errors in a block of our sizes.
_POLYNOMIALS = {SHORT_CRC_BYTES: 0x1021 << 16, LONG_CRC_BYTES: 0x864CFB << 8}
_REGISTER = 0xFFFFFFFF


def _byte_remainders(polynomial: int) -> NDArray[np.int64]:
    register = np.arange(256, dtype=np.int64) << 24
    for _ in range(8):
        register = (register << 1 & _REGISTER) ^ (register >> 31) * polynomial
    return register


_REMAINDERS = table([_byte_remainders(polynomial) for polynomial in _POLYNOMIALS.values()], np.int64)


@kernel
def crc_of(bits: Bytes, bit_count: int, crc_bytes: int) -> int:
    """The CRC of a whole number of bytes. It is zero for data followed by its own CRC."""
    remainders = _REMAINDERS[crc_bytes - SHORT_CRC_BYTES]
    spare_bits = 32 - 8 * crc_bytes
    register = _REGISTER >> spare_bits << spare_bits
    for at in range(0, bit_count, 8):
        register = (register << 8 & _REGISTER) ^ remainders[register >> 24 ^ byte_at(bits, at)]
    return register >> spare_bits


@kernel
def append_crc(bits: Bytes, block_bits: int, crc_bytes: int) -> None:
    """Overwrites the end of a block with the CRC of the rest."""
    crc = crc_of(bits, block_bits - 8 * crc_bytes, crc_bytes)
    for bit in range(8 * crc_bytes):
        bits[block_bits - 1 - bit] = crc >> bit & 1


@kernel
def _append(bits: Bytes, blocks: int, block_bits: int, crc_bytes: int) -> None:
    for block in range(blocks):
        append_crc(bits + block * block_bits, block_bits, crc_bytes)


@kernel
def _check(bits: Bytes, blocks: int, block_bits: int, crc_bytes: int, passed: Bytes) -> None:
    for block in range(blocks):
        passed[block] = crc_of(bits + block * block_bits, block_bits, crc_bytes) == 0


def append_crcs(blocks: Bits, crc_bytes: int) -> None:
    """Overwrites the end of each row with the CRC of the rest."""
    _append(blocks, len(blocks), blocks.shape[1], crc_bytes)


def check_crcs(blocks: Bits, crc_bytes: int) -> NDArray[np.bool_]:
    """Whether each row ends in its CRC. Without one, none passes."""
    passed = np.zeros(len(blocks), np.uint8)
    if crc_bytes:
        _check(blocks, len(blocks), blocks.shape[1], crc_bytes, passed)
    return passed.view(np.bool_)
