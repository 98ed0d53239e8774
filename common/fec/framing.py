"""How a payload is cut into code blocks, padded and given CRCs."""

from typing import NamedTuple

MAX_CODED_PAYLOAD_BYTES = 1500

# A third byte of CRC would cost a 20-byte slice 5%. Beyond this size it costs under 1%.
MAX_SHORT_CRC_DATA_BYTES = 100
SHORT_CRC_BYTES = 2
LONG_CRC_BYTES = 3


class Framing(NamedTuple):
    """The code blocks of one payload, which is padded with zeros and cut into equal parts, each with its own CRC."""

    blocks: int
    data_bytes: int
    crc_bytes: int

    @property
    def block_bits(self) -> int:
        return 8 * (self.data_bytes + self.crc_bytes)


def frame_payload(payload_bytes: int, min_block_bits: int = 0, max_block_bits: int | None = None) -> Framing:
    """The fewest blocks that hold a payload, for a code whose blocks have these limits."""
    blocks = max(1, -(-payload_bytes // (max_block_bits // 8 - LONG_CRC_BYTES))) if max_block_bits else 1
    data_bytes = max(-(-payload_bytes // blocks), min_block_bits // 8 - SHORT_CRC_BYTES)
    return Framing(blocks, data_bytes, crc_bytes_for(data_bytes))


def crc_bytes_for(data_bytes: int) -> int:
    """The length of the CRC that follows a block with this much data."""
    return SHORT_CRC_BYTES if data_bytes <= MAX_SHORT_CRC_DATA_BYTES else LONG_CRC_BYTES
