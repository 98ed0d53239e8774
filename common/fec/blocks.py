"""Plain blocks of bits under any radio code, with no framing: for simulations, and for codecs that use damaged bits."""

import numpy as np
from numpy.typing import NDArray

from . import rcpc
from .codes import CodeFamily, RadioCode
from .crc import check_crcs
from .soft import Bits, Soft
from .turbo import decoder as turbo_decoder
from .turbo import encoder as turbo_encoder


def encode_blocks(code: RadioCode, blocks: Bits) -> Bits:
    """A codeword for each row of bits, with no CRC added."""
    if code.uncoded:
        return blocks
    return (turbo_encoder if code.family is CodeFamily.TURBO else rcpc).encode(code, np.ascontiguousarray(blocks))


def decode_blocks(code: RadioCode, soft: Soft, block_bits: int, crc_bytes: int = 0) -> tuple[Bits, NDArray[np.bool_]]:
    """The best guess at the bits behind each row of soft values, damaged or not, and whether it ends in its CRC."""
    soft = np.ascontiguousarray(soft)
    if code.family is CodeFamily.TURBO and not code.uncoded:
        return turbo_decoder.decode(code, soft, block_bits, crc_bytes)
    blocks = (soft < 0).view(np.uint8) if code.uncoded else rcpc.decode(code, soft, block_bits)
    return blocks, check_crcs(blocks, crc_bytes) if crc_bytes else np.zeros(len(blocks), np.bool_)
