"""The interface of a channel code. Nothing outside a code's own folder knows which code it deals with."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Sequence

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .codes import Part, RadioCode
from .soft import Bits, Soft


class ChannelCode(ABC):
    """A family of code rates for payloads of whole bytes.

    A payload becomes one or more codewords of equal length, which are the rows of the arrays below.
    """

    name: str
    rates: tuple[RadioCode, ...]  # on BPSK, from the weakest to the strongest
    qam_rates: tuple[RadioCode, ...] = ()  # the same with modulations, if the code prescribes the pairs
    takes_llrs = False  # `decode` needs true log-likelihood ratios at LLR_SCALE, not just values in proportion

    @abstractmethod
    def shape(self, code: RadioCode, payload_bytes: int) -> tuple[int, int]:
        """How many codewords a payload becomes, and the bits that each sends the first time."""

    @abstractmethod
    def encode(self, code: RadioCode, payload: bytes, span: range) -> Bits:
        """The bits at `span` of each codeword. They include whatever check lets `decode` tell a failure."""

    @abstractmethod
    def decode(self, code: RadioCode, payload_bytes: int, soft: Soft) -> bytes | None:
        """The payload, or None if the check fails. Each row starts at its codeword's first bit; zeros are erasures."""

    def further_parity(self, sent: Sequence[Part], payload_bytes: int) -> Iterable[Part]:
        """The parts that HARQ may send next, after those in `sent` have failed. By default, only a repeat."""
        return [sent[0]]

    def span(self, part: Part, payload_bytes: int) -> range | None:
        """The positions in each codeword that a part holds, or None if this code has no such part."""
        return range(self.shape(part.code, payload_bytes)[1]) if part.is_whole else None

    def shares_codeword(self, first: RadioCode, later: RadioCode) -> bool:
        """Whether two rates send parts of the same codeword, so that a receiver can add them."""
        return first.rate == later.rate

    def buffer_bits(self, code: RadioCode, payload_bytes: int) -> int | None:
        """The length at which positions wrap around, if the codeword is a circular buffer."""
        return None

    def combined(self, parts: Sequence[Part], payload_bytes: int, distinct_bits: int) -> RadioCode:
        """The effective rate of these parts together, which hold `distinct_bits` different bits of each codeword."""
        return min((part.code for part in parts), key=lambda code: code.rate)

    @abstractmethod
    def loss_probabilities(
        self, code: RadioCode, payload_bytes: ArrayLike, esn0_db: ArrayLike, hard: bool
    ) -> NDArray[np.float64]:
        """The forecast of how often `decode` fails, for BPSK on an AWGN channel, or for its hard decisions.

        Sizes and SNRs broadcast against each other. On QAM, the SNR given is that of the BPSK link that is as good.
        """

    def loss_probability(self, code: RadioCode, payload_bytes: int, esn0_db: float, hard: bool) -> float:
        """The same for one size and SNR, which a code may be able to give faster."""
        return float(self.loss_probabilities(code, payload_bytes, esn0_db, hard))

    def warm_up(self) -> None:  # noqa: B027
        """Loads kernels and tables, so that the first packet does not wait for them."""
