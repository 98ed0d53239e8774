"""The channel model `bsc`."""

import numpy as np

from ...common.units import Probability
from ..condition import Condition
from ..model import ChannelModel, setting
from ..packet import Packet
from ..radio.damage import Flips, draw_seed
from ..radio.snr import CSI_DESCRIPTION


class Bsc(ChannelModel):
    """The binary symmetric channel: independent bit errors, with hard output."""

    name = "bsc"

    ber: Probability = setting("The chance that a bit is flipped.", le=0.5, slider=(0, 0.15, 0.001))
    csi: bool = setting(CSI_DESCRIPTION, False)

    def apply(self, packet: Packet, rng: np.random.Generator) -> None:
        packet.damage(Flips(self.ber, draw_seed(rng), self.csi))

    def nominal(self) -> Condition:
        return Condition.of_bit_errors(self.ber)
