"""Payloads to coded bits and back, under any radio code."""

from typing import NamedTuple

import numpy as np

from .codes import RadioCode
from .framing import MAX_CODED_PAYLOAD_BYTES
from .registry import channel_code, codeword_shape
from .soft import SOFT_SCALE, Bits, Soft, antipodal


class Noise(NamedTuple):
    """How received values differ from the ones sent."""

    variance: float  # relative to a symbol's energy
    bit_errors: int


def encode(code: RadioCode, payload: bytes, after: RadioCode | None = None) -> bytes:
    """The payload's `coded_bits`, packed; or only those that `code` adds to the weaker code `after`."""
    return np.packbits(_codewords(code, payload, after)).tobytes()


def decode(code: RadioCode, payload_bytes: int, soft: Soft) -> bytes | None:
    """The payload behind its `coded_bits` soft values, or None if a CRC fails."""
    return channel_code(code.family).decode(code, payload_bytes, soft.reshape(codeword_shape(code, payload_bytes)))


def measure_noise(code: RadioCode, payload: bytes, soft: Soft, after: RadioCode | None = None) -> Noise:
    """Compares soft values with what `encode` sends for the same arguments."""
    bits = _codewords(code, payload, after).ravel()
    errors = np.subtract(soft, antipodal(bits), dtype=np.float64)
    return Noise(float(errors @ errors) / (len(bits) * SOFT_SCALE**2), int(np.count_nonzero((soft < 0) != bits)))


def _codewords(code: RadioCode, payload: bytes, after: RadioCode | None) -> Bits:
    if len(payload) > MAX_CODED_PAYLOAD_BYTES:
        raise ValueError(f"a radio frame holds at most {MAX_CODED_PAYLOAD_BYTES} bytes, not {len(payload)}")
    codewords = channel_code(code.family).encode(code, payload)
    return codewords[:, codeword_shape(after, len(payload))[1] :] if after else codewords
