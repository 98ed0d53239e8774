"""The channel model that replays a file."""

from functools import cached_property
from typing import Self

import numpy as np
from pydantic import model_validator

from ..condition import Condition
from ..model import ChannelModel
from ..packet import Packet
from ..traces.measurements import Measurements
from ..traces.options import TraceOptions
from ..traces.reader import Reading, read_trace
from ..traces.trace import Playhead


class TracePlayer(TraceOptions, ChannelModel):
    """Replays a recorded channel: capacity, delay, losses, bit errors or SNR."""

    name = "trace"

    @model_validator(mode="after")
    def _readable(self) -> Self:
        _ = self.reading
        return self

    @cached_property
    def reading(self) -> Reading:
        return read_trace(self)

    @cached_property
    def _origin(self) -> float | None:
        return self.offset_in(self.reading.trace.unit)

    def start(self, rng: np.random.Generator) -> Playhead:
        return Playhead(rng, random_share=rng.random())

    def apply(self, packet: Packet, playhead: Playhead) -> None:
        if self._cue(packet.time_s, playhead):
            self.reading.trace.apply(packet, playhead, self)

    @property
    def replays_round_trips(self) -> bool:
        return isinstance(self.reading.trace, Measurements) and self.reading.trace.round_trip

    def delay_return(self, packet: Packet, playhead: Playhead) -> None:
        """Adds the other half of a measured round trip to a packet on the way back."""
        if self._cue(packet.time_s, playhead):
            self.reading.trace.delay_return(packet, playhead)

    def nominal(self) -> Condition:
        return self.reading.trace.nominal(self._origin)

    def condition(self, time_s: float, playhead: Playhead) -> Condition:
        return self.reading.trace.condition(time_s, playhead) if self._cue(time_s, playhead) else Condition()

    def notices(self) -> list[str]:
        return [f"{self.file.name}: {line}" for line in (self.reading.headline(), *self.reading.remarks.lines())]

    def _cue(self, time_s: float, playhead: Playhead) -> bool:
        """Sets where the run began, and says whether the trace still plays."""
        trace = self.reading.trace
        playhead.origin = playhead.random_share * trace.length if self._origin is None else self._origin
        return self.loop or trace.position(time_s, playhead) < trace.length
