"""The sender's forecast of how often a radio code fails."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .bpsk import uncoded_bit_error_rate
from .codes import RadioCode
from .qam.information import as_bpsk_db
from .registry import block_code, channel_code

_SEARCH_RANGE_DB = (-30.0, 40.0)
_SEARCH_STEPS = 16  # of bisection, which leaves 0.001 dB


def loss_probability(code: RadioCode, payload_bytes: int, esn0_db: float, hard: bool = False) -> float:
    """The probability that a payload fails its CRC on an AWGN channel, or on the BSC of its hard decisions."""
    return channel_code(code.family).loss_probability(code, payload_bytes, float(_bpsk_db(code, esn0_db, hard)), hard)


def loss_probabilities(
    code: RadioCode, payload_bytes: ArrayLike, esn0_db: ArrayLike, hard: bool = False
) -> NDArray[np.float64]:
    """`loss_probability` over arrays of whole sizes and of SNRs, which broadcast against each other."""
    return channel_code(code.family).loss_probabilities(code, payload_bytes, _bpsk_db(code, esn0_db, hard), hard)


def esn0_db_for_loss(code: RadioCode, payload_bytes: int, probability: float, hard: bool = False) -> float:
    """The inverse of `loss_probability`."""
    low, high = _SEARCH_RANGE_DB
    for _ in range(_SEARCH_STEPS):
        middle = (low + high) / 2
        low, high = (
            (middle, high) if loss_probability(code, payload_bytes, middle, hard) > probability else (low, middle)
        )
    return high


def bit_error_rate(code: RadioCode, esn0_db: float, hard: bool = False) -> float:
    """The share of wrong bits after decoding a long block of an RCPC code, or of no code."""
    if code.uncoded:
        return uncoded_bit_error_rate(esn0_db)
    return block_code(code.family).table.bit_error_rate(code, esn0_db, hard)


def _bpsk_db(code: RadioCode, esn0_db: ArrayLike, hard: bool) -> NDArray[np.float64]:
    """The Es/N0 of the BPSK link that is as good. A link of hard bits flips them alike on every modulation."""
    return as_bpsk_db(esn0_db, 1 if hard else code.bits_per_symbol)
