"""The channel model `awgn`."""

import numpy as np

from ..packet import Packet
from ..radio.damage import Noise, draw_seed
from ..radio.snr import NoisyModel


class Awgn(NoisyModel):
    """White Gaussian noise, with soft output.

    Symbols of unit power meet noise of variance 1 / (2 Es/N0) on each axis. Es/N0 is Eb/N0 times the packet's
    information bits per symbol.
    """

    name = "awgn"

    def apply(self, packet: Packet, rng: np.random.Generator) -> None:
        packet.damage(Noise(self.mean_esn0_db(packet), draw_seed(rng), self.csi))
