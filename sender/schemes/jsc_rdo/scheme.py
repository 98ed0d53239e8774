"""The four schemes of Song, Vosoughi, Cosman and Milstein, "Joint error-resilient video source coding and FEC code
rate optimization for an AWGN channel". They know the channel's state, and take no feedback."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, ClassVar, Literal

from pydantic import Field, model_validator

from ....common.errors import InputError
from ....common.units import Probability
from ...coder import Coder
from ...h264.coder import Coding, H264Coder
from ...h264.distortion.estimate import EstimateName
from ...h264.encoder.options import DRIFT_WEIGHT, PAPERS_ENCODER
from ...h264.slice_search import SearchName
from ...protection.known_channel import KnownChannelPolicy
from ...scheme import KnownChannel, Scheme, StreamSettings
from .rate_control import IntegratingRateControl

# What `method=paper` sets, of the options that a scheme has and that are not given.
PAPERS_METHOD = {"estimate": "block", "search": "exhaustive", "drift": 1.0, "importance": False, "rate": "paper"}


class _PaperScheme(Scheme):
    """The options that say which of our additions to the paper's encoder are used."""

    knows_channel = True
    method: Literal["ours", "paper"] = Field("ours", description="With paper, each option defaults to the paper's way.")
    importance: bool = Field(True, description="Whether errors count more where they will be copied for longer.")
    rate: Literal["model", "paper"] = Field("model", description="Our rate control, or the paper's equation 7.")

    @model_validator(mode="before")
    @classmethod
    def _with_papers_defaults(cls, values: Any) -> Any:
        if isinstance(values, Mapping) and values.get("method") == "paper":
            return {key: value for key, value in PAPERS_METHOD.items() if key in cls.model_fields} | dict(values)
        return values

    def _coder(self, settings: StreamSettings, policy: KnownChannelPolicy, coding: Coding) -> Coder:
        if self.rate == "paper":
            if settings.threads > 1:
                raise InputError("the paper's rate control takes slices one after another, so it needs --threads 1")
            coding = replace(coding, rate_control=IntegratingRateControl)
        encoder = replace(coding.encoder, weighs_importance=self.importance)
        return H264Coder(settings, policy, replace(coding, encoder=encoder))


class _JointRdo(_PaperScheme):
    """Modes, quantisers and protection chosen by one cost, in which loss counts."""

    equal_protection: ClassVar[bool]
    may_discard: ClassVar[bool]
    estimate: EstimateName = Field("auto", description="The distortion estimate: per pixel, or the paper's, per block.")
    search: SearchName = Field("fast", description="Whether every entry of the error-rate table gets a coding pass.")
    drift: float = Field(DRIFT_WEIGHT, ge=0, le=100, description="How much drift weighs against coding error.")
    loss: Probability | None = Field(
        None, description="The packet loss to reckon with besides noise at the mean SNR. Default: the channel's."
    )

    def coder(self, settings: StreamSettings) -> Coder:
        if self.loss is not None:
            known = replace(settings.known_channel or KnownChannel(), loss_rate=self.loss)
            settings = replace(settings, known_channel=known)
        policy = KnownChannelPolicy(settings, self.equal_protection, self.may_discard)
        encoder = replace(PAPERS_ENCODER, drift_weight=self.drift)
        return self._coder(settings, policy, Coding(self.estimate, search=self.search, encoder=encoder))


class JscUep(_JointRdo):
    """Joint RDO in which each slice gets one of the code rates, or none, or is discarded."""

    name = "jsc-uep"
    equal_protection = False
    may_discard = True


class JscEep(_JointRdo):
    """Joint RDO under one code rate."""

    name = "jsc-eep"
    equal_protection = True
    may_discard = False


class JscEepDiscard(_JointRdo):
    """Joint RDO under one code rate, where a slice may be discarded."""

    name = "jsc-eep-discard"
    equal_protection = True
    may_discard = True


class EfEep(_PaperScheme):
    """Ordinary RDO, which assumes that nothing is lost, under one code rate."""

    name = "ef-eep"

    def coder(self, settings: StreamSettings) -> Coder:
        return self._coder(settings, KnownChannelPolicy(settings, equal=True, may_discard=False), Coding(estimate=None))
