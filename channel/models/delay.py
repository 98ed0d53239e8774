"""The channel model `delay`."""

from ...common.units import Duration
from ..model import ChannelModel, setting
from ..packet import Packet


class Delay(ChannelModel):
    """A further delay in one direction only, which unlike the channel's own can follow a schedule."""

    name = "delay"

    by_s: Duration = setting("The extra delay.", alias="by", ge=0, slider=(0, 0.5, 0.005))

    def apply(self, packet: Packet, state: object) -> None:
        packet.time_s += self.by_s
