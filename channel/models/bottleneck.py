"""The channel model `bottleneck`."""

import numpy as np

from ...common.units import Bitrate
from ..condition import Condition
from ..model import ChannelModel, setting
from ..network.capacity import FixedRate
from ..network.queueing import Queue, QueueSettings
from ..packet import Packet


class Bottleneck(QueueSettings, ChannelModel):
    """A link of fixed rate behind a drop-tail queue."""

    name = "bottleneck"

    rate_bps: Bitrate = setting("The link's rate.", alias="rate", ge=1000, slider=(100e3, 8e6, 50e3))

    def start(self, rng: np.random.Generator) -> Queue:
        return Queue()

    def apply(self, packet: Packet, queue: Queue) -> None:
        queue.carry(packet, FixedRate(self.rate_bps), self)

    def nominal(self) -> Condition:
        return Condition(capacity_bps=self.rate_bps)

    def condition(self, time_s: float, queue: Queue) -> Condition:
        return queue.condition(time_s, FixedRate(self.rate_bps))
