"""Fadecast: live joint source-channel video coding. Only the names exported here are public.

docs/scripting.md introduces them. Each is imported on first use, since every process of a stream passes through here.
"""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from .channel.model import ChannelModel
    from .channel.packet import Packet
    from .common.errors import FadecastError, InputError
    from .tools.api.experiments import simulate, sweep
    from .tools.api.policy import OutgoingFrame, Policy, Protection
    from .tools.sweep.results import Estimate, PointResult, Results

__all__ = [
    "ChannelModel",
    "Estimate",
    "FadecastError",
    "InputError",
    "OutgoingFrame",
    "Packet",
    "PointResult",
    "Policy",
    "Protection",
    "Results",
    "simulate",
    "sweep",
]

# The lightest first.
_HOMES = (
    *(".common.errors", ".channel.packet", ".channel.model"),
    *(".tools.api.policy", ".tools.sweep.results", ".tools.api.experiments"),
)


def __getattr__(name: str) -> Any:
    if name in __all__:
        homes = (importlib.import_module(home, __name__) for home in _HOMES)
        return next(getattr(home, name) for home in homes if hasattr(home, name))
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
