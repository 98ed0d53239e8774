"""The two schemes of Lin and Cosman, "Optimal RCPC channel rate allocation in AWGN channel for perceptual video quality
using integer programming". They take no feedback."""

from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Literal

from pydantic import Field

from ....common.fec.codes import CodeFamily, RadioCode
from ....common.h264.concealment import Concealment
from ...coder import Coder
from ...protection.radio_codes import fixed_code
from ...scheme import Scheme, StreamSettings

# Every scheme's file is read at start-up, so the rest is imported when it is needed.
if TYPE_CHECKING:
    from .coder import VisibilityCoder
    from .source import PictureSource

_EQUAL_DENOMINATOR = 14  # the paper's equal protection has rate 8/14


def equal_code(settings: StreamSettings) -> RadioCode:
    """The code of equal protection: 8/14 of the memory-4 family, unless `--fec-rate` or `--code rcpc6` differ."""
    family = CodeFamily.RCPC6 if settings.code_family == CodeFamily.RCPC6 else CodeFamily.RCPC4
    return fixed_code(replace(settings, code_family=family, uses_qam=False, mcs=None)) or RadioCode(
        family, _EQUAL_DENOMINATOR
    )


class _FixedStream(Scheme):
    """The options and the source that both schemes share."""

    links = ("radio",)
    file_options = ("stream",)
    gop: int = Field(default=30, ge=1, le=300, description="Frames from one key frame to the next.")
    conceal: Concealment = Field(default="copy", description="How the receiver conceals what is missing.")
    stream: str | None = Field(
        default=None, min_length=1, description="An H.264 stream of the input, to send as it is."
    )

    def decoding(self) -> str:
        return f"h264:conceal={self.conceal}"

    def source(self, settings: StreamSettings) -> "PictureSource":
        if self.stream:
            from .ready_made import ReadyMade

            return ReadyMade(Path(self.stream).expanduser(), settings, self.gop)
        from .source import Encoded

        return Encoded(settings, equal_code(settings), self.gop)


class VisibilityEep(_FixedStream):
    """A plain stream under one RCPC code, of rate 8/14."""

    name = "visibility-eep"

    def coder(self, settings: StreamSettings) -> Coder:
        from .coder import EqualCoder

        return EqualCoder(self.source(settings), equal_code(settings))


class Visibility(_FixedStream):
    """The same stream and bits, with RCPC rates by how visible each loss would be. It adds a GOP of delay."""

    name = "visibility"
    knows_channel = True
    solver: Literal["gop", "groups"] = Field(
        default="gop", description="The whole GOP's optimum, or the paper's groups of 15."
    )
    losses: Literal["table", "paper"] = Field(
        default="table", description="Measured packet loss, or equations 2 and 3."
    )
    weights: Literal["lasting", "paper"] = Field(
        default="lasting", description="Visibility in all the frames that a loss reaches, or as in the paper."
    )

    def coder(self, settings: StreamSettings) -> "VisibilityCoder":
        from .allocation import Allocator
        from .coder import VisibilityCoder
        from .factors import Analyser
        from .weights import LastingWeights, Weights

        weights = LastingWeights(settings.video) if self.weights == "lasting" else Weights()
        allocator = Allocator(settings, equal_code(settings), self.solver, self.losses)
        return VisibilityCoder(settings, self.source(settings), Analyser(self.conceal), weights, allocator, self.gop)
