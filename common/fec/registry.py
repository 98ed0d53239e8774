"""The channel codes by name, and the sizes and rates of any of them."""

from functools import cache, lru_cache
from typing import TYPE_CHECKING

from ..errors import InputError, unknown_name
from .codes import CodeFamily, Part, RadioCode
from .interface import ChannelCode

if TYPE_CHECKING:
    from .block_code import BlockCode


@cache
def known_codes() -> dict[str, ChannelCode]:
    """The channel codes by name. They are imported on first use, since they need LLVM and a packet link does not."""
    from .ldpc.code import LdpcCode
    from .rcpc.code import RcpcCode
    from .turbo.code import TurboCode

    codes = TurboCode(), RcpcCode(CodeFamily.RCPC4), RcpcCode(CodeFamily.RCPC6), LdpcCode()
    return {str(code.name): code for code in codes}


def register(code: ChannelCode) -> None:
    """Makes a code known under its name, in this process."""
    known_codes()[code.name] = code
    for sizes in (codeword_shape, part_bits, coded_bits):
        sizes.cache_clear()


def channel_code(family: str) -> ChannelCode:
    """The channel code of this name. Raises InputError."""
    codes = known_codes()
    if family not in codes:
        raise unknown_name("code family", family, codes)
    return codes[family]


def block_code(family: str) -> "BlockCode":
    """`channel_code`, for callers that code plain blocks of bits: simulations, and codecs that use damaged bits."""
    from .block_code import BlockCode

    code = channel_code(family)
    if not isinstance(code, BlockCode):
        raise InputError(f"the {family} code has no table of its own to simulate")
    return code


def code_rates(family: str) -> tuple[RadioCode, ...]:
    """A family's codes on BPSK, from the weakest to the strongest."""
    return channel_code(family).rates


@lru_cache(maxsize=1 << 15)
def codeword_shape(code: RadioCode, payload_bytes: int) -> tuple[int, int]:
    """How many codewords a payload becomes, and the bits in each."""
    return channel_code(code.family).shape(code, payload_bytes)


@lru_cache(maxsize=1 << 15)
def part_bits(part: Part, payload_bytes: int) -> int:
    """The coded bits that a part puts on the air, each codeword's padded to whole symbols. 0 if it does not exist."""
    span, step = channel_code(part.code.family).span(part, payload_bytes), part.code.bits_per_symbol
    return codeword_shape(part.code, payload_bytes)[0] * -(-len(span or ()) // step) * step


@lru_cache(maxsize=1 << 15)
def coded_bits(code: RadioCode, payload_bytes: int) -> int:
    """The bits on the air for a payload: data, padding, CRC, tail and parity."""
    return part_bits(Part(code), payload_bytes)
