"""The three schemes of Yang and Rose, "Generalized source-channel prediction for error resilient video coding".

They differ in nothing but the reference picture.
"""

from abc import abstractmethod
from dataclasses import replace
from typing import Annotated, Literal

from pydantic import BeforeValidator, Field

from ....common.h264.concealment import Concealment
from ....common.h264.reference_filter import FilterKind
from ....common.units import parse_probability
from ...coder import Coder, LinkEstimate
from ...h264.coder import Coding, H264Coder
from ...h264.encoder.options import PAPERS_ENCODER
from ...h264.prediction import PAPER_MARGIN, Prediction
from ...scheme import Scheme, StreamSettings
from .policy import LossSource, UnprotectedPolicy


def _parse_loss(value: str | float) -> str | float:
    if isinstance(value, str) and value[:1].isalpha():
        if value.lower() not in ("told", "reported"):
            raise ValueError(f"expected told, reported or a rate such as 0.1, not {value!r}")
        return value.lower()
    return parse_probability(value)


class _Predictive(Scheme):
    """The options and the coder that the three schemes share."""

    knows_channel = True
    intra: Literal["optimal", "random"] = Field(
        "optimal", description="Intra macroblocks are chosen by ROPE, or at random, as large a share as is lost."
    )
    motion: Literal["quarter", "full"] = Field("quarter", description="Motion in quarter pixels, or in full ones.")
    loss: Annotated[LossSource, BeforeValidator(_parse_loss)] = Field(
        "told", description="The loss to reckon with: the channel's nominal one, the reported one, or this rate."
    )
    conceal: Concealment = Field("copy", description="How the receiver conceals what is missing.")

    @property
    def uses_feedback(self) -> bool:  # pyright: ignore[reportIncompatibleVariableOverride]
        return self.loss == "reported"

    @abstractmethod
    def prediction(self, usual_loss: float) -> Prediction | None:
        """The filter that makes the reference picture, if there is one."""

    def coder(self, settings: StreamSettings) -> Coder:
        policy = UnprotectedPolicy(settings, self.loss)
        coding = Coding(
            "rope" if self.intra == "optimal" else None,
            self.conceal,
            prediction=self.prediction(policy.plan_for(LinkEstimate()).typical_loss),
            random_refresh=self.intra == "random",
            encoder=replace(PAPERS_ENCODER, whole_pixel_motion=self.motion == "full"),
        )
        return H264Coder(settings, policy, coding)

    def decoding(self) -> str:
        return f"h264:conceal={self.conceal}"


class Gscp(_Predictive):
    """Predicts from a blend of the last picture and the last reference. It needs our decoder."""

    name = "gscp"
    needs_our_decoder = True
    alpha: float | None = Field(None, ge=0, le=1, description="The last picture's weight. Default: 1 - loss - h.")
    h: float = Field(PAPER_MARGIN, ge=0, le=1, description="How far below 1 - loss alpha lies, unless it is given.")

    def prediction(self, usual_loss: float) -> Prediction:
        return Prediction(FilterKind.GSCP, self.alpha, self.h, usual_loss)


class Leaky(_Predictive):
    """Predicts from a blend of the last picture and mid grey. It needs our decoder."""

    name = "leaky"
    needs_our_decoder = True
    alpha: float = Field(0.95, ge=0, le=1, description="The last picture's weight.")

    def prediction(self, usual_loss: float) -> Prediction:
        return Prediction(FilterKind.LEAKY, self.alpha)


class Conventional(_Predictive):
    """Predicts from the last picture, and meets loss with intra macroblocks alone."""

    name = "conventional"

    def prediction(self, usual_loss: float) -> None:
        return None
