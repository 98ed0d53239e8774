"""Kernels that move between bytes and bits held one to a byte, the top bit first."""

import numpy as np

from ..jit.kernel import inlined, kernel
from ..jit.memory import Bytes, table
from ..jit.vector import Pattern, load, mask_bits, shuffle, store

_FIRST_BIT_ON_TOP = Pattern(reversed(range(8)))
_BITS_OF_BYTE = table(np.unpackbits(np.arange(256, dtype=np.uint8)), np.uint8)


@inlined
def byte_at(bits: Bytes, at: int) -> int:
    return mask_bits(shuffle(load(bits, at, 8), _FIRST_BIT_ON_TOP) > 0)


@kernel
def pack(bits: Bytes, size_bytes: int, packed: Bytes) -> None:
    for index in range(size_bytes):
        packed[index] = byte_at(bits, 8 * index)


@kernel
def unpack(packed: Bytes, size_bytes: int, bits: Bytes) -> None:
    for index in range(size_bytes):
        store(bits, 8 * index, load(_BITS_OF_BYTE, 8 * packed[index], 8))
