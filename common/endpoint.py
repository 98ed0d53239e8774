"""The interface that Sender, Channel and Receiver share. They own no socket, clock or thread."""

from dataclasses import dataclass, field
from enum import StrEnum
from typing import NamedTuple, Protocol


class Direction(StrEnum):
    """Which way a datagram travels."""

    FORWARD = "forward"  # towards the receiver
    RETURN = "return"  # towards the sender


class Datagram(NamedTuple):
    """A UDP payload, and its direction."""

    data: bytes
    direction: Direction


@dataclass
class Output:
    """The datagrams that an endpoint sends, and the events that it reports to an observer."""

    datagrams: list[Datagram] = field(default_factory=list)
    events: list[object] = field(default_factory=list)


class Endpoint(Protocol):
    """A sender, channel or receiver, as a real or a virtual clock drives it."""

    def receive(self, datagram: Datagram, now_s: float) -> None:
        """Take a datagram. The driver hands over all that are waiting, then calls `advance`."""

    def advance(self, now_s: float) -> Output:
        """Do all that is due by `now_s`. The first call starts the endpoint."""
        ...

    def next_deadline_s(self) -> float | None:
        """When `advance` is next needed if nothing arrives; None when there is nothing to wait for."""

    @property
    def finished(self) -> bool:
        """The stream has ended and nothing is left to do."""
        ...
