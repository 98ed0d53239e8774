"""Which parity bits each rate of the turbo code sends."""

from functools import cache, lru_cache

from ..codes import PUNCTURING_PERIOD, RadioCode
from ..puncturing import Group, kept_bits

TURBO_TAIL_BITS = 12  # 3GPP TS 25.212, 4.2.3.2.2

# Each constituent encoder keeps one parity bit in 16 at rate 8/9. Sixteen is coprime to 7, the period of the feedback
# polynomial, so no low-weight input can hide from the kept bits for long. Of all nested orders, the first has the
# lowest union bound over inputs of weight 2 and 3, multiplied over the rates. The second is the shift or mirror image
# of it that leaves the fewest light codewords with the standard's interleavers.
TURBO_PERIOD = 16
TURBO_PHASES = (
    (0, 6, 8, 14, 2, 10, 4, 12, 1, 9, 3, 11, 5, 13, 7, 15),
    (2, 12, 10, 4, 0, 8, 14, 6, 1, 9, 15, 7, 13, 5, 11, 3),
)


@cache
def groups(code: RadioCode) -> tuple[Group, ...]:
    """The groups of parity bits that a rate sends, in order."""
    kept = code.denominator - PUNCTURING_PERIOD
    return tuple(Group(stream, TURBO_PHASES[stream][rank]) for rank in range(kept) for stream in (0, 1))


@lru_cache(maxsize=1 << 14)
def codeword_bits(code: RadioCode, block_bits: int) -> int:
    """The length of a block's codeword, tail included."""
    return block_bits + TURBO_TAIL_BITS + kept_bits(groups(code), TURBO_PERIOD, block_bits)
