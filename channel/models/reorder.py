"""The channel model `reorder`."""

import numpy as np

from ...common.units import Duration, Probability
from ..model import ChannelModel, setting
from ..packet import Packet


class Reorder(ChannelModel):
    """Holds some packets back, so that later ones overtake them."""

    name = "reorder"

    rate: Probability = setting("The share of packets held back.", slider=(0, 0.5, 0.005))
    by_s: Duration = setting("For how long.", 0.02, alias="by", ge=0, slider=(0, 0.2, 0.001))

    def apply(self, packet: Packet, rng: np.random.Generator) -> None:
        if rng.random() < self.rate:
            packet.time_s += self.by_s
