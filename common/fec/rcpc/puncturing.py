"""The two mother codes, and which of their bits each rate sends."""

from functools import cache, lru_cache

from ..codes import PUNCTURING_PERIOD, CodeFamily, RadioCode, punctured_rates
from ..puncturing import Group, kept_bits

RCPC_MEMORY: dict[str, int] = {CodeFamily.RCPC4: 4, CodeFamily.RCPC6: 6}
# The current input is the top bit.
GENERATORS: dict[str, tuple[int, ...]] = {
    CodeFamily.RCPC4: (0o23, 0o35, 0o27, 0o33),
    CodeFamily.RCPC6: (0o133, 0o171, 0o145),
}

# One hexadecimal byte per generator, the first bit in time on the left, for each rate from 8/9 on. After Hagenauer,
# "Rate-compatible punctured convolutional codes (RCPC codes) and their applications".
_PATTERNS = (
    "f7880000", "ff880000", "ffaa0000", "ffee0000", "ffff0000", "ffff8800", "ffffcc00",
    "ffffee00", "ffffff00", "ffffff88", "ffffffaa", "ffffffee", "ffffffff",
)  # fmt: skip


def rates_of(family: str) -> tuple[RadioCode, ...]:
    """A family's rates, from uncoded down to the mother code, which sends every generator's every bit."""
    return punctured_rates(family, PUNCTURING_PERIOD * len(GENERATORS[family]))


@cache
def groups(code: RadioCode) -> tuple[Group, ...]:
    """The groups that a rate sends, in order."""
    sent = (
        Group(stream, phase)
        for pattern in _PATTERNS[: rates_of(code.family).index(code)]
        for stream, row in enumerate(bytes.fromhex(pattern))
        for phase in range(PUNCTURING_PERIOD)
        if row << phase & 0x80
    )
    return tuple(dict.fromkeys(sent))


@lru_cache(maxsize=1 << 14)
def codeword_bits(code: RadioCode, block_bits: int) -> int:
    """The length of a block's codeword, tail included."""
    return kept_bits(groups(code), PUNCTURING_PERIOD, block_bits + RCPC_MEMORY[code.family])
