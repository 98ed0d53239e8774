"""A codec that makes bytes: Motion JPEG in strips, so that a loss costs only a strip.

fadecast demo --plugin byte_codec.py --scheme mjpeg --bitrate 1M
"""

import io

import numpy as np
from PIL import Image

import fadecast


class MotionJpeg(fadecast.ByteCodec):
    """Every frame as a few JPEG pictures, at the best quality that fits."""

    name = "mjpeg"
    strips: int = 3

    def encode(self, frame: np.ndarray, budget_bytes: int, context: fadecast.CodecContext) -> list[bytes]:
        quality = context.memory.get("quality", 20)
        payloads = [jpeg(strip, quality) for strip in np.array_split(frame, self.strips)]
        context.memory["quality"] = min(max(quality * budget_bytes / sum(map(len, payloads)), 1), 95)
        return payloads

    def decode(self, payloads: list[bytes | None], context: fadecast.CodecContext) -> np.ndarray:
        screen = context.memory.setdefault("screen", np.full((context.height, context.width, 3), 128, np.uint8))
        for strip, payload in zip(np.array_split(screen, self.strips), payloads, strict=False):
            if payload is not None:
                strip[:] = Image.open(io.BytesIO(payload))
        return screen


def jpeg(picture: np.ndarray, quality: float) -> bytes:
    file = io.BytesIO()
    Image.fromarray(picture).save(file, "JPEG", quality=round(quality), optimize=True)
    return file.getvalue()


if __name__ == "__main__":
    link = {"size": "qcif", "frames": 30, "bitrate": "800k", "channel": "loss:rate=5%"}
    print(fadecast.sweep(**link, scheme=["x264", MotionJpeg(), MotionJpeg(strips=1)], workers=1))
