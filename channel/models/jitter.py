"""The channel model `jitter`."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from ...common.units import Duration
from ..model import ChannelModel, setting
from ..packet import Packet

PARETO_SHAPE = 3.0  # the heaviest whole-numbered tail that has a variance


@dataclass
class JitterState:
    """A run's random stream, and the latest departure, which a packet that keeps its order waits for."""

    rng: np.random.Generator
    latest_s: float = 0.0


class Jitter(ChannelModel):
    """A random extra delay for each packet."""

    name = "jitter"

    mean_s: Duration = setting("The mean extra delay.", alias="mean", ge=0, slider=(0, 0.1, 0.001))
    shape: Literal["uniform", "exponential", "pareto"] = setting(
        "Its distribution. A uniform delay lies between zero and twice the mean.", "uniform"
    )
    reorder: bool = setting("Let packets overtake each other, instead of waiting for the one ahead.", False)

    def start(self, rng: np.random.Generator) -> JitterState:
        return JitterState(rng)

    def apply(self, packet: Packet, state: JitterState) -> None:
        packet.time_s += self.mean_s * self._draw_with_unit_mean(state.rng)
        if not self.reorder:
            packet.time_s = state.latest_s = max(packet.time_s, state.latest_s)

    def _draw_with_unit_mean(self, rng: np.random.Generator) -> float:
        if self.shape == "uniform":
            return 2 * rng.random()
        return rng.exponential() if self.shape == "exponential" else (PARETO_SHAPE - 1) * rng.pareto(PARETO_SHAPE)
