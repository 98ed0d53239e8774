"""The loss rates at which to change the code rate.

Jung, Jeong and Seo, "An accurate estimation of channel loss threshold set for optimal FEC code rate decision".
"""

import math
from dataclasses import dataclass
from typing import NamedTuple, Self

_BISECTIONS = 40


class RatePoint(NamedTuple):
    """The video coded at one source rate, and received without loss."""

    bitrate_bps: float
    mse: float


def residual_loss(n: int, k: int, loss_rate: float) -> float:
    """Equation 3: the probability that a block of RS(n, k) loses more packets than it can rebuild."""
    return sum(math.comb(n, lost) * loss_rate**lost * (1 - loss_rate) ** (n - lost) for lost in range(n - k + 1, n + 1))


def channel_loss_for(n: int, k: int, residual: float) -> float:
    """The inverse of equation 3."""
    if residual >= 1:
        return 1.0
    low, high = 0.0, 1.0
    for _ in range(_BISECTIONS):
        middle = (low + high) / 2
        low, high = (middle, high) if residual_loss(n, k, middle) < residual else (low, middle)
    return low


@dataclass(frozen=True)
class DistortionModel:
    """MSE = theta / (source rate - R0) + D0 + b * residual loss (equations 10 and 11)."""

    theta: float
    r0_bps: float
    b: float

    @classmethod
    def fit(cls, high: RatePoint, low: RatePoint, b: float) -> Self | None:
        """The curve through two points, with D0 = 0. None unless the higher rate gives the better picture."""
        if not (high.bitrate_bps > low.bitrate_bps and low.mse > high.mse > 0 and b > 0):
            return None
        r0_bps = (low.mse * low.bitrate_bps - high.mse * high.bitrate_bps) / (low.mse - high.mse)
        return cls(high.mse * (high.bitrate_bps - r0_bps), r0_bps, b)

    def residual_thresholds(self, n: int, total_bps: float) -> dict[int, float]:
        """The residual loss threshold set (RLTS), by k (equation 12).

        Where k - 1 would leave the source less than R0, no loss justifies it.
        """
        alpha, beta = self.r0_bps * n / total_bps, self.theta * n / (self.b * total_bps)
        return {k: min(beta / ((k - alpha - 1) * (k - alpha)), 1.0) if k - 1 > alpha else 1.0 for k in range(2, n + 1)}

    def channel_thresholds(self, n: int, total_bps: float) -> dict[int, float]:
        """The channel loss threshold set (CLTS): by k, the loss above which k - 1 is better (equations 7 and 8)."""
        residuals = self.residual_thresholds(n, total_bps)
        return {k: channel_loss_for(n, k, residual) for k, residual in residuals.items()}

    def best_k(self, n: int, total_bps: float, loss_rate: float) -> int:
        """The largest k whose threshold the loss does not exceed (equation 6), compared as residual losses."""
        residuals = self.residual_thresholds(n, total_bps)
        return next((k for k in range(n, 1, -1) if residual_loss(n, k, loss_rate) <= residuals[k]), 1)
