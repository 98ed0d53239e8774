"""Soft values: matched-filter outputs as int8, positive for bit 0 and negative for bit 1."""

import numpy as np
from numpy.typing import NDArray

Bits = NDArray[np.uint8]
Soft = NDArray[np.int8]

# The value of a noiseless symbol. The range then holds three standard deviations of the noise at Es/N0 = -10 dB.
SOFT_SCALE = 16
SOFT_LIMIT = 127
# Where soft values are log-likelihood ratios, this stands for an LLR of one. The range then reaches odds of 10^9.
LLR_SCALE = 6
HARD_BIT_RATIO = 4.0  # the log-likelihood ratio of a hard bit, as at an error rate of 2%
_MIN_GAIN = 1e-6

# The nearest level to each half step of the range. None is zero, because its sign is all that an uncoded bit has.
_CENTRES = np.arange(-SOFT_LIMIT, SOFT_LIMIT, 0.5) + 0.25
HALF_STEP_LEVELS = np.copysign(np.maximum(np.rint(np.abs(_CENTRES)), 1), _CENTRES).astype(np.int8)


def antipodal(bits: Bits) -> Soft:
    """Bits as noiseless soft values."""
    return SOFT_SCALE - 2 * SOFT_SCALE * bits.view(np.int8)


def quantize(received: NDArray[np.floating], gains: NDArray[np.floating] | float | None = None) -> tuple[Soft, float]:
    """Soft values for `received = gains * symbols + noise`, and the relative variance of the power gains.

    Each value is weighted by its gain, which makes it proportional to its log-likelihood ratio. The whole is scaled
    to a mean amplitude of SOFT_SCALE, as a receiver's gain control would, so that a fade costs no precision.
    """
    weights, gain_spread = SOFT_SCALE, 0.0
    if gains is not None:
        powers = np.square(gains)
        mean_power = max(float(np.mean(powers)), _MIN_GAIN**2)
        weights = gains * (SOFT_SCALE / mean_power)
        gain_spread = float(np.var(np.minimum(powers / mean_power, SOFT_LIMIT / SOFT_SCALE)))
    half_steps = (received * (2 * weights) + 2 * SOFT_LIMIT).astype(np.intp)
    return HALF_STEP_LEVELS.take(half_steps, mode="clip"), gain_spread
