"""The channel model `duplicate`."""

import numpy as np

from ...common.units import Probability
from ..model import ChannelModel, setting
from ..packet import Packet


class Duplicate(ChannelModel):
    """Delivers some packets twice. The copy follows at once, and shares the original's further fate."""

    name = "duplicate"

    rate: Probability = setting("The share of packets repeated.", slider=(0, 0.5, 0.005))

    def apply(self, packet: Packet, rng: np.random.Generator) -> None:
        if rng.random() < self.rate:
            packet.copies += 1
