"""Two channel models: one that adds its own noise to symbols, and one that acts on whole packets.

fadecast simulate --plugin channel_model.py --channel impulses:esn0=8 --channel drop-large --frames 60
"""

import numpy as np

import fadecast


class Impulses(fadecast.NoiseModel):
    """Gaussian noise, which is 20 dB stronger on a few symbols."""

    name = "impulses"
    share: float = 0.01

    def receive(self, symbols: np.ndarray, time_s: float, rng: np.random.Generator) -> np.ndarray:
        deviation = np.where(rng.random(len(symbols)) < self.share, 10, 1) * 10 ** (-self.esn0_db / 20)
        return symbols + deviation * rng.normal(0, np.sqrt(0.5), 2 * len(symbols)).view(complex)


class DropLarge(fadecast.ChannelModel):
    """Loses half of the large packets."""

    name = "drop-large"
    limit_bytes: int = 1000

    def apply(self, packet: fadecast.Packet, rng: np.random.Generator) -> None:
        if packet.size_bytes > self.limit_bytes and rng.random() < 0.5:
            packet.drop("too large")


if __name__ == "__main__":
    for channel in (Impulses(esn0_db=3), [Impulses(esn0_db=3), DropLarge(limit_bytes=300)]):
        summary = fadecast.simulate(size="qcif", frames=30, bitrate="128k", channel=channel)
        print(f"{summary['psnr_y']:.1f} dB, with packets at the rates {summary['code_rates']}")
