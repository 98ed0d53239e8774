import numpy as np
import pytest

from fadecast.common.multimode.soft_estimate import soft_estimate


@pytest.mark.parametrize("bits", [1, 3, 8])
def test_the_soft_estimate_is_equation_2(bits):
    rng = np.random.default_rng(bits)
    levels, priors = np.sort(rng.normal(size=1 << bits)).astype(np.float32), rng.random(1 << bits, np.float32)
    error_rates = rng.random(bits, np.float32) / 4
    for received in rng.integers(1 << bits, size=8).tolist():
        differs = (np.arange(1 << bits)[:, None] ^ received) >> np.arange(bits) & 1
        transitions = np.where(differs, error_rates, 1 - error_rates).prod(axis=1)
        expected = np.average(levels, weights=priors * transitions)
        assert soft_estimate(levels, priors, bits, received, error_rates) == pytest.approx(expected, abs=1e-5)
        assert soft_estimate(levels, priors, bits, received, 0 * error_rates) == levels[received]
