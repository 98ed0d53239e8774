"""The receiver's estimate of Es/N0, from the values that it receives and nothing else."""

import math
from collections import deque

import numpy as np

from ..fec.bpsk import ERROR_FREE_ESN0_DB, equivalent_esn0_db, uncoded_bit_error_rate
from ..fec.codes import RadioCode
from ..fec.forecast import esn0_db_for_loss
from ..fec.registry import coded_bits
from ..fec.soft import SOFT_LIMIT, SOFT_SCALE, Soft

MIN_ESN0_DB = -20.0
MAX_ESN0_DB = ERROR_FREE_ESN0_DB

_ROUNDING_VARIANCE = 1 / (12 * SOFT_SCALE**2)
_MIN_VARIANCE = 0.5 * 10 ** (-MAX_ESN0_DB / 10)
_MAGNITUDES = np.arange(SOFT_LIMIT + 2) / SOFT_SCALE
_REFINEMENTS = 3  # steps of expectation-maximisation
_FLAT_GAIN_SPREAD = 0.01  # those steps assume one gain for all symbols
# A symbol's mutual information is close to 1 - exp(-Es/N0 / ln 2).
_INFORMATION_SCALE = math.log(2)


def reportable_esn0_db(esn0_db: float) -> float:
    """The nearest Es/N0 within the range that a receiver reports."""
    return min(max(esn0_db, MIN_ESN0_DB), MAX_ESN0_DB)


def noise_variance(variance: float, gain_spread: float) -> float:
    """The part of the variance around the sent values that is noise. Both are relative to the mean symbol energy."""
    return max(variance - gain_spread - _ROUNDING_VARIANCE, _MIN_VARIANCE)


def blind_variance(soft: Soft, gain_spread: float) -> float:
    """The variance of soft values around the unknown symbols.

    It starts from their second moment. Expectation-maximisation then makes it far steadier where the noise is weak.
    """
    shares = np.bincount(np.abs(soft).view(np.uint8), minlength=len(_MAGNITUDES)) / len(soft)
    power, weighted = float(shares @ _MAGNITUDES**2), shares * _MAGNITUDES
    variance = power - 1
    for _ in range(_REFINEMENTS if gain_spread < _FLAT_GAIN_SPREAD else 0):
        variance = power + 1 - 2 * float(weighted @ np.tanh(_MAGNITUDES / max(variance, _MIN_VARIANCE)))
    return variance


def effective_esn0_db(variance: float, gain_spread: float = 0.0) -> float:
    """The Es/N0 of the AWGN channel that carries as much information, taking the power gains as gamma distributed."""
    esn0 = 0.5 / variance
    if gain_spread > 0:
        shape = _INFORMATION_SCALE / gain_spread
        esn0 = shape * math.log1p(esn0 / shape)
    return max(10 * math.log10(esn0), MIN_ESN0_DB)


def esn0_db_of_bit_errors(rate: float) -> float:
    """The Es/N0 at which hard decisions are wrong this often, but no less than a receiver reports."""
    return equivalent_esn0_db(min(rate, uncoded_bit_error_rate(MIN_ESN0_DB)))


class BitErrorMeter:
    """The bit error rate of a link that delivers hard bits, over just enough recent packets to be meaningful."""

    ENOUGH_ERRORS = 12  # gives the rate to about 30%
    MAX_PACKETS = 4096
    SURPRISE_DEVIATIONS = 2.5  # so many fewer errors than expected mean that the channel has changed
    OUTAGE_STEP_DB = 0.2  # each failure in a row is taken to have met an SNR this much lower, up to the limit below
    MAX_OUTAGE_DB = 6.0

    def __init__(self) -> None:
        self._packets: deque[tuple[int, int]] = deque()
        self._errors = self._bits = self._failures_in_a_row = 0

    @property
    def esn0_db(self) -> float:
        return esn0_db_of_bit_errors(max(self._errors, 0.5) / max(self._bits, 1))

    def count(self, errors: int, bits: int) -> None:
        """Adds a decoded packet, whose errors are known."""
        self._failures_in_a_row = 0
        self._add(errors, bits)

    def count_failure(self, code: RadioCode, payload_bytes: int) -> None:
        """Adds a packet that failed its CRC, with as many errors as just defeat its code, and more in an outage."""
        outage_db = min(self._failures_in_a_row * self.OUTAGE_STEP_DB, self.MAX_OUTAGE_DB)
        rate = uncoded_bit_error_rate(esn0_db_for_loss(code, payload_bytes, 0.5, hard=True) - outage_db)
        bits = coded_bits(code, payload_bytes)
        self._failures_in_a_row += 1
        self._add(max(1, round(rate * bits)), bits)

    def _add(self, errors: int, bits: int) -> None:
        expected = self._errors * bits / max(self._bits, 1)
        if expected - errors > self.SURPRISE_DEVIATIONS * math.sqrt(expected):
            self._packets.clear()
            self._errors = self._bits = 0
        self._packets.append((errors, bits))
        self._errors += errors
        self._bits += bits
        while len(self._packets) > self.MAX_PACKETS or self._errors - self._packets[0][0] >= self.ENOUGH_ERRORS:
            old_errors, old_bits = self._packets.popleft()
            self._errors -= old_errors
            self._bits -= old_bits
