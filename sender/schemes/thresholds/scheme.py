"""Scheme `thresholds`: Jung, Jeong and Seo, "An accurate estimation of channel loss threshold set for optimal FEC code
rate decision"."""

from pydantic import Field

from ....common.errors import InputError
from ....common.fec.reed_solomon import MAX_BLOCK_SYMBOLS
from ....common.units import Duration
from ...coder import Coder
from ...scheme import Scheme, StreamSettings
from .coder import BlockCoder, ThresholdCoder


class Thresholds(Scheme):
    """A plain encoder under RS(n, k), where k follows the reported loss by thresholds from a distortion model."""

    name = "thresholds"
    links = ("packet",)
    uses_feedback = True
    n: int = Field(default=20, ge=2, le=MAX_BLOCK_SYMBOLS, description="Packets in a block, parity included.")
    gop: int = Field(default=30, ge=1, description="Frames from one key frame to the next.")
    span_s: Duration | None = Field(
        default=None,
        alias="span",
        ge=0,
        le=60,
        description="How long a block may take to fill. Default: the playout buffer.",
    )

    def coder(self, settings: StreamSettings) -> Coder:
        if settings.fec_rate is None:
            return ThresholdCoder(settings, self.n, self.gop, self.span_s)
        k, n = settings.fec_rate
        if "n" in self.model_fields_set and n != self.n:
            raise InputError(f"--fec-rate {k}/{n} names blocks of {n} packets, but the scheme has n={self.n}")
        if n > MAX_BLOCK_SYMBOLS:
            raise InputError(f"--fec-rate {k}/{n}: a Reed-Solomon block holds at most {MAX_BLOCK_SYMBOLS} packets")
        return BlockCoder(settings, n, k, self.gop, self.span_s)

    def with_fixed_rate(self) -> Scheme:
        return _FixedRate(**{field: getattr(self, field) for field in self.model_fields_set})


class _FixedRate(Thresholds):
    """The scheme under `--fec-rate`, where it needs no reports."""

    uses_feedback = False
