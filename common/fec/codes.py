"""How a radio code is named: its family, its rate and the modulation that carries it."""

from enum import StrEnum
from typing import NamedTuple

PUNCTURING_PERIOD = 8
MODULATIONS = {1: "BPSK", 2: "QPSK", 4: "16-QAM", 6: "64-QAM", 8: "256-QAM"}  # by bits per symbol
QAMS = (2, 4, 6, 8)
WHOLE_SIXTEENTHS = 16


class CodeFamily(StrEnum):
    """The names of the built-in channel codes."""

    TURBO = "turbo"
    RCPC4 = "rcpc4"  # rate-compatible punctured convolutional, memory 4
    RCPC6 = "rcpc6"
    LDPC = "ldpc"  # that of 5G NR


class RadioCode(NamedTuple):
    """One rate of a channel code, on one modulation. At rate 1 it is uncoded: the bits and their CRC."""

    family: str  # the name of a `ChannelCode`
    denominator: int
    numerator: float = PUNCTURING_PERIOD
    bits_per_symbol: int = 1

    @property
    def rate(self) -> float:
        return self.numerator / self.denominator

    @property
    def efficiency(self) -> float:
        """Information bits per symbol. Eb/N0 times this is Es/N0."""
        return self.rate * self.bits_per_symbol

    @property
    def uncoded(self) -> bool:
        return self.denominator == self.numerator

    def on(self, bits_per_symbol: int) -> "RadioCode":
        """The same rate on another modulation."""
        return RadioCode(self.family, self.denominator, self.numerator, bits_per_symbol)

    def __str__(self) -> str:
        rate = f"{self.numerator:g}/{self.denominator}"
        return rate if self.bits_per_symbol == 1 else f"{MODULATIONS[self.bits_per_symbol]} {rate}"


# No code at all: the payload is complex symbols, which cross the channel as they are. See common/radio/analog.py.
ANALOG = RadioCode("analog", PUNCTURING_PERIOD)


class Part(NamedTuple):
    """Which bits of a codeword one transmission holds. By default, all that `code` sends the first time."""

    code: RadioCode
    after: RadioCode | None = None  # puncturing: leave out those that this weaker code sends
    version: int = 0  # a circular buffer: start at this redundancy version,
    sixteenths: int = WHOLE_SIXTEENTHS  # and read this share of a first transmission's length

    @property
    def is_whole(self) -> bool:
        return self[1:] == (None, 0, WHOLE_SIXTEENTHS)


def punctured_rates(family: str, longest_denominator: int) -> tuple[RadioCode, ...]:
    """The rates 8/8, 8/9, 8/10, 8/12 and so on, which the turbo and RCPC codes share."""
    return tuple(RadioCode(family, denominator) for denominator in (8, 9, *range(10, longest_denominator + 1, 2)))
