"""A channel code of one's own: the public class."""

from abc import abstractmethod
from collections.abc import Sequence
from typing import ClassVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ...common.extension import Extension
from ...common.fec.codes import CodeFamily
from .specs import parse_part

BUILT_IN_CODES = tuple(CodeFamily)


class ChannelCode(Extension):
    """A channel code of your own, for a radio link. We add CRCs, modulation and HARQ, and simulate its error rates.

    Its fields are its settings. A subclass with a `name` can also be written as a spec, `name:key=value`.
    """

    name: ClassVar[str]
    rates: ClassVar[Sequence[str]] = ()  # such as ("1/2", "1/3")
    block_bits: ClassVar[int | None] = None  # the information bits of a codeword, if the code has only one length

    @abstractmethod
    def encode(self, bits: NDArray[np.uint8], rate: str, /) -> ArrayLike:
        """A codeword for each row of zeros and ones. `rate` is one of the strings in `rates`."""

    @abstractmethod
    def decode(self, llrs: NDArray[np.float32], rate: str, bit_count: int, /) -> ArrayLike:
        """The best guess at the `bit_count` bits behind each row of log-likelihood ratios, log P(0) / P(1)."""


def parse_code(spec: str | ChannelCode) -> str | ChannelCode:
    """The name of a built-in code, or a user's as an object."""
    return parse_part(spec, ChannelCode, BUILT_IN_CODES, "code")
