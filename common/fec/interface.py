"""The interface of a channel code. Nothing outside a code's own folder knows which code it deals with."""

from abc import ABC, abstractmethod

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .codes import RadioCode
from .soft import Bits, Soft


class ChannelCode(ABC):
    """A family of code rates for payloads of whole bytes.

    A payload becomes one or more codewords of equal length, which are the rows of the arrays below.
    """

    name: str
    rates: tuple[RadioCode, ...]  # from the weakest to the strongest

    @abstractmethod
    def shape(self, code: RadioCode, payload_bytes: int) -> tuple[int, int]:
        """How many codewords a payload becomes, and the bits in each."""

    @abstractmethod
    def encode(self, code: RadioCode, payload: bytes) -> Bits:
        """The payload's codewords, with whatever check lets `decode` tell a failure."""

    @abstractmethod
    def decode(self, code: RadioCode, payload_bytes: int, soft: Soft) -> bytes | None:
        """The payload behind the soft values of its codewords, or None if the check fails."""

    @abstractmethod
    def can_extend(self, sent: RadioCode, code: RadioCode) -> bool:
        """Whether further parity turns a codeword of `sent` into one of `code`, of which it is then a prefix."""

    @abstractmethod
    def loss_probabilities(
        self, code: RadioCode, payload_bytes: ArrayLike, esn0_db: ArrayLike, hard: bool
    ) -> NDArray[np.float64]:
        """The forecast of how often `decode` fails, for BPSK on an AWGN channel, or for its hard decisions.

        Sizes and SNRs broadcast against each other.
        """

    def loss_probability(self, code: RadioCode, payload_bytes: int, esn0_db: float, hard: bool) -> float:
        """The same for one size and SNR, which a code may be able to give faster."""
        return float(self.loss_probabilities(code, payload_bytes, esn0_db, hard))

    def warm_up(self) -> None:  # noqa: B027
        """Loads kernels and tables, so that the first packet does not wait for them."""
