"""The channel model `awgn`."""

import numpy as np

from ..packet import Packet
from ..radio.damage import Noise, draw_seed
from ..radio.snr import NoisyModel


class Awgn(NoisyModel):
    """White Gaussian noise on BPSK, with soft output.

    Symbols of +-1 meet noise of variance 1 / (2 Es/N0), where Es/N0 = Eb/N0 x the packet's code rate.
    """

    name = "awgn"

    def apply(self, packet: Packet, rng: np.random.Generator) -> None:
        packet.damage(Noise(self.mean_esn0_db(packet), draw_seed(rng), self.csi))
