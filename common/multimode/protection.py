"""Unequal protection (section 3.2): an RCPC codeword for each class of bit, and how far to trust what it yields."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..fec import codec
from ..fec.codes import Part, RadioCode
from ..fec.forecast import bit_error_rate
from ..fec.registry import block_code, coded_bits
from ..fec.soft import SOFT_SCALE, Bits, Soft
from ..radio.estimation import esn0_db_of_bit_errors, reportable_esn0_db
from ..wire.rtp import MalformedPacket
from ..wire.trailer import Demodulated, Trailer
from .design import CODES, MODE_CODE

_RCPC = block_code(MODE_CODE.family)
_LEAST_TRUSTED_DENOMINATOR = 10  # a code weaker than 8/10 mistakes too many of the channel's errors for the message
_MAX_LOG_LIKELIHOOD_RATIO = 60.0  # keeps its exponential within float32


class ReceivedBits(NamedTuple):
    """A trailer's decoded bits, class after class."""

    bits: Bits
    error_rates: NDArray[np.float32]  # the probability that each is wrong: the paper's reliability metric
    esn0_db: float  # the estimate of the channel's state on which they rest


def class_starts(sizes: NDArray[np.int64]) -> NDArray[np.int64]:
    """Where each class's bits start."""
    return np.cumsum(sizes) - sizes


def protect_classes(bits: Bits, sizes: NDArray[np.int64]) -> Trailer:
    """The trailer: each class of `bits` under its own code rate."""
    parts = zip(CODES, np.split(bits, class_starts(sizes)[1:]), strict=True)
    return Trailer(np.concatenate([_encode(code, part) for code, part in parts]), len(bits))


def receive_classes(packet: Demodulated, sizes: NDArray[np.int64]) -> ReceivedBits:
    """Decode a packet's trailer. Raises MalformedPacket unless it is as long as these classes make it."""
    lengths = [_RCPC.codeword_bits(code, size) if size else 0 for code, size in zip(CODES, sizes.tolist(), strict=True)]
    *edges, end = np.cumsum([coded_bits(MODE_CODE, len(packet.payload)), *lengths])
    if end != len(packet.values):
        raise MalformedPacket("the trailer does not fit the modes")
    mode_codeword, *codewords = np.split(packet.values, edges)
    parts = [_decode(code, values, size) for code, values, size in zip(CODES, codewords, sizes.tolist(), strict=True)]
    if packet.esn0_db is None:
        esn0_db = esn0_db_of_bit_errors(_channel_error_rate(packet.payload, mode_codeword, codewords, parts))
    else:
        esn0_db = reportable_esn0_db(packet.esn0_db)
    rates = [
        bit_error_rate(code, esn0_db, packet.hard_decisions) if size else 0.0
        for code, size in zip(CODES, sizes, strict=True)
    ]
    error_rates = np.repeat(np.array(rates, np.float32), sizes)
    if not packet.hard_decisions:
        error_rates[: sizes[0]] = _error_rates_of_uncoded(codewords[0], esn0_db)
    return ReceivedBits(np.concatenate(parts), error_rates, esn0_db)


def _encode(code: RadioCode, bits: Bits) -> Bits:
    return _RCPC.encode_blocks(code, bits[None])[0] if len(bits) else bits


def _decode(code: RadioCode, values: Soft, size: int) -> Bits:
    return _RCPC.decode_blocks(code, values[None], size)[0][0] if size else np.empty(0, np.uint8)


def _channel_error_rate(payload: bytes, mode_codeword: Soft, codewords: list[Soft], parts: list[Bits]) -> float:
    """The channel's bit error rate, found by encoding again what was well protected."""
    errors, count = codec.measure_noise(Part(MODE_CODE), payload, mode_codeword).bit_errors, len(mode_codeword)
    for code, values, bits in zip(CODES, codewords, parts, strict=True):
        if code.denominator >= _LEAST_TRUSTED_DENOMINATOR and len(bits):
            errors += int(np.count_nonzero(_encode(code, bits) != (values < 0)))
            count += len(values)
    return errors / count


def _error_rates_of_uncoded(values: Soft, esn0_db: float) -> NDArray[np.floating]:
    """Each uncoded bit's probability of being wrong, from its own soft value."""
    ratios = np.abs(values, dtype=np.float32) * (4 * 10 ** (esn0_db / 10) / SOFT_SCALE)
    return 1 / (1 + np.exp(np.minimum(ratios, _MAX_LOG_LIKELIHOOD_RATIO)))
