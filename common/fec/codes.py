"""How a radio code is named: its family, its rate and the modulation that carries it."""

from enum import StrEnum
from typing import NamedTuple

PUNCTURING_PERIOD = 8  # the numerator of every turbo and RCPC rate
MODULATIONS = {1: "BPSK", 2: "QPSK", 4: "16-QAM", 6: "64-QAM", 8: "256-QAM"}  # by bits per symbol
QAMS = (2, 4, 6, 8)  # the bits per symbol of the modulations that use both axes
WHOLE_SIXTEENTHS = 16  # a retransmission's length is counted in sixteenths of the first transmission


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
    """The bits of a codeword that one HARQ transmission holds. By default, all that `code` sends the first time."""

    code: RadioCode
    after: RadioCode | None = None  # of a punctured code: the weaker rate whose bits are left out
    version: int = 0  # of a circular buffer: the redundancy version at which the part starts
    sixteenths: int = WHOLE_SIXTEENTHS  # of a circular buffer: the part's length, relative to a first transmission

    @property
    def is_whole(self) -> bool:
        """Whether it holds the same bits as a first transmission."""
        return self[1:] == (None, 0, WHOLE_SIXTEENTHS)


def punctured_rates(family: str, longest_denominator: int) -> tuple[RadioCode, ...]:
    """The rates 8/8, 8/9, 8/10, 8/12 and so on, which the turbo and RCPC codes share."""
    return tuple(RadioCode(family, denominator) for denominator in (8, 9, *range(10, longest_denominator + 1, 2)))
