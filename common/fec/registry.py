"""The channel codes by name, and the sizes and rates of any of them."""

from functools import cache, lru_cache
from typing import TYPE_CHECKING

from ..errors import InputError, unknown_name
from .codes import CodeFamily, RadioCode
from .interface import ChannelCode

if TYPE_CHECKING:
    from .block_code import BlockCode


@cache
def known_codes() -> dict[str, ChannelCode]:
    """The built-in codes are imported on first use, since their kernels need LLVM and a packet link does not."""
    from .rcpc.code import RcpcCode
    from .turbo.code import TurboCode

    return {str(code.name): code for code in (TurboCode(), RcpcCode(CodeFamily.RCPC4), RcpcCode(CodeFamily.RCPC6))}


def register(code: ChannelCode) -> None:
    """Makes a code known under its name, in this process."""
    known_codes()[code.name] = code
    codeword_shape.cache_clear()


def channel_code(family: str) -> ChannelCode:
    codes = known_codes()
    if family not in codes:
        raise unknown_name("code family", family, codes)
    return codes[family]


def block_code(family: str) -> "BlockCode":
    """The same, for those who code plain blocks of bits: simulations, and codecs that use damaged bits."""
    from .block_code import BlockCode

    code = channel_code(family)
    if not isinstance(code, BlockCode):
        raise InputError(f"the {family} code has no table of its own to simulate")
    return code


def code_rates(family: str) -> tuple[RadioCode, ...]:
    """A family's codes, from the weakest to the strongest."""
    return channel_code(family).rates


def can_extend(sent: RadioCode, code: RadioCode) -> bool:
    """Whether further parity bits can turn a codeword of `sent` into one of `code`."""
    return sent.family == code.family and channel_code(code.family).can_extend(sent, code)


@lru_cache(maxsize=1 << 15)
def codeword_shape(code: RadioCode, payload_bytes: int) -> tuple[int, int]:
    """How many codewords a payload becomes, and the bits in each."""
    return channel_code(code.family).shape(code, payload_bytes)


def coded_bits(code: RadioCode, payload_bytes: int) -> int:
    """The bits on the air for a payload: data, padding, CRC, tail and parity."""
    codewords, bits = codeword_shape(code, payload_bytes)
    return codewords * bits
