"""A protection policy: each packet gets the code rate with the least expected distortion plus the price of its bits.

fadecast simulate --plugin policy.py --scheme greedy:frames_of_drift=30 --channel awgn:ebn0=2 --frames 60
"""

import math
from fractions import Fraction

import fadecast


class Greedy(fadecast.Policy):
    """On a packet link, it adds parity in step with the loss."""

    name = "greedy"
    frames_of_drift: float = 8.0

    def protect(self, frame: fadecast.OutgoingFrame) -> fadecast.Protection:
        if not frame.code_rates:
            return fadecast.Protection(parity=math.ceil(2 * frame.loss_rate * len(frame.sizes_bytes)))
        packets = zip(frame.sizes_bytes, frame.stakes, strict=True)
        return fadecast.Protection(code_rate=[self.best(frame, *packet) for packet in packets])

    def best(self, frame: fadecast.OutgoingFrame, size_bytes: int, stake: float) -> str:
        def cost(rate: str) -> float:
            bits = 8 * size_bytes / Fraction(rate)
            return self.frames_of_drift * stake * frame.loss_probability(size_bytes, rate) + frame.bit_price * bits

        # A stake covers only this picture, so even a packet with little at stake is not thrown away.
        usable = [rate for rate in frame.code_rates if frame.loss_probability(size_bytes, rate) < 0.2]
        return min(usable or frame.code_rates[-1:], key=cost)


if __name__ == "__main__":
    link = {"size": "qcif", "frames": 30, "bitrate": "128k", "channel": "awgn:ebn0=2"}
    print(fadecast.sweep(**link, scheme=["jsc", Greedy(), Greedy(frames_of_drift=30)], runs=2, workers=1))
