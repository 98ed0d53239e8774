"""Scheme `jsc`: our best for the link at hand, adapting from feedback alone."""

from pydantic import Field

from ...common.h264.concealment import Concealment
from ..coder import Coder
from ..distortion.estimate import EstimateName
from ..h264_coder import Coding, H264Coder
from ..protection.joint import JointPolicy
from ..scheme import Scheme, StreamSettings


class Jsc(Scheme):
    """Modes, QP, slice size, code rate, parity and retransmission chosen together, from feedback."""

    name = "jsc"
    uses_feedback = True
    estimate: EstimateName = Field("rope", description="The distortion estimate: per pixel, or per block.")
    conceal: Concealment = Field("motion", description="How the receiver conceals what is missing.")
    resend: bool = Field(True, description="Whether lost packets may be sent again.")
    parity: bool = Field(True, description="Whether Reed-Solomon parity may be added.")

    def coder(self, settings: StreamSettings) -> Coder:
        coding = Coding(self.estimate, self.conceal, has_reports=True)
        return H264Coder(settings, JointPolicy(settings, self.resend, self.parity), coding)

    def decoding(self) -> str:
        return f"h264:conceal={self.conceal}"
