"""How a radio code is named: its family and its rate."""

from enum import StrEnum
from typing import NamedTuple

PUNCTURING_PERIOD = 8


class CodeFamily(StrEnum):
    """The names of the built-in channel codes."""

    TURBO = "turbo"
    RCPC4 = "rcpc4"  # rate-compatible punctured convolutional, memory 4
    RCPC6 = "rcpc6"


class RadioCode(NamedTuple):
    """One rate of a channel code. At rate 1 it is uncoded: the bits and their CRC."""

    family: str  # the name of a `ChannelCode`
    denominator: int
    numerator: int = PUNCTURING_PERIOD

    @property
    def rate(self) -> float:
        return self.numerator / self.denominator

    @property
    def uncoded(self) -> bool:
        return self.denominator == self.numerator

    def __str__(self) -> str:
        return f"{self.numerator}/{self.denominator}"


def punctured_rates(family: str, longest_denominator: int) -> tuple[RadioCode, ...]:
    """The rates 8/8, 8/9, 8/10, 8/12 and so on, which the turbo and RCPC codes share."""
    return tuple(RadioCode(family, denominator) for denominator in (8, 9, *range(10, longest_denominator + 1, 2)))
