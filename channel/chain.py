"""A chain of channel models: all that one direction does to packets, with each model's state."""

import zlib
from collections import Counter
from collections.abc import Iterable
from typing import Any, Protocol, runtime_checkable

import numpy as np

from ..common.extension import blame, call
from .condition import Condition, in_series
from .model import ChannelModel
from .packet import Packet


@runtime_checkable
class RoundTripModel(Protocol):
    """A model that also delays the way back, as a log of round trips does."""

    @property
    def replays_round_trips(self) -> bool: ...

    def delay_return(self, packet: Packet, state: Any, /) -> None: ...


class Chain:
    """Passes each packet through its models in order, until one drops it."""

    def __init__(self, seed: tuple[int, ...]) -> None:
        self._seed = seed
        self._states: dict[tuple[type[ChannelModel], int], Any] = {}
        self._stages: list[tuple[ChannelModel, Any]] = []
        self._round_trips: list[tuple[RoundTripModel, Any]] = []

    def __contains__(self, model: ChannelModel) -> bool:
        return any(model == present for present, _ in self._stages)

    def replace(self, models: Iterable[ChannelModel]) -> None:
        """Puts these models in place of the present ones. The n-th of a kind takes over the state of the last n-th.

        A model's random stream also follows from its kind and rank alone, so adding one changes no other's draws.
        """
        seen: Counter[type[ChannelModel]] = Counter()
        stages = []
        for model in models:
            kind, rank = model.kind, seen[model.kind]
            seen[kind] += 1
            if (kind, rank) not in self._states:
                label = getattr(kind, "name", kind.__name__)
                rng = np.random.default_rng([zlib.crc32(label.encode()), rank, *self._seed])
                self._states[kind, rank] = call(model, "start", rng)
            stages.append((model, self._states[kind, rank]))
        self._stages = stages
        self._round_trips = [
            (model, state) for model, state in stages if isinstance(model, RoundTripModel) and model.replays_round_trips
        ]

    def carry(self, packet: Packet) -> None:
        for model, state in self._stages:
            if packet.dropped is not None:
                return
            try:
                model.apply(packet, state)
            except Exception as error:
                blame(model, "apply", error)

    def delay_return(self, packet: Packet, way_back: "Chain") -> None:
        """Adds the other half of measured round trips, unless the way back has a log of its own."""
        if not way_back._round_trips:
            for model, state in self._round_trips:
                model.delay_return(packet, state)

    def nominal(self) -> Condition:
        return in_series(model.nominal() for model, _ in self._stages)

    def condition(self, time_s: float) -> Condition:
        return in_series(model.condition(time_s, state) for model, state in self._stages)
