"""Payloads to coded bits and back, under any radio code."""

from .codes import RadioCode
from .soft import Bits, Soft


def encode(code: RadioCode, payload: bytes, after: RadioCode | None = None) -> Bits:
    """The payload's `coded_bits`; or only those that `code` adds to the weaker code `after`."""
    raise NotImplementedError


def decode(code: RadioCode, payload_bytes: int, soft: Soft) -> bytes | None:
    """The payload, or None if its CRC fails."""
    raise NotImplementedError
