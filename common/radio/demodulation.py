"""From a received frame to its decoder's soft values and to an estimate of Es/N0, for BPSK and for QAM.

the frame                 the estimate
soft, its CRC holds       the variance around the codeword, encoded again
soft, its CRC fails       blind: expectation-maximisation on BPSK, and maximum likelihood on QAM
fading within it          that of the AWGN channel which carries as much information
hard, its CRC holds       from the bit error rate of recent frames (`BitErrorMeter`)
hard, its CRC fails       from the errors that just defeat its code, and more with each failure in a row
untouched by noise        MAX_ESN0_DB
"""

import math
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from ..fec import codec
from ..fec.codes import RadioCode
from ..fec.qam.interleaving import from_air
from ..fec.qam.mapping import codeword_ratios, demodulate, modulate
from ..fec.registry import channel_code, codeword_shape
from ..fec.soft import HARD_BIT_RATIO, LLR_SCALE, SOFT_LIMIT, SOFT_SCALE, Soft, antipodal, quantize
from ..wire.radio import RadioFrame
from .estimation import (
    MAX_ESN0_DB,
    BitErrorMeter,
    blind_variance,
    effective_esn0_db,
    noise_variance,
    reportable_esn0_db,
)
from .qam_estimation import blind_esn0_db, faded_esn0_db
from .symbols import air_bits, read_symbols

_MIN_COMBINING_VARIANCE = 0.05  # an Es/N0 of 10 dB: a cleaner frame's weight would drown the others in int8
_LONG_FRAME_SYMBOLS = 800  # enough for a blind estimate to about half a dB on any constellation


def for_decoder(code: RadioCode, ratios: NDArray[np.floating]) -> Soft:
    """Log-likelihood ratios on the scale that this code's decoder takes. Zeros stay erasures."""
    if channel_code(code.family).takes_llrs:
        return np.clip(np.rint(ratios * LLR_SCALE), -SOFT_LIMIT, SOFT_LIMIT).astype(np.int8)
    typical = max(float(np.abs(ratios).sum()) / max(1, int(np.count_nonzero(ratios))), 1e-6)
    return quantize(ratios / typical)[0] * (ratios != 0)


class _Values:
    """What BPSK and QAM frames share. `meter` pools the errors of a link that delivers hard bits."""

    def __init__(self, frame: RadioFrame, meter: BitErrorMeter) -> None:
        self.frame, self._meter = frame, meter
        self.is_hard = frame.demodulation is not None and not frame.demodulation.soft
        known_db = frame.demodulation.known_esn0_db if frame.demodulation else MAX_ESN0_DB
        self.known_esn0_db = None if known_db is None else reportable_esn0_db(known_db)
        self._codewords = codeword_shape(frame.code, frame.payload_bytes)[0]

    def _metered_db(self, payload: bytes | None) -> float:
        """Adds a frame of hard bits to the meter, and returns the meter's Es/N0."""
        frame = self.frame
        if payload is not None:
            sent = air_bits(frame.part, payload)
            self._meter.count(int(np.count_nonzero(sent != frame.bits()[: len(sent)])), len(sent))
        elif not frame.increment:
            self._meter.count_failure(frame.code, frame.payload_bytes)
        return self._meter.esn0_db


class BpskValues(_Values):
    """The values of a BPSK frame's codewords, without its trailer."""

    def __init__(self, frame: RadioFrame, meter: BitErrorMeter) -> None:
        super().__init__(frame, meter)
        values = frame.soft_values()
        self._values = values[: len(values) - frame.trailer_bits]
        self._gain_spread = frame.demodulation.gain_spread if frame.demodulation else 0.0

    def soft(self) -> Soft:
        """The soft values on the scale that the frame's decoder takes."""
        code = self.frame.code
        return for_decoder(code, self.ratios()) if channel_code(code.family).takes_llrs else self._values

    def ratios(self) -> NDArray[np.float32]:
        """The log-likelihood ratios, with a row for each codeword."""
        variance = 2 / HARD_BIT_RATIO if self.is_hard else 0.0
        if self.frame.is_soft:
            variance = noise_variance(self._blind_variance, self._gain_spread)
        levels_per_ratio = SOFT_SCALE / 2 * max(variance, _MIN_COMBINING_VARIANCE)
        return np.divide(self._values.reshape(self._codewords, -1), levels_per_ratio, dtype=np.float32)

    def esn0_db(self, payload: bytes | None) -> float:
        """The frame's estimated Es/N0, which is more exact if its payload was decoded."""
        if self.known_esn0_db is not None:
            return self.known_esn0_db
        if self.is_hard:
            return self._metered_db(payload)
        if payload is None:
            variance = self._blind_variance
        else:
            variance = codec.measure_noise(self.frame.part, payload, self._values).variance
        return effective_esn0_db(noise_variance(variance, self._gain_spread), self._gain_spread)

    @cached_property
    def _blind_variance(self) -> float:
        return blind_variance(self._values, self._gain_spread)


class QamValues(_Values):
    """The values of a QAM frame, with the same methods as BpskValues.

    Unless `is_exact`, a long frame's SNR is estimated blindly even if it was decoded, which saves encoding it again.
    """

    def __init__(self, frame: RadioFrame, meter: BitErrorMeter, is_exact: bool) -> None:
        super().__init__(frame, meter)
        self._is_blind = self.known_esn0_db is not None or not (is_exact or frame.symbol_count < _LONG_FRAME_SYMBOLS)
        self._bits_per_symbol = frame.code.bits_per_symbol
        self._received, self._gains = read_symbols(frame)

    def soft(self) -> Soft:
        frame, bits_per_symbol = self.frame, self._bits_per_symbol
        shape = self._codewords, len(channel_code(frame.code.family).span(frame.part, frame.payload_bytes) or ())
        if frame.is_soft and self._gains is None:
            return codeword_ratios(*self._levels, bits_per_symbol, self._blind_db, shape)
        if frame.is_soft:
            soft = demodulate(self._received, bits_per_symbol, self._blind_db, self._gains)
        else:
            soft = np.sign(antipodal(frame.bits())) * np.int8(HARD_BIT_RATIO * LLR_SCALE)
        return from_air(soft, bits_per_symbol, shape)

    def ratios(self) -> NDArray[np.float32]:
        return np.divide(self.soft(), LLR_SCALE, dtype=np.float32)

    def esn0_db(self, payload: bytes | None) -> float:
        if self.is_hard and self.known_esn0_db is None:
            return self._metered_db(payload)
        mean_db = self._blind_db if payload is None or self._is_blind else self._measured_db(payload)
        if self._gains is None:
            return reportable_esn0_db(mean_db)
        return reportable_esn0_db(faded_esn0_db(mean_db, self._bits_per_symbol, self._gains))

    @property
    def _levels(self) -> tuple[NDArray[np.int8], float]:
        """A soft frame's I and Q as they were converted, and the amplitude of a step."""
        frame = self.frame
        step = frame.demodulation.step if frame.demodulation else 0.0
        return np.frombuffer(frame.values, np.int8, 2 * len(self._received)), step

    @cached_property
    def _blind_db(self) -> float:
        if self.known_esn0_db is not None:
            return self.known_esn0_db
        return blind_esn0_db(*self._levels, self._bits_per_symbol, self._gains)

    def _measured_db(self, payload: bytes) -> float:
        sent = modulate(air_bits(self.frame.part, payload), self._bits_per_symbol)
        errors = (self._received - (sent if self._gains is None else sent * self._gains)).view(np.float32)
        return -10 * math.log10(max(float(np.square(errors).sum()) / len(sent), 1e-12))
