"""What the launcher and its three processes say to each other. Both ends run the same code, so pickle serves."""

from typing import Literal, NamedTuple

from ...common.errors import FadecastError
from ..scenario.model import Scenario
from .sockets import Address

Role = Literal["sender", "channel", "receiver"]


class Prepare(NamedTuple):
    scenario: Scenario


class Start(NamedTuple):
    to: Address | None


class Reconfigure(NamedTuple):
    scenario: Scenario


class Finish(NamedTuple):
    pass


class Compiling(NamedTuple):
    """A process has begun to compile a kernel that was not in the cache."""

    role: Role
    kernel: str


class Ready(NamedTuple):
    role: Role
    process_id: int
    address: Address | None  # where it listens


class Ended(NamedTuple):
    role: Role
    error: FadecastError | None = None
