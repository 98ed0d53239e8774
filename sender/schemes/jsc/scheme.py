"""Scheme `jsc`: our best for the link at hand, adapting from feedback alone."""

import math
from typing import Self

from pydantic import Field, model_validator

from ....common.h264.concealment import Concealment
from ....common.h264.reference_filter import FilterKind
from ...coder import Coder
from ...h264.cascade import CASCADED
from ...h264.coder import Coding, H264Coder
from ...h264.distortion.estimate import EstimateName
from ...h264.encoder.options import EncoderOptions
from ...h264.prediction import Prediction
from ...h264.rate_control import RateOptions
from ...h264.reference_choice import RECENT_PICTURES
from ...scheme import Scheme, StreamSettings
from .policy import JointPolicy

_KEY_FRAME_S = 0.5  # as the stock schemes' buffer; congestion control holds it to what the link can take
_FIRST_PICTURE_S = 0.2  # it is sent blind, so it is kept small enough for a slow link and for strong protection


class Jsc(Scheme):
    """Modes, QP, slice size, code rate, parity and retransmission chosen together, from feedback."""

    name = "jsc"
    uses_feedback = True
    usual_profile = "high"
    estimate: EstimateName = Field("auto", description="The distortion estimate: per pixel, or per block.")
    conceal: Concealment = Field("motion", description="How the receiver conceals what is missing.")
    resend: bool = Field(True, description="Whether lost packets may be sent again.")
    parity: bool = Field(True, description="Whether Reed-Solomon parity may be added.")
    alpha: float = Field(1.0, ge=0, le=1, description="Below 1, it predicts as `gscp` does and needs our decoder.")

    @model_validator(mode="after")
    def _filter_needs_rope(self) -> Self:
        if self.alpha < 1 and self.estimate == "block":
            raise ValueError("an alpha below 1 needs estimate=rope")
        return self

    @property
    def needs_our_decoder(self) -> bool:  # pyright: ignore[reportIncompatibleVariableOverride]
        return self.alpha < 1

    def coder(self, settings: StreamSettings) -> Coder:
        prediction = Prediction(FilterKind.GSCP, self.alpha) if self.alpha < 1 else None
        encoder = EncoderOptions() if prediction else EncoderOptions(trusts_drift=True, recent_pictures=RECENT_PICTURES)
        is_sized_already = settings.intact_first_frame or settings.uses_qam  # it is spared, or the air limits it
        coding = Coding(
            self.estimate,
            self.conceal,
            has_reports=True,
            prediction=prediction,
            rate=RateOptions(CASCADED, _KEY_FRAME_S, math.inf if is_sized_already else _FIRST_PICTURE_S),
            may_drop_frames=True,
            encoder=encoder,
        )
        return H264Coder(settings, JointPolicy(settings, self.resend, self.parity), coding)

    def decoding(self) -> str:
        return f"h264:conceal={self.conceal}"
