"""A protection policy: each packet gets the code rate with the least expected distortion plus lambda times its bits.

fadecast simulate --plugin policy.py --scheme greedy:frames_of_drift=30 --channel awgn:ebn0=2 --frames 60
"""

import math
from fractions import Fraction

import fadecast


class Greedy(fadecast.Policy):
    """Chooses code rates on a radio link. On a packet link it adds parity in step with the loss."""

    name = "greedy"
    frames_of_drift: float = 8.0  # for how many frames a loss is taken to show

    def protect(self, frame: fadecast.OutgoingFrame) -> fadecast.Protection:
        if not frame.code_rates:
            return fadecast.Protection(parity=math.ceil(2 * frame.loss_rate * len(frame.sizes_bytes)))
        packets = zip(frame.sizes_bytes, frame.stakes, strict=True)
        return fadecast.Protection(code_rate=[self.best(frame, *packet) for packet in packets])

    def best(self, frame: fadecast.OutgoingFrame, size_bytes: int, stake: float) -> str:
        def cost(rate: str) -> float:
            bits = 8 * size_bytes / Fraction(rate)
            return self.frames_of_drift * stake * frame.loss_probability(size_bytes, rate) + frame.bit_price * bits

        # A stake is the loss distortion of this picture alone, so even a packet with a small one is not given up.
        usable = [rate for rate in frame.code_rates if frame.loss_probability(size_bytes, rate) < 0.2]
        return min(usable or frame.code_rates[-1:], key=cost)


if __name__ == "__main__":
    link = {"size": "qcif", "frames": 30, "bitrate": "128k", "channel": "awgn:ebn0=2"}
    print(fadecast.sweep(**link, scheme=["jsc", Greedy(), Greedy(frames_of_drift=30)], runs=2, workers=1))
