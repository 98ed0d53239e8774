"""Rate-compatible puncturing: which bits of a mother code are sent, and in which order.

A group is every `period`-th bit of one of the mother code's output streams. A family sends its groups in a fixed
order and each rate stops earlier or later, so a weaker codeword is a prefix of every stronger one.
"""

from collections.abc import Iterable
from typing import NamedTuple


class Group(NamedTuple):
    """Every `period`-th bit of one output stream, from step `phase` on."""

    stream: int
    phase: int


def kept_bits(groups: Iterable[Group], period: int, steps: int) -> int:
    """How many bits the groups hold in a trellis of `steps` steps."""
    return sum(len(range(group.phase, steps, period)) for group in groups)
