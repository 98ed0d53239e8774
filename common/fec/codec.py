"""Payloads to coded bits and back, under any radio code."""

from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray

from . import rcpc
from .codes import CodeFamily, RadioCode, code_rates
from .crc import append_crcs, check_crcs
from .framing import codeword_bits, framing
from .soft import Bits, Soft, antipodal
from .turbo import decoder as turbo_decoder
from .turbo import encoder as turbo_encoder


def encode(code: RadioCode, payload: bytes, after: RadioCode | None = None) -> Bits:
    """The payload's `coded_bits`; or only those that `code` adds to the weaker code `after`."""
    frame = framing(code, len(payload))
    data = np.frombuffer(payload.ljust(frame.blocks * frame.data_bytes, b"\0"), np.uint8)
    blocks = np.unpackbits(data.reshape(frame.blocks, frame.data_bytes), axis=1, count=frame.block_bits)
    append_crcs(blocks, frame.crc_bytes)
    return encode_blocks(code, blocks)[:, codeword_bits(after, frame.block_bits) if after else 0 :].ravel()


def decode(code: RadioCode, payload_bytes: int, soft: Soft) -> bytes | None:
    """The payload, or None if a CRC fails."""
    frame = framing(code, payload_bytes)
    blocks, passed = decode_blocks(code, soft.reshape(frame.blocks, -1), frame.block_bits, frame.crc_bytes)
    if not all(passed):
        return None
    return np.packbits(blocks, axis=1)[:, : frame.data_bytes].tobytes()[:payload_bytes]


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


def warm_up(families: Iterable[CodeFamily] = CodeFamily) -> None:
    """Compiles or loads the kernels, so that the first packet does not wait for them."""
    for family in families:
        for code in code_rates(family)[:2]:
            decode(code, 0, antipodal(encode(code, b"")))
