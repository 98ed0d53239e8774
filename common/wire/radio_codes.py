"""How a radio frame names its code.

Numbers 0 to 33 are the turbo and RCPC rates on BPSK. Numbers 56 to 60 are a modulation, and two bytes follow: the
family, and the rate's place in the family. Number 63 is an analog frame. Unknown numbers raise LookupError.
"""

import zlib
from functools import lru_cache

from ..fec.codes import MODULATIONS, CodeFamily, RadioCode, punctured_rates
from ..fec.registry import code_rates, known_codes

FIRST_LONG_NUMBER = 56
ANALOG_NUMBER = 63

_SHORT_CODES = (
    *punctured_rates(CodeFamily.TURBO, 24),
    *punctured_rates(CodeFamily.RCPC4, 32),
    *punctured_rates(CodeFamily.RCPC6, 24),
)
_SHORT_NUMBERS = {code: number for number, code in enumerate(_SHORT_CODES)}
_MODULATIONS = dict(enumerate(MODULATIONS, FIRST_LONG_NUMBER))
_BUILT_IN_FAMILIES = (CodeFamily.TURBO, CodeFamily.RCPC4, CodeFamily.RCPC6, CodeFamily.LDPC)
_FIRST_USER_FAMILY = 16
_NONE = 255


def is_long(code: RadioCode) -> bool:
    """Whether two more bytes follow the code's number."""
    return code not in _SHORT_NUMBERS


def family_number(name: str) -> int:
    """The byte that names a code family on the wire.

    A user's code is known by a hash of its name, up to any #, so both ends must have loaded it.
    """
    if name in _BUILT_IN_FAMILIES:
        return _BUILT_IN_FAMILIES.index(name)
    return _FIRST_USER_FAMILY + zlib.crc32(name.partition("#")[0].encode()) % (256 - _FIRST_USER_FAMILY)


@lru_cache(maxsize=256)
def pack(code: RadioCode) -> tuple[int, bytes]:
    """The code's number, and the bytes that follow the control field."""
    if not is_long(code):
        return _SHORT_NUMBERS[code], b""
    number = FIRST_LONG_NUMBER + list(MODULATIONS).index(code.bits_per_symbol)
    return number, bytes([family_number(code.family), code_rates(code.family).index(code.on(1))])


def unpack(number: int, following: bytes) -> RadioCode:
    """The inverse of `pack`."""
    if number < FIRST_LONG_NUMBER:
        return _SHORT_CODES[number]
    family = {family_number(name): name for name in known_codes()}[following[0]]
    code = code_rates(family)[following[1]].on(_MODULATIONS[number])
    if not is_long(code):
        raise LookupError(f"{code} has a number of its own")
    return code


def pack_after(after: RadioCode | None, code: RadioCode) -> int:
    """The byte by which an increment under `code` names the rate sent before it."""
    if after is None:
        return _NONE
    return code_rates(code.family).index(after.on(1)) if is_long(code) else _SHORT_NUMBERS[after]


def unpack_after(byte: int, code: RadioCode) -> RadioCode | None:
    """The inverse of `pack_after`."""
    return None if byte == _NONE else (code_rates(code.family) if is_long(code) else _SHORT_CODES)[byte]
