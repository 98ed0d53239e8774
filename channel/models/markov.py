"""The channel model `markov`."""

import math
from bisect import bisect_right
from dataclasses import dataclass
from functools import cached_property
from typing import Annotated, Any, Literal, Self

import numpy as np
from numpy.typing import NDArray
from pydantic import BeforeValidator, model_validator

from ...common.units import Duration, Probability
from ..condition import Condition
from ..model import ChannelModel, setting
from ..packet import Packet
from ..radio.damage import Flips, draw_seed
from ..radio.snr import CSI_DESCRIPTION

# Table 1 of Regunathan and Rose, "Robust Video Compression for Time-Varying Wireless Channels". It has no dwell time.
MULTIMODE_ERROR_RATES = (0.0, 1e-4, 1e-3, 5e-3, 1e-2)
MULTIMODE_SHARES = (0.3, 0.2, 0.2, 0.15, 0.15)
SHORTEST_DWELL_S = 0.001
REMEMBERED_VISITS = 10_000  # earlier states are kept, since a model before this one may deliver packets out of order

_SLASHED = BeforeValidator(lambda value: value.split("/") if isinstance(value, str) else value)


@dataclass(frozen=True, eq=False)
class Dynamics:
    """How the chain moves between its states."""

    shares: NDArray[np.float64]  # of time, in the long run
    jumps: NDArray[np.float64]  # from the row's state to the column's
    dwells_s: NDArray[np.float64]
    clocked: bool = False  # visits last exactly their dwell time, instead of an exponential time with that mean


class History:
    """The states visited. They have a random stream of their own, so that traffic has no influence on them."""

    def __init__(self, rng: np.random.Generator) -> None:
        self.noise_rng, self._rng = rng.spawn(2)
        self._ends_s: list[float] = []
        self._states: list[int] = []

    def state_at(self, time_s: float, dynamics: Dynamics) -> int:
        count = len(dynamics.shares)  # the settings may have changed since the last visit
        while not self._ends_s or self._ends_s[-1] <= time_s:
            chances = dynamics.jumps[self._states[-1] % count] if self._states else dynamics.shares
            state = min(int(chances.cumsum().searchsorted(self._rng.random(), "right")), count - 1)
            dwell_s = float(dynamics.dwells_s[state]) * (1 if dynamics.clocked else self._rng.exponential())
            self._ends_s.append(dwell_s + (self._ends_s[-1] if self._ends_s else 0))
            self._states.append(state)
            if len(self._states) > 2 * REMEMBERED_VISITS:
                del self._ends_s[:REMEMBERED_VISITS], self._states[:REMEMBERED_VISITS]
        return self._states[bisect_right(self._ends_s, time_s)] % count


class Markov(ChannelModel):
    """The finite-state binary symmetric channel: the bit error rate moves between states as time passes."""

    name = "markov"

    preset: Literal["multimode"] | None = setting("The five states of the multimode paper, also the default.", None)
    ber: Annotated[tuple[Probability, ...], _SLASHED] = setting("Each state's bit error rate: 0/1e-3/1e-2.", ())
    share: Annotated[tuple[Probability, ...], _SLASHED] = setting(
        "Each state's share of time; by default equal. The state is drawn anew after each dwell time.", ()
    )
    dwell_s: Annotated[tuple[Duration, ...], _SLASHED] = setting(
        "The mean time between draws; or each state's mean stay: 1s/200ms/50ms; or the matrix's time step.",
        (0.1,),
        alias="dwell",
    )
    matrix: Annotated[tuple[Probability, ...], _SLASHED] = setting(
        "Transition probabilities for each time step, row after row: 0.9/0.1/0.3/0.7.", ()
    )
    csi: bool = setting(CSI_DESCRIPTION, False)

    @model_validator(mode="before")
    @classmethod
    def _one_dwell_time(cls, values: Any) -> Any:
        return {
            key: (value,) if key in ("dwell", "dwell_s") and isinstance(value, int | float) else value
            for key, value in values.items()
        }

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        count = len(self.error_rates)
        if self.preset and self.ber:
            raise ValueError("give preset or ber, not both")
        if max(self.error_rates) > 0.5:
            raise ValueError("a bit error rate is at most 0.5")
        if len(self.dwell_s) not in (1, count) or min(self.dwell_s) < SHORTEST_DWELL_S:
            raise ValueError(f"dwell needs one time or {count}, each of at least 1ms")
        if bool(self.share) + bool(self.matrix) + (len(self.dwell_s) > 1) > 1:
            raise ValueError("give only one of share, matrix, and a dwell time for each state")
        if self.share and (len(self.share) != count or not math.isclose(sum(self.share), 1, abs_tol=0.011)):
            raise ValueError(f"share needs {count} values that add up to 1")
        if self.matrix and (len(self.matrix) != count**2 or not np.allclose(self._rows().sum(axis=1), 1, atol=0.011)):
            raise ValueError(f"matrix needs {count} rows of {count} values, and each row adds up to 1")
        return self

    @property
    def error_rates(self) -> tuple[float, ...]:
        return self.ber or MULTIMODE_ERROR_RATES

    @cached_property
    def dynamics(self) -> Dynamics:
        count = len(self.error_rates)
        dwells_s = np.resize(self.dwell_s, count)
        if self.matrix:
            jumps = self._rows() / self._rows().sum(axis=1, keepdims=True)
            # Staying put half of the time keeps the stationary distribution, and makes a periodic chain settle.
            shares = np.linalg.matrix_power((jumps + np.eye(count)) / 2, 2**30).mean(axis=0)
            return Dynamics(shares / shares.sum(), jumps, dwells_s, clocked=True)
        if len(self.dwell_s) > 1:
            return Dynamics(dwells_s / dwells_s.sum(), (1 - np.eye(count)) / (count - 1), dwells_s)
        weights = np.array(self.share or ([1.0] * count if self.ber else MULTIMODE_SHARES))
        shares = weights / weights.sum()
        return Dynamics(shares, np.tile(shares, (count, 1)), dwells_s)

    def start(self, rng: np.random.Generator) -> History:
        return History(rng)

    def apply(self, packet: Packet, history: History) -> None:
        packet.damage(Flips(self._error_rate(packet.time_s, history), draw_seed(history.noise_rng), self.csi))

    def nominal(self) -> Condition:
        return Condition.of_bit_errors(float(self.dynamics.shares @ self.error_rates))

    def condition(self, time_s: float, history: History) -> Condition:
        return Condition.of_bit_errors(self._error_rate(time_s, history))

    def _error_rate(self, time_s: float, history: History) -> float:
        return self.error_rates[history.state_at(time_s, self.dynamics)]

    def _rows(self) -> NDArray[np.float64]:
        return np.reshape(self.matrix, (len(self.error_rates), -1))
