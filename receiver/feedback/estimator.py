"""The receiver's own view of the channel, for its user to see. The sender makes its estimate from the reports."""

import math
from collections import deque
from collections.abc import Collection
from statistics import fmean

from ...common.events import ChannelEstimated
from ...common.radio.constellation import constellation_of
from ..intake import RadioReading
from .arrival_log import ArrivalLog

INTERVAL_S = 0.25  # as often as a status line or a chart is drawn
LOSS_WINDOW_ESTIMATES = 4  # a second
MAX_READINGS = 100


class ChannelEstimator:
    """Averages the loss over the last second, and the SNR since the last estimate."""

    def __init__(self) -> None:
        self.due_s = -math.inf
        self._readings: deque[RadioReading] = deque(maxlen=MAX_READINGS)
        self._counts: deque[tuple[int, int]] = deque([(0, 0)], maxlen=LOSS_WINDOW_ESTIMATES + 1)

    def add(self, reading: RadioReading) -> None:
        self._readings.append(reading)

    def estimate(self, logs: Collection[ArrivalLog], now_s: float) -> ChannelEstimated:
        self.due_s = now_s + INTERVAL_S
        self._counts.append((sum(log.expected for log in logs), sum(log.received for log in logs)))
        expected, received = (new - old for old, new in zip(self._counts[0], self._counts[-1], strict=True))
        loss_rate = max(0.0, 1 - received / expected) if expected else 1.0
        readings = [reading for reading in self._readings if reading.measured] or list(self._readings)
        self._readings.clear()
        if not readings:
            return ChannelEstimated(now_s, loss_rate)
        esn0_db = fmean(reading.esn0_db for reading in readings)
        rate_db = fmean(10 * math.log10(reading.frame.code.efficiency) for reading in readings)
        return ChannelEstimated(
            now_s, loss_rate, esn0_db, esn0_db - rate_db, constellation_of([r.frame for r in readings])
        )
