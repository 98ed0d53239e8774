from typing import Annotated, Any

from pydantic import BeforeValidator

from ...common.units import parse_decibels
from ..fading import FadingModel
from ..model import setting
from ..snr import SNR_LIMIT_DB


def _as_ratio(value: Any) -> Any:
    if isinstance(value, str) and value.lower().endswith("db"):
        return 10 ** (min(parse_decibels(value), SNR_LIMIT_DB) / 10)
    return value


class Rician(FadingModel):
    """Fading with a line of sight, and Gaussian noise. The SNR given is the mean."""

    name = "rician"

    k: Annotated[float, BeforeValidator(_as_ratio)] = setting(
        "The direct path's power over that of the scattered ones: a ratio (4), or with its unit (6dB).",
        ge=0,
        le=1e6,
        slider=(0, 20, 0.5),
    )

    @property
    def k_factor(self) -> float:
        return self.k
