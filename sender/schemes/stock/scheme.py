"""Schemes `x264`, `x265`, `vp9` and `av1`: an encoder from the av wheel, with parity, radio codes and NACK."""

from abc import abstractmethod
from typing import ClassVar

from pydantic import Field

from ...coder import Coder
from ...scheme import Profile, Scheme, StreamSettings
from .encoder import VideoEncoder

DEFAULT_BLER = 0.05


class StockScheme(Scheme):
    """Any encoder of whole frames, protected from the receiver's reports alone."""

    uses_feedback = True
    codec: ClassVar[str]
    bler: float = Field(
        DEFAULT_BLER, ge=0.001, le=0.7, description="Under a symbol budget, the target for block errors."
    )

    @abstractmethod
    def encoder(self, settings: StreamSettings) -> VideoEncoder: ...

    @property
    def uses_late_packets(self) -> bool:
        """Whether its decoder can still use a packet that comes after its frame was due."""
        return True

    def coder(self, settings: StreamSettings) -> Coder:
        from .coder import StockCoder

        return StockCoder(settings, self.encoder(settings), self.uses_late_packets, self.bler)

    def decoding(self) -> str:
        return f"stock:codec={self.codec}"


class X264(StockScheme):
    """H.264 by libx264."""

    name = "x264"
    codec = "h264"
    profile: Profile | None = None  # by default as `--profile` says, or else High
    conceal: bool = False  # show damaged frames and send a key frame, instead of freezing until a late repair

    def encoder(self, settings: StreamSettings) -> VideoEncoder:
        from .encoders.x264 import X264Encoder

        return X264Encoder(settings, self.h264_profile(settings.profile))

    def h264_profile(self, wanted: Profile | None) -> Profile:
        return self.profile or wanted or "high"

    @property
    def uses_late_packets(self) -> bool:
        return not self.conceal

    def decoding(self) -> str:
        return "ffmpeg" if self.conceal else super().decoding()


class X265(StockScheme):
    """H.265 by libx265."""

    name = "x265"
    codec = "h265"

    def encoder(self, settings: StreamSettings) -> VideoEncoder:
        from .encoders.x265 import X265Encoder

        return X265Encoder(settings)


class Vp9(StockScheme):
    """VP9 by libvpx."""

    name = "vp9"
    codec = "vp9"

    def encoder(self, settings: StreamSettings) -> VideoEncoder:
        from .encoders.vp9 import Vp9Encoder

        return Vp9Encoder(settings)


class Av1(StockScheme):
    """AV1 by SVT-AV1."""

    name = "av1"
    codec = "av1"

    def encoder(self, settings: StreamSettings) -> VideoEncoder:
        from .encoders.av1 import Av1Encoder

        return Av1Encoder(settings)
