"""The names of the radio link's codes."""

from enum import IntEnum
from typing import NamedTuple

PUNCTURING_PERIOD = 8


class CodeFamily(IntEnum):
    TURBO = 0
    RCPC4 = 1  # rate-compatible punctured convolutional, memory 4
    RCPC6 = 2


class RadioCode(NamedTuple):
    """A code of rate 8/`denominator`. In every family 8/8 is uncoded: the bits and their CRC."""

    family: CodeFamily
    denominator: int

    @property
    def rate(self) -> float:
        return PUNCTURING_PERIOD / self.denominator

    @property
    def uncoded(self) -> bool:
        return self.denominator == PUNCTURING_PERIOD

    def __str__(self) -> str:
        return f"{PUNCTURING_PERIOD}/{self.denominator}"


def code_rates(family: CodeFamily) -> tuple[RadioCode, ...]:
    """A family's codes, from uncoded to the strongest."""
    strongest = 32 if family is CodeFamily.RCPC4 else 24
    return tuple(RadioCode(family, denominator) for denominator in (8, 9, *range(10, strongest + 1, 2)))
