"""How a payload becomes code blocks (segmentation, padding, CRC), and what that costs in bits."""

from functools import cache, lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .codes import CodeFamily, RadioCode
from .puncturing import kept_bits

MAX_CODED_PAYLOAD_BYTES = 1500

# 3GPP TS 25.212, 4.2.2.2 and 4.2.3.2
MIN_TURBO_BITS = 40
MAX_TURBO_BITS = 5114
TURBO_TAIL_BITS = 12

RCPC_MEMORY = {CodeFamily.RCPC4: 4, CodeFamily.RCPC6: 6}

# A third byte of CRC would cost a 20-byte slice 5%. Beyond this size it costs under 1%.
MAX_SHORT_CRC_DATA_BYTES = 100
SHORT_CRC_BYTES = 2
LONG_CRC_BYTES = 3


class Framing(NamedTuple):
    """A payload is padded with zeros and cut into `blocks` equal parts, each followed by its own CRC."""

    blocks: int
    data_bytes: int
    crc_bytes: int

    @property
    def block_bits(self) -> int:
        return 8 * (self.data_bytes + self.crc_bytes)


@lru_cache(maxsize=1 << 14)
def framing(code: RadioCode, payload_bytes: int) -> Framing:
    blocks, data_bytes = 1, payload_bytes
    if code.family is CodeFamily.TURBO and not code.uncoded:
        blocks = max(1, -(-payload_bytes // (MAX_TURBO_BITS // 8 - LONG_CRC_BYTES)))
        data_bytes = max(-(-payload_bytes // blocks), MIN_TURBO_BITS // 8 - SHORT_CRC_BYTES)
    return Framing(blocks, data_bytes, crc_bytes_for(data_bytes))


def crc_bytes_for(data_bytes: int) -> int:
    return SHORT_CRC_BYTES if data_bytes <= MAX_SHORT_CRC_DATA_BYTES else LONG_CRC_BYTES


@lru_cache(maxsize=1 << 14)
def codeword_bits(code: RadioCode, block_bits: int) -> int:
    """The length of one block's codeword, tail included."""
    if code.uncoded:
        return block_bits
    if code.family is CodeFamily.TURBO:
        return block_bits + TURBO_TAIL_BITS + kept_bits(code, block_bits)
    return kept_bits(code, block_bits + RCPC_MEMORY[code.family])


@lru_cache(maxsize=1 << 15)
def coded_bits(code: RadioCode, payload_bytes: int) -> int:
    """The bits on the air for a payload: data, padding, CRC, tail and parity."""
    frame = framing(code, payload_bytes)
    return frame.blocks * codeword_bits(code, frame.block_bits)


@cache
def coded_bits_by_size(code: RadioCode) -> NDArray[np.int64]:
    """`coded_bits` for every payload size up to MAX_CODED_PAYLOAD_BYTES, to be indexed by an array of sizes."""
    return np.array([coded_bits(code, size) for size in range(MAX_CODED_PAYLOAD_BYTES + 1)])
