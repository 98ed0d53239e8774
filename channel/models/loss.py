"""The channel model `loss`."""

from typing import Self

from pydantic import model_validator

from ...common.units import Probability
from ..model import setting
from ..network.gilbert import Gilbert, GilbertModel


class Loss(GilbertModel):
    """Packet loss, independent or in bursts.

    For a mean loss L and burst B, a Gilbert chain leaves its bad state with r = 1 / B and enters it with r L / (1 - L).
    """

    name = "loss"

    rate: Probability = setting("The share of packets lost.", slider=(0, 0.5, 0.005))
    burst: float | None = setting(
        "The mean number of packets lost in a row. Without it, losses are independent.", None, ge=1, slider=(1, 10, 0.5)
    )

    @model_validator(mode="after")
    def _possible(self) -> Self:
        if self.chain.good_to_bad > 1 + 1e-9:
            raise ValueError(
                f"a loss rate of {self.rate:g} needs a burst of at least {self.rate / (1 - self.rate):.3g}"
            )
        return self

    @property
    def chain(self) -> Gilbert:
        if self.burst is None or self.rate in (0, 1):
            return Gilbert(self.rate, 1 - self.rate)
        return Gilbert(self.rate / (1 - self.rate) / self.burst, 1 / self.burst)
