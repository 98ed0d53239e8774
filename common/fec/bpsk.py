"""Closed forms for uncoded BPSK on an AWGN channel."""

import math
from statistics import NormalDist

ERROR_FREE_ESN0_DB = 30.0  # stands for a link without errors: the bit error rate there underflows to zero
_MAX_BIT_ERROR_RATE = 0.49  # one half would be minus infinity in dB


def gaussian_tail(deviations: float) -> float:
    """The Q function."""
    return 0.5 * math.erfc(deviations / math.sqrt(2))


def uncoded_bit_error_rate(esn0_db: float) -> float:
    """Q(sqrt(2 Es/N0))."""
    return 0.5 * math.erfc(10 ** (esn0_db / 20))


def equivalent_esn0_db(bit_error_rate: float) -> float:
    """The Es/N0 at which hard decisions have this error rate: the inverse of `uncoded_bit_error_rate`."""
    if bit_error_rate <= 0:
        return ERROR_FREE_ESN0_DB
    return 10 * math.log10(NormalDist().inv_cdf(min(bit_error_rate, _MAX_BIT_ERROR_RATE)) ** 2 / 2)
