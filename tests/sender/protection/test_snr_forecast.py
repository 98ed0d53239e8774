"""The SNR forecast widens as its readings age, and follows steps."""

import numpy as np
import pytest

from fadecast.common.fec.codes import CodeFamily, RadioCode
from fadecast.sender.coder import SnrReading
from fadecast.sender.protection.snr_forecast import SnrForecaster
from support.h264 import settings_for, synthetic

HALF_RATE = RadioCode(CodeFamily.TURBO, 16)


def forecast(levels_db, age_frames, **changes):
    """The mean and the deviation that are forecast."""
    readings = tuple(SnrReading(index / 30, level, HALF_RATE) for index, level in enumerate(levels_db))
    forecaster = SnrForecaster(settings_for(synthetic("flat", 16, 16, 1), **changes))
    result = forecaster.forecast(readings, (len(levels_db) - 1 + age_frames) / 30)
    mean = result.weights @ result.samples_db
    return mean, np.sqrt(result.weights @ (result.samples_db - mean) ** 2)


def test_a_steady_link_is_its_mean_and_constant_bit_energy_is_undone():
    levels_db = np.random.default_rng(0).normal(2, 0.1, 90)
    assert forecast(levels_db, 2) == pytest.approx((2, 0.1), abs=0.05)
    assert forecast(levels_db, 2, constant_bit_energy=True)[0] == pytest.approx(5, abs=0.1)


def test_a_step_is_followed_after_three_readings():
    levels_db = np.random.default_rng(0).normal([4] * 90 + [1] * 3, 0.1)
    assert forecast(levels_db, 2)[0] == pytest.approx(1, abs=0.4)


def test_a_fall_is_believed_at_once_and_a_rise_when_seen_twice():
    for after, expected in (([1], 1), ([7], 4), ([7, 7], 7)):
        assert forecast(np.random.default_rng(0).normal([4] * 90 + after, 0.1), 2)[0] == pytest.approx(
            expected, abs=0.3
        )


def test_a_fresh_reading_tells_more_of_a_slow_fade_than_a_stale_one():
    levels_db = 5 + 6 * np.cos(np.arange(-149, 1) / 5)
    (fresh_mean, fresh_spread), (stale_mean, stale_spread) = forecast(levels_db, 1), forecast(levels_db, 8)
    assert fresh_mean == pytest.approx(11, abs=0.5) and fresh_spread < 1
    assert stale_mean == pytest.approx(5, abs=1) and stale_spread > 3.5
