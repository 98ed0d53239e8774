"""The channel model `rician`."""

from ..model import setting
from ..radio.fading import FadingModel
from ..radio.snr import PowerRatio


class Rician(FadingModel):
    """Fading with a line of sight, and Gaussian noise. The SNR given is the mean."""

    name = "rician"

    k: PowerRatio = setting(
        "The direct path's power over that of the scattered ones: a ratio (4), or with its unit (6dB).",
        ge=0,
        le=1e6,
        slider=(0, 20, 0.5),
    )

    @property
    def k_factor(self) -> float:
        return self.k
