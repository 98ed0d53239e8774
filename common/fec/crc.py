"""The 16- and 24-bit CRCs of 3GPP TS 38.212 (5.1), on bits held one to a byte."""

import numpy as np
from numpy.typing import NDArray

from ..jit.kernel import kernel
from ..jit.memory import Bytes, table
from .bits import byte_at
from .framing import SHORT_CRC_BYTES
from .soft import Bits

NO_CRC, CRC16, CRC24A, CRC24B = -1, 0, 1, 2
CRC_BITS = (16, 24, 24)
# Each sits at the top of a 32-bit register, and detects any three errors in a block of our sizes.
_POLYNOMIALS = (0x1021 << 16, 0x864CFB << 8, 0x800063 << 8)
_REGISTER = 0xFFFFFFFF


def _byte_remainders(polynomial: int) -> NDArray[np.int64]:
    register = np.arange(256, dtype=np.int64) << 24
    for _ in range(8):
        register = (register << 1 & _REGISTER) ^ (register >> 31) * polynomial
    return register


_REMAINDERS = table([_byte_remainders(polynomial) for polynomial in _POLYNOMIALS], np.int64)


@kernel
def remainder(bits: Bytes, bit_count: int, crc: int, start: int) -> int:
    """The CRC of kind `crc`, with each bit of the register set to `start`. Data followed by its CRC gives zero."""
    remainders, spare_bits = _REMAINDERS[crc], 16 if crc == CRC16 else 8
    register = start * (_REGISTER >> spare_bits << spare_bits)
    for at in range(0, bit_count - 7, 8):
        register = (register << 8 & _REGISTER) ^ remainders[register >> 24 ^ byte_at(bits, at)]
    for at in range(bit_count & ~7, bit_count):
        register = (register << 1 & _REGISTER) ^ remainders[register >> 31 ^ bits[at] & 1]
    return register >> spare_bits


@kernel
def crc_of(bits: Bytes, bit_count: int, crc_bytes: int) -> int:
    """A block code's CRC. It starts from ones, so that the zeros which a decoder returns for no input do not pass."""
    return remainder(bits, bit_count, CRC16 if crc_bytes == SHORT_CRC_BYTES else CRC24A, 1)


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
