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
_FIRST_SPREAD_DB = np.array([-1.0, -0.5, 0.0, 0.5])  # until there are that many, for each dB between the readings
_FIRST_RANGE_DB, _LEAST_RANGE_DB = 1.0, 0.3  # the second is about the readings' own error
_STEADY_DB = 1.0  # a link that deviates by more is fading, and has no steps
_SURPRISE = 5.0  # a reading this many deviations from the rest is a step


def esn0_db_of(snr_db: float, code: RadioCode, settings: StreamSettings) -> float:
    """A link's SNR is Eb/N0 where the energy per information bit is constant, and otherwise Es/N0."""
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
    samples = snr_db + _FIRST_SPREAD_DB * max(range_db, _LEAST_RANGE_DB)
    weights = np.full(len(samples), 1 / len(samples))
    return SnrForecast(samples, weights, samples, 0.0)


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
        weights /= weights.sum()
        known_mean, came_mean = weights @ known, weights @ came
        slope = np.clip(
            weights @ ((known - known_mean) * (came - came_mean)) / (weights @ (known - known_mean) ** 2 + 1e-3), 0, 1
        )
        residuals = came - came_mean - slope * (known - known_mean)
        correlation = np.clip(weights[1:] @ (residuals[1:] * residuals[:-1]) / (weights @ residuals**2 + 1e-3), 0, 0.9)
        return SnrForecast(came_mean + slope * (levels[-1] - known_mean) + residuals, weights, came, float(correlation))

    def _take(self, readings: tuple[SnrReading, ...]) -> None:
        news = list(takewhile(lambda reading: reading.sent_s > self._latest_s, reversed(readings)))[::-1]
        for period, group in groupby(news, lambda reading: round(reading.sent_s / self._frame_s)):
            levels = [reading.esn0_db - esn0_db_of(0.0, reading.code, self._settings) for reading in group]
            if not self._history or period > self._history[-1][0]:
                self._history.append((period, sum(levels) / len(levels)))
                self._forget_before_step()
        if news:
            self._latest_s = news[-1].sent_s

    def _forget_before_step(self) -> None:
        """A steady link whose last three readings agree on another level has changed for good."""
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
        is_far = deviation < _STEADY_DB and distance > _SURPRISE * max(deviation, 0.05)
        return is_far and distance > _SURPRISE * float(after.std())
