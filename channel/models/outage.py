"""The channel model `outage`."""

from typing import Self

from pydantic import model_validator

from ...common.units import Duration
from ..condition import Condition
from ..model import ChannelModel, setting
from ..packet import Packet


class Outage(ChannelModel):
    """Loses everything for a while."""

    name = "outage"

    at_s: Duration = setting("When it begins.", 0.0, alias="at", ge=0)
    for_s: Duration = setting("How long it lasts.", alias="for", ge=0, slider=(0.1, 10, 0.1))
    every_s: Duration | None = setting("The time from one beginning to the next, if it repeats.", None, alias="every")

    @model_validator(mode="after")
    def _ends(self) -> Self:
        if self.every_s is not None and self.every_s <= self.for_s:
            raise ValueError("'every' must be longer than 'for', or the outage never ends")
        return self

    def apply(self, packet: Packet, state: object) -> None:
        if self._is_down(packet.time_s):
            packet.drop("outage")

    def condition(self, time_s: float, state: object) -> Condition:
        return Condition(loss_rate=float(self._is_down(time_s)))

    def _is_down(self, time_s: float) -> bool:
        since_s = time_s - self.at_s
        return since_s >= 0 and (since_s % self.every_s if self.every_s else since_s) < self.for_s
