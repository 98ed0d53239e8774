"""The interface of a channel model."""

from abc import abstractmethod
from typing import Any, ClassVar

import numpy as np
from pydantic import Field

from ..common.extension import Extension
from .condition import Condition
from .packet import Packet


class ChannelModel(Extension):
    """One impairment. Its fields are its settings, and only `apply` must be written:

        class DropLarge(ChannelModel):
            limit_bytes: int = 1000

            def apply(self, packet, rng):
                if packet.size_bytes > self.limit_bytes and rng.random() < 0.5:
                    packet.drop("too large")

    A model never changes. What it must remember lives in the state that `start` returns, so one model serves many
    runs, and the state carries over when a schedule or a user replaces the settings in mid-stream.
    A subclass with a `name` can also be written as a spec, `name:key=value`.
    """

    name: ClassVar[str]

    def start(self, rng: np.random.Generator) -> Any:
        """The state for one run, given a random stream of its own. By default, just that stream."""
        return rng

    @abstractmethod
    def apply(self, packet: Packet, state: Any, /) -> None:
        """Delay, repeat, drop or damage the packet. Packets come in the order in which they entered the channel."""

    def nominal(self) -> Condition:
        """The link's nominal state, as a scheme that assumes a known channel is given it. An SNR means a radio link."""
        return Condition()

    def condition(self, time_s: float, state: Any, /) -> Condition:
        """The true state at one moment. Asking must not change what happens to packets."""
        return self.nominal()

    def notices(self) -> list[str]:
        """Lines that the user should read before the run, such as what was assumed about a file."""
        return []

    @property
    def kind(self) -> type["ChannelModel"]:
        """The class whose models can take over each other's state. A schedule has the kind of its models."""
        return type(self)


def setting(
    description: str, default: Any = ..., *, slider: tuple[float, float, float] | None = None, **constraints: Any
) -> Any:
    """A model's field. `slider` is the lowest value, highest value and step for a control, in the field's own unit."""
    extra: Any = {"slider": list(slider)} if slider else None
    return Field(default, description=description, json_schema_extra=extra, **constraints)
