"""The Gilbert-Elliott chain: a good and a bad state, each with its own loss rate, and one step for every packet."""

from abc import abstractmethod
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..condition import Condition
from ..model import ChannelModel
from ..packet import Packet


@dataclass
class GilbertState:
    """A run's random stream, and whether its chain is in the bad state."""

    rng: np.random.Generator
    bad: bool | None = None  # the first packet draws it from the stationary distribution


class Gilbert(NamedTuple):
    """The chain's transition probabilities, and the loss rate of each state."""

    good_to_bad: float
    bad_to_good: float
    loss_when_bad: float = 1.0
    loss_when_good: float = 0.0

    @property
    def bad_share(self) -> float:
        """The stationary probability of the bad state."""
        return self.good_to_bad / (self.good_to_bad + self.bad_to_good) if self.good_to_bad else 0.0

    @property
    def loss_rate(self) -> float:
        return self.bad_share * self.loss_when_bad + (1 - self.bad_share) * self.loss_when_good

    def loses_next(self, state: GilbertState) -> bool:
        """Takes one step, and returns whether that step's packet is lost."""
        after_a_step = 1 - self.bad_to_good if state.bad else self.good_to_bad
        chance_of_bad = self.bad_share if state.bad is None else after_a_step
        state.bad = state.rng.random() < chance_of_bad
        return state.rng.random() < (self.loss_when_bad if state.bad else self.loss_when_good)


class GilbertModel(ChannelModel):
    """A model that loses packets by a Gilbert-Elliott chain. Subclasses differ in how its parameters are written."""

    @property
    @abstractmethod
    def chain(self) -> Gilbert: ...

    def start(self, rng: np.random.Generator) -> GilbertState:
        return GilbertState(rng)

    def apply(self, packet: Packet, state: GilbertState) -> None:
        if self.chain.loses_next(state):
            packet.drop("loss")

    def nominal(self) -> Condition:
        return Condition(loss_rate=round(self.chain.loss_rate, 12))  # so that rate=0.1 comes back as 0.1
