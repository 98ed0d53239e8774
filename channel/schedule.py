"""Settings that change at given times, written `awgn:ebn0=4,ebn0@3s=1,ebn0@6s=4`."""

from bisect import bisect_right
from collections import defaultdict
from collections.abc import Mapping
from typing import Any

import numpy as np

from ..common.errors import InputError
from ..common.extension import call
from ..common.units import parse_duration
from .condition import Condition
from .model import ChannelModel
from .packet import Packet


class Scheduled(ChannelModel):
    """Models of one kind that take turns, and share one state."""

    changes_s: tuple[float, ...]
    models: tuple[ChannelModel, ...]  # one more than there are changes

    def at(self, time_s: float) -> ChannelModel:
        return self.models[bisect_right(self.changes_s, time_s)]

    def start(self, rng: np.random.Generator) -> Any:
        return call(self.models[0], "start", rng)

    def apply(self, packet: Packet, state: Any) -> None:
        call(self.at(packet.time_s), "apply", packet, state)

    def nominal(self) -> Condition:
        return self.models[0].nominal()

    def condition(self, time_s: float, state: Any) -> Condition:
        return self.at(time_s).condition(time_s, state)

    @property
    def kind(self) -> type[ChannelModel]:
        return self.models[0].kind


def build_model(kind: type[ChannelModel], arguments: Mapping[str, str]) -> ChannelModel:
    """The model for these settings, in which a key `name@TIME` holds from that time on."""
    changes: defaultdict[float, dict[str, str]] = defaultdict(dict, {0.0: {}})
    for timed_key, value in arguments.items():
        key, timed, time = (part.strip() for part in timed_key.partition("@"))
        time_s = parse_duration(time) if timed else 0.0
        if key in changes[time_s]:
            raise InputError(f"{key!r} is given twice for {time_s:g}s")
        changes[time_s][key] = value
    times_s = sorted(changes)
    settings: dict[str, str] = {}
    models = []
    for time_s in times_s:
        settings |= changes[time_s]
        models.append(kind.from_user(settings))
    return models[0] if len(models) == 1 else Scheduled(changes_s=tuple(times_s[1:]), models=tuple(models))
