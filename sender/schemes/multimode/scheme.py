"""The schemes of Regunathan and Rose, "Robust Video Compression for Time-Varying Wireless Channels"."""

from pathlib import Path
from typing import ClassVar, Literal

from pydantic import Field

from ....common.errors import InputError
from ....common.multimode.codebook import Codebook, Method
from ....common.multimode.library import open_codebook, shipped_codebook
from ...coder import Coder
from ...scheme import Scheme, StreamSettings
from .coder import MultimodeCoder


class Multimode(Scheme):
    """Modes, bit allocations and a code rate for every bit, designed together for the channel's states."""

    name = "multimode"
    file_options = ("design",)
    method: ClassVar[Method] = "multimode"
    design: str | None = Field(None, description="A file from `fadecast train`. Default: one trained on Carphone.")
    estimate: Literal["soft", "hard"] = Field("soft", description="Whether the decoder weighs each bit's reliability.")

    def coder(self, settings: StreamSettings) -> Coder:
        if settings.fec_rate:
            raise InputError(f"scheme {self.name} takes its code rates from its design, so --fec-rate does not apply")
        return MultimodeCoder(settings, self.codebook(), self.uses_feedback)

    def decoding(self) -> str:
        return f"multimode:design={self.codebook().fingerprint}" + ",estimate=hard" * (self.estimate == "hard")

    def codebook(self) -> Codebook:
        codebook = open_codebook(Path(self.design).expanduser()) if self.design else shipped_codebook(self.method)
        if codebook.recipe.method != self.method:
            raise InputError(f"{self.design} was trained for scheme {codebook.recipe.method}, not {self.name}")
        return codebook


class MultimodeFeedback(Multimode):
    """`multimode`, switching between designs for single states as the receiver reports them."""

    name = "multimode-feedback"
    uses_feedback = True


class MultimodeSeparate(Multimode):
    """Modes designed for a clean channel, under the one code rate that serves them best."""

    name = "multimode-separate"
    method = "multimode-separate"


class FixedLength(Multimode):
    """The joint design with a single mode, so that every block takes the same bits."""

    name = "fixed-length"
    method = "fixed-length"
