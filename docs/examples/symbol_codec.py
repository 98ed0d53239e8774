"""A codec that makes complex symbols: the pixels of a thumbnail, sent as they are.

fadecast demo --plugin symbol_codec.py --scheme thumbnail --symbol-rate 400k
"""

import numpy as np
from PIL import Image

import fadecast


class Thumbnail(fadecast.SymbolCodec):
    """Two samples on each symbol. The thumbnail's size and contrast go digitally."""

    name = "thumbnail"

    def encode(
        self, frames: np.ndarray, budget: fadecast.SymbolBudget, context: fadecast.CodecContext
    ) -> tuple[np.ndarray, bytes]:
        side = min(int((budget.symbols(side_bytes=3) / 6) ** 0.5), 255) * 2
        small = np.asarray(Image.fromarray(frames[0]).resize((side, side)), float).ravel()
        mean = round(small.mean())
        deviation = round(np.sqrt(np.mean((small - mean) ** 2)))
        return (small - mean).view(complex), bytes([side // 2, mean, deviation])

    def decode(self, received: fadecast.ReceivedSymbols, context: fadecast.CodecContext) -> np.ndarray | None:
        if received.side_information is None:
            return None
        half_side, mean, deviation = received.side_information
        estimate = received.gains * received.symbols / (received.gains**2 + received.noise_variance + 1e-9)  # MMSE
        small = mean + deviation * np.sqrt(2) * estimate.view(np.float32)  # undoes the scaling to a mean power of one
        picture = Image.fromarray(small.clip(0, 255).round().astype(np.uint8).reshape(2 * half_side, -1, 3))
        return np.asarray(picture.resize((context.width, context.height)))[None]


if __name__ == "__main__":
    link = {"size": "qcif", "frames": 16, "bandwidth_ratio": 0.1, "channel": "rayleigh:esn0={snr}"}
    print(fadecast.sweep(**link, variables={"snr": [5, 20]}, scheme=["softcast", Thumbnail()], workers=1))
