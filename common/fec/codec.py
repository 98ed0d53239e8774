"""Payloads to coded bits and back, under any radio code."""

from typing import NamedTuple

import numpy as np

from .codes import Part, RadioCode
from .framing import MAX_CODED_PAYLOAD_BYTES
from .registry import channel_code, codeword_shape
from .soft import SOFT_SCALE, Bits, Soft, antipodal


class MeasuredNoise(NamedTuple):
    """How received values differ from the ones sent."""

    variance: float  # relative to a symbol's energy
    bit_errors: int


def encode(code: RadioCode, payload: bytes) -> bytes:
    """The payload's coded bits, packed."""
    return np.packbits(codewords(Part(code), payload)).tobytes()


def codewords(part: Part, payload: bytes) -> Bits:
    """The bits that a part holds, with a row for each codeword."""
    if len(payload) > MAX_CODED_PAYLOAD_BYTES:
        raise ValueError(f"a radio frame holds at most {MAX_CODED_PAYLOAD_BYTES} bytes, not {len(payload)}")
    family = channel_code(part.code.family)
    span = family.span(part, len(payload))
    if not span:
        raise ValueError(f"no parity bits lead from rate {part.after} to {part.code}")
    return family.encode(part.code, payload, span)


def decode(code: RadioCode, payload_bytes: int, soft: Soft) -> bytes | None:
    """The payload behind the soft values of its codewords, one after the other, or None if a CRC fails."""
    rows = soft.reshape(codeword_shape(code, payload_bytes)[0], -1)
    return channel_code(code.family).decode(code, payload_bytes, rows)


def measure_noise(part: Part, payload: bytes, soft: Soft) -> MeasuredNoise:
    """The noise on the soft values of BPSK symbols, found by encoding their payload again."""
    bits = codewords(part, payload).ravel()
    errors = np.subtract(soft, antipodal(bits), dtype=np.float64)
    return MeasuredNoise(
        float(errors @ errors) / (len(bits) * SOFT_SCALE**2), int(np.count_nonzero((soft < 0) != bits))
    )
