"""The four schemes of Song, Vosoughi, Cosman and Milstein, "Joint error-resilient video source coding and FEC code
rate optimization for an AWGN channel". They are told the channel's state, and take no feedback."""

from dataclasses import replace
from typing import ClassVar

from pydantic import Field

from ....common.units import Probability
from ...coder import Coder
from ...h264.coder import Coding, H264Coder
from ...h264.distortion.estimate import EstimateName
from ...h264.slice_search import SearchName
from ...protection.known_channel import KnownChannelPolicy
from ...scheme import KnownChannel, Scheme, StreamSettings


class _JointRdo(Scheme):
    knows_channel = True
    equal_protection: ClassVar[bool]
    may_discard: ClassVar[bool]
    estimate: EstimateName = Field("auto", description="The distortion estimate: per pixel, or the paper's, per block.")
    search: SearchName = Field("fast", description="Whether every entry of the error-rate table gets a coding pass.")
    loss: Probability | None = Field(
        None, description="The packet loss to reckon with besides noise at the mean SNR. Default: the channel's."
    )

    def coder(self, settings: StreamSettings) -> Coder:
        if self.loss is not None:
            known = replace(settings.known_channel or KnownChannel(), loss_rate=self.loss)
            settings = replace(settings, known_channel=known)
        policy = KnownChannelPolicy(settings, self.equal_protection, self.may_discard)
        return H264Coder(settings, policy, Coding(self.estimate, search=self.search))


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


class EfEep(Scheme):
    """Ordinary RDO, which assumes that nothing is lost, under one code rate."""

    name = "ef-eep"
    knows_channel = True

    def coder(self, settings: StreamSettings) -> Coder:
        return H264Coder(settings, KnownChannelPolicy(settings, equal=True, may_discard=False), Coding(estimate=None))
