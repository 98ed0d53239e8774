"""What the launcher and its three processes say to each other. Both ends run the same code, so pickle serves."""

from typing import Literal, NamedTuple

from ...common.errors import FadecastError
from ..scenario.model import Scenario
from .sockets import Address

Role = Literal["sender", "channel", "receiver"]


class Prepare(NamedTuple):
    """The first order: build the endpoint and compile its kernels."""

    scenario: Scenario


class Start(NamedTuple):
    """The order to begin, with the address to send to."""

    to: Address | None


class Reconfigure(NamedTuple):
    """The order to take over changed settings in mid-stream."""

    scenario: Scenario


class Finish(NamedTuple):
    """The order to end the stream in good order."""


class Compiling(NamedTuple):
    """A process has begun to compile a kernel that was not in the cache."""

    role: Role
    kernel: str


class Ready(NamedTuple):
    """A process is built and waits for Start."""

    role: Role
    process_id: int
    address: Address | None  # where it listens


class Ended(NamedTuple):
    """A process's last message, with the fault that ended it, if any."""

    role: Role
    error: FadecastError | None = None
