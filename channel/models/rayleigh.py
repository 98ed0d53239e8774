"""The channel model `rayleigh`."""

from ..radio.fading import FadingModel


class Rayleigh(FadingModel):
    """Fading without a line of sight, and Gaussian noise. The SNR given is the mean."""

    name = "rayleigh"

    @property
    def k_factor(self) -> float:
        return 0.0
