import numpy as np

from ...common.units import Probability
from ..condition import Condition
from ..gilbert import Gilbert, GilbertState
from ..model import ChannelModel, setting
from ..packet import Packet


class GilbertElliott(ChannelModel):
    """Gilbert-Elliott packet loss, with the parameters and defaults of netem's `loss gemodel p r 1-h 1-k`."""

    name = "gemodel"

    p: Probability = setting("The chance of going from the good state to the bad.", slider=(0, 0.3, 0.005))
    r: Probability | None = setting("The chance of going back; by default 1 - p.", None, slider=(0.01, 1, 0.01))
    loss_when_bad: Probability = setting("The loss rate in the bad state.", 1.0, alias="1-h", slider=(0, 1, 0.01))
    loss_when_good: Probability = setting("The loss rate in the good state.", 0.0, alias="1-k", slider=(0, 0.2, 0.005))

    @property
    def _chain(self) -> Gilbert:
        return Gilbert(self.p, 1 - self.p if self.r is None else self.r, self.loss_when_bad, self.loss_when_good)

    def start(self, rng: np.random.Generator) -> GilbertState:
        return GilbertState(rng)

    def apply(self, packet: Packet, state: GilbertState) -> None:
        if self._chain.loses_next(state):
            packet.drop("loss")

    def nominal(self) -> Condition:
        return Condition(loss_rate=self._chain.loss_rate)
