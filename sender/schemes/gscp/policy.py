"""The policy of the prediction schemes: no parity and no retransmission, only a rate of loss to reckon with."""

from dataclasses import replace
from typing import Literal

from ...coder import FrameRequest, LinkEstimate
from ...protection.known_channel import KnownChannelPolicy
from ...protection.policy import Plan
from ...scheme import StreamSettings

LossSource = Literal["told", "reported"] | float


class UnprotectedPolicy(KnownChannelPolicy):
    """Plans for a rate of loss. A radio link has one code: that of `--fec-rate`, or the best for its nominal SNR."""

    def __init__(self, settings: StreamSettings, loss: LossSource) -> None:
        super().__init__(settings, equal=True, may_discard=False)
        self._loss: LossSource = loss

    def plan(self, request: FrameRequest, lambda_: float) -> Plan:
        return self.plan_for(request.link)

    def plan_for(self, link: LinkEstimate) -> Plan:
        """The plan on this link, whose estimate counts only under `loss=reported`."""
        if self._loss == "told":
            return self._plan
        loss = link.loss_rate if self._loss == "reported" else self._loss
        return replace(self._plan, options=[self.plain_option(loss, self._plan.options[0].code)])
