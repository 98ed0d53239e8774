"""Rate-compatible puncturing: which bits of a mother code are sent, and in which order.

A group is every `period`-th bit of one of the mother code's output streams. A family sends its groups in a fixed
order and each rate stops earlier or later, so a weaker codeword is a prefix of every stronger one.
"""

from functools import cache
from typing import NamedTuple

from .codes import PUNCTURING_PERIOD, CodeFamily, RadioCode, code_rates


class Group(NamedTuple):
    stream: int
    phase: int


# Each constituent encoder keeps one parity bit in 16 at rate 8/9. Sixteen is coprime to 7, the period of the feedback
# polynomial, so no low-weight input can hide from the kept bits for long. Of all nested orders, the first has the
# lowest union bound over inputs of weight 2 and 3, multiplied over the rates. The second is the shift or mirror image
# of it that leaves the fewest light codewords with the standard's interleavers.
TURBO_PERIOD = 16
TURBO_PHASES = (
    (0, 6, 8, 14, 2, 10, 4, 12, 1, 9, 3, 11, 5, 13, 7, 15),
    (2, 12, 10, 4, 0, 8, 14, 6, 1, 9, 15, 7, 13, 5, 11, 3),
)

# One hexadecimal byte per generator, the first bit in time on the left, for each rate from 8/9 on. After Hagenauer,
# "Rate-compatible punctured convolutional codes (RCPC codes) and their applications".
_RCPC_PATTERNS = (
    "f7880000", "ff880000", "ffaa0000", "ffee0000", "ffff0000", "ffff8800", "ffffcc00",
    "ffffee00", "ffffff00", "ffffff88", "ffffffaa", "ffffffee", "ffffffff",
)  # fmt: skip


def period(family: CodeFamily) -> int:
    return TURBO_PERIOD if family is CodeFamily.TURBO else PUNCTURING_PERIOD


@cache
def groups(code: RadioCode) -> tuple[Group, ...]:
    """The groups that a code sends, in order. For the turbo code these are its parity bits only."""
    if code.family is CodeFamily.TURBO:
        kept = code.denominator - PUNCTURING_PERIOD
        return tuple(Group(stream, TURBO_PHASES[stream][rank]) for rank in range(kept) for stream in (0, 1))
    patterns = _RCPC_PATTERNS[: code_rates(code.family).index(code)]
    sent = (
        Group(stream, phase)
        for pattern in patterns
        for stream, row in enumerate(bytes.fromhex(pattern))
        for phase in range(PUNCTURING_PERIOD)
        if row << phase & 0x80
    )
    return tuple(dict.fromkeys(sent))


def kept_bits(code: RadioCode, steps: int) -> int:
    """How many bits the code's groups hold in a trellis of `steps` steps."""
    stride = period(code.family)
    return sum(len(range(group.phase, steps, stride)) for group in groups(code))
