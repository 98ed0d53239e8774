"""The stock stack: libx264, parity and code rate from the receiver's reports, NACK, and key frames on request."""

from ...coder import Coder
from ...scheme import Scheme, StreamSettings


class X264(Scheme):
    name = "x264"
    uses_feedback = True

    def coder(self, settings: StreamSettings) -> Coder:
        from .coder import X264Coder

        return X264Coder(settings)

    def decoding(self) -> str:
        return "ffmpeg"
