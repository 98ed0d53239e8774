"""The channel model `gemodel`."""

from ...common.units import Probability
from ..model import setting
from ..network.gilbert import Gilbert, GilbertModel


class GilbertElliott(GilbertModel):
    """Gilbert-Elliott packet loss, with the parameters and defaults of netem's `loss gemodel p r 1-h 1-k`."""

    name = "gemodel"

    p: Probability = setting("The chance of going from the good state to the bad.", slider=(0, 0.3, 0.005))
    r: Probability | None = setting("The chance of going back; by default 1 - p.", None, slider=(0.01, 1, 0.01))
    loss_when_bad: Probability = setting("The loss rate in the bad state.", 1.0, alias="1-h", slider=(0, 1, 0.01))
    loss_when_good: Probability = setting("The loss rate in the good state.", 0.0, alias="1-k", slider=(0, 0.2, 0.005))

    @property
    def chain(self) -> Gilbert:
        return Gilbert(self.p, 1 - self.p if self.r is None else self.r, self.loss_when_bad, self.loss_when_good)
