"""Reads bytes from bits that are held one to a byte, the top bit first."""

from ..jit.kernel import inlined
from ..jit.memory import Bytes
from ..jit.vector import Pattern, load, mask_bits, shuffle

_FIRST_BIT_ON_TOP = Pattern(reversed(range(8)))


@inlined
def byte_at(bits: Bytes, at: int) -> int:
    """The byte that the eight bits from `at` on make."""
    return mask_bits(shuffle(load(bits, at, 8), _FIRST_BIT_ON_TOP) > 0)
