"""The SNRs that the next frame may meet, given the receiver's readings and how old they are.

The next SNR is regressed on the latest one known, over pairs of frames that lay as far apart as those two will. On a
steady link that gives the mean, on a slow fade or after a step the latest reading, and on a fast fade the whole
distribution. The regression's residuals give the spread, so no fading model is assumed.
"""

import math
from collections import deque
from dataclasses import dataclass
from itertools import groupby, takewhile

import numpy as np
from numpy.typing import NDArray

from ...common.fec.codes import RadioCode
from ..coder import SnrReading
from ..scheme import StreamSettings

CLEAN_SNR_DB = 30.0  # stands for a link without noise
# The rest are rules of thumb.
_HISTORY_FRAMES = 150
_MEMORY_S = 2.0  # the time in which a pair's weight falls to 1/e
_LEAST_PAIRS = 6  # for a regression
# With fewer pairs, the forecast is these offsets from the mean, in units of the readings' range.
_FIRST_SPREAD = np.array([-1.0, -0.5, 0.0, 0.5])
_FIRST_RANGE_DB = 1.0  # the range that is assumed for a single reading
_LEAST_RANGE_DB = 0.3  # about the readings' own error
_STEADY_DB = 1.0  # a link that deviates by more is fading, and has no steps
_SURPRISE = 5.0  # a reading this many deviations from the rest is a step
_LEAST_DEVIATION_DB = 0.05  # so that on a link without any spread, not every change is a step
_VARIANCE_FLOOR = 1e-3  # keeps the regression finite on such a link
_MAX_CORRELATION = 0.9  # at 1, a fade would be forecast to last for ever


def esn0_db_of(snr_db: float, code: RadioCode, settings: StreamSettings) -> float:
    """The Es/N0 of a code on a link whose SNR is `snr_db`, which is Eb/N0 where the energy per bit is constant."""
    return snr_db + 10 * math.log10(code.efficiency) if settings.constant_bit_energy else snr_db


@dataclass(frozen=True)
class SnrForecast:
    """The next frame's SNR, as weighted samples."""

    samples_db: NDArray[np.float64]
    weights: NDArray[np.float64]
    usual_db: NDArray[np.float64]  # the same, regardless of the latest reading
    frame_correlation: float  # of one frame's SNR with the next one's, beyond what the reading explains


def spread_around(snr_db: float, range_db: float = _FIRST_RANGE_DB) -> SnrForecast:
    """A cautious forecast from too few readings for a regression. They lie within `range_db` of each other."""
    samples = snr_db + _FIRST_SPREAD * max(range_db, _LEAST_RANGE_DB)
    weights = np.full(len(samples), 1 / len(samples))
    return SnrForecast(samples, weights, samples, 0.0)


def _regression(
    known: NDArray[np.float64], came: NDArray[np.float64], weights: NDArray[np.float64], latest_db: float
) -> SnrForecast:
    """The forecast after `latest_db`, by weighted least squares over pairs of a known SNR and the one that came."""
    known_mean, came_mean = weights @ known, weights @ came
    covariance = weights @ ((known - known_mean) * (came - came_mean))
    slope = np.clip(covariance / (weights @ (known - known_mean) ** 2 + _VARIANCE_FLOOR), 0, 1)
    residuals = came - came_mean - slope * (known - known_mean)
    autocovariance = weights[1:] @ (residuals[1:] * residuals[:-1])
    correlation = np.clip(autocovariance / (weights @ residuals**2 + _VARIANCE_FLOOR), 0, _MAX_CORRELATION)
    return SnrForecast(came_mean + slope * (latest_db - known_mean) + residuals, weights, came, float(correlation))


class SnrForecaster:
    """Keeps each frame's mean SNR, and forecasts the next from them."""

    def __init__(self, settings: StreamSettings) -> None:
        self._settings = settings
        self._frame_s = float(1 / settings.video.fps)
        self._history: deque[tuple[int, float]] = deque(maxlen=_HISTORY_FRAMES)  # frame period, mean SNR
        self._latest_s = -math.inf

    @property
    def has_readings(self) -> bool:
        return bool(self._history)

    def forecast(self, readings: tuple[SnrReading, ...], now_s: float) -> SnrForecast | None:
        """The forecast for a frame that is sent now, or None before the first reading."""
        self._take(readings)
        if not self._history:
            return None
        periods, levels = np.array(self._history).T
        lag = max(round(now_s / self._frame_s - periods[-1]), 1)
        earlier = np.searchsorted(periods, periods - lag, side="right") - 1
        known, came = levels[earlier[earlier >= 0]], levels[earlier >= 0]
        if len(came) < _LEAST_PAIRS:
            recent = levels[-3:]
            return spread_around(float(recent.mean()), float(np.ptp(recent)) if len(recent) > 1 else _FIRST_RANGE_DB)
        if any(self._is_step(levels, count) for count in (1, 2)):  # a fall is believed at once, and a rise twice seen
            return spread_around(float(levels[-2:].min()), _LEAST_RANGE_DB)
        weights = np.exp((periods[earlier >= 0] - periods[-1]) * self._frame_s / _MEMORY_S)
        return _regression(known, came, weights / weights.sum(), levels[-1])

    def _take(self, readings: tuple[SnrReading, ...]) -> None:
        """Add the mean SNR of each frame period that has new readings to the history."""
        news = list(takewhile(lambda reading: reading.sent_s > self._latest_s, reversed(readings)))[::-1]
        for period, group in groupby(news, lambda reading: round(reading.sent_s / self._frame_s)):
            levels = [reading.esn0_db - esn0_db_of(0.0, reading.code, self._settings) for reading in group]
            if not self._history or period > self._history[-1][0]:
                self._history.append((period, sum(levels) / len(levels)))
                self._forget_before_step()
        if news:
            self._latest_s = news[-1].sent_s

    def _forget_before_step(self) -> None:
        """Forget the older history if the last three readings of a steady link agree on another level."""
        if self._is_step(np.array([level for _, level in self._history]), 3):
            self._history = deque(list(self._history)[-3:], _HISTORY_FRAMES)

    @staticmethod
    def _is_step(levels: NDArray[np.float64], count: int) -> bool:
        """Whether the last `count` levels agree, and lie far from those of a steady link before them."""
        before, after = levels[:-count], levels[-count:]
        if len(before) < _LEAST_PAIRS:
            return False
        mean = float(before.sum()) / len(before)  # numpy's mean and std take ten times as long
        deviation = math.sqrt((before - mean) @ (before - mean) / len(before))
        distance = min(abs(level - mean) for level in after.tolist())
        is_far = deviation < _STEADY_DB and distance > _SURPRISE * max(deviation, _LEAST_DEVIATION_DB)
        return is_far and distance > _SURPRISE * float(after.std())
