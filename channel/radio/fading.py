"""Flat fading. Except where it is drawn for each packet or symbol, the gain is a function of the seed and the time."""

import math
from abc import abstractmethod
from dataclasses import replace
from typing import Annotated, Any, Literal, Self

import numpy as np
from numpy.typing import NDArray
from pydantic import BeforeValidator, model_validator

from ...common.units import parse_duration
from ..condition import Condition
from ..model import setting
from ..packet import Packet
from .damage import Noise, draw_seed, rician_gains
from .noise import standard_normal
from .snr import NoisyModel

SCATTERERS = 64  # enough sinusoids for their sum to be Gaussian
DEEPEST_FADE = 1e-5  # in amplitude: -100 dB
SHORTEST_BLOCK_S = 1e-6
# The ergodic capacity is integrated on a grid over the scattered field.
_GRID_DEVIATIONS, _GRID_POINTS = 5.0, 100


def _parse_block(value: Any) -> Any:
    if not isinstance(value, str):
        return value
    return "packet" if value.lower() == "packet" else parse_duration(value)


def _without_hertz(value: Any) -> Any:
    return value.lower().removesuffix("hz").strip() if isinstance(value, str) else value


class Scattering:
    """The scattered field, as its in-phase and quadrature parts. Each is standard normal."""

    def __init__(self, rng: np.random.Generator) -> None:
        self.rng = rng
        self._block_seed = draw_seed(rng)
        # One wave from each sector of a half circle, so that a single run already has the right spectrum.
        angles = (np.arange(SCATTERERS) + rng.random(SCATTERERS)) * (np.pi / SCATTERERS)
        self._radians_per_wavelength = 2 * np.pi * np.cos(angles)
        self._phases = rng.uniform(0, 2 * np.pi, SCATTERERS)

    def after_moving(self, wavelengths: float) -> NDArray[np.float64]:
        """The field after the receiver has moved so far, by Clarke's model as a sum of sinusoids.

        Its autocorrelation is J0(2 pi wavelengths).
        """
        phases = self._radians_per_wavelength * wavelengths + self._phases
        return np.array([np.cos(phases).sum(), np.sin(phases).sum()]) * math.sqrt(2 / SCATTERERS)

    def in_block(self, index: int) -> NDArray[np.float64]:
        """The field during one block of block fading."""
        return standard_normal(self._block_seed + index, 2).astype(np.float64)


class FadingModel(NoisyModel):
    """Rician fading and noise. Subclasses give the K factor."""

    doppler_hz: Annotated[float, BeforeValidator(_without_hertz)] | None = setting(
        "The largest Doppler shift, in Hz. The gain then drifts from packet to packet.",
        None,
        alias="doppler",
        gt=0,
        le=1e6,
        slider=(0.5, 100, 0.5),
    )
    block_s: Annotated[float | Literal["packet"], BeforeValidator(_parse_block)] | None = setting(
        "Draw a new gain after this long, or for each `packet`. Without this or doppler, every symbol has its own.",
        None,
        alias="block",
    )

    @model_validator(mode="after")
    def _doppler_or_block(self) -> Self:
        if self.doppler_hz is not None and self.block_s is not None:
            raise ValueError("give doppler or block, not both")
        if isinstance(self.block_s, float) and self.block_s < SHORTEST_BLOCK_S:
            raise ValueError("a block lasts at least 1us; leave it out for a new gain on every symbol")
        return self

    @property
    @abstractmethod
    def k_factor(self) -> float:
        """The power of the direct path over that of the scattered ones."""

    def start(self, rng: np.random.Generator) -> Scattering:
        return Scattering(rng)

    def apply(self, packet: Packet, scattering: Scattering) -> None:
        esn0_db, seed = self.mean_esn0_db(packet), draw_seed(scattering.rng)
        field = (
            scattering.rng.standard_normal(2) if self.block_s == "packet" else self._field(packet.time_s, scattering)
        )
        if field is None:
            packet.damage(Noise(esn0_db, seed, self.csi, self.k_factor))
        else:
            # To a coherent receiver, one gain for the whole packet is just another noise level.
            packet.damage(Noise(esn0_db + self._gain_db(field), seed, self.csi))

    def condition(self, time_s: float, scattering: Scattering) -> Condition:
        field = self._field(time_s, scattering)
        return replace(self.nominal(), snr_db=self.snr_db + (0.0 if field is None else self._gain_db(field)))

    def capacity(self) -> float:
        """The ergodic capacity: the mean over all gains."""
        steps = np.linspace(-_GRID_DEVIATIONS, _GRID_DEVIATIONS, _GRID_POINTS)
        field = np.array(np.meshgrid(steps, steps))
        capacities = np.log2(1 + 10 ** (self.snr_db / 10) * rician_gains(field, self.k_factor) ** 2)
        return float(np.average(capacities, weights=np.exp(-(field**2).sum(axis=0) / 2)))

    def _field(self, time_s: float, scattering: Scattering) -> NDArray[np.float64] | None:
        """The scattered field at this time, or None where it is drawn for each packet or symbol."""
        if self.doppler_hz is not None:
            return scattering.after_moving(self.doppler_hz * time_s)
        return scattering.in_block(int(time_s / self.block_s)) if isinstance(self.block_s, float) else None

    def _gain_db(self, field: NDArray[np.float64]) -> float:
        return 20 * math.log10(max(float(rician_gains(field, self.k_factor)), DEEPEST_FADE))
