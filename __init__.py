"""Fadecast: live joint source-channel video coding. Only the names exported here are public.

docs/scripting.md and docs/extending.md introduce them. Each is imported on first use, since every process of a stream
passes through here.
"""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from .channel.model import ChannelModel as ChannelModel
    from .channel.packet import Packet as Packet
    from .channel.radio.noise_model import NoiseModel as NoiseModel
    from .common.codecs.interface import CodecContext as CodecContext
    from .common.codecs.interface import ReceivedSymbols as ReceivedSymbols
    from .common.errors import FadecastError as FadecastError
    from .common.errors import InputError as InputError
    from .sender.schemes.codecs.byte_codec import ByteCodec as ByteCodec
    from .sender.schemes.codecs.symbol_budget import SymbolBudget as SymbolBudget
    from .sender.schemes.codecs.symbol_codec import SymbolCodec as SymbolCodec
    from .tools.api.experiments import run as run
    from .tools.api.experiments import simulate as simulate
    from .tools.api.experiments import sweep as sweep
    from .tools.api.policy import OutgoingFrame as OutgoingFrame
    from .tools.api.policy import Policy as Policy
    from .tools.api.policy import Protection as Protection
    from .tools.api.results import Results as Results
    from .tools.api.transmission import Transmission as Transmission
    from .tools.api.transmission import transmit as transmit
    from .tools.plugins.channel_code import ChannelCode as ChannelCode
    from .tools.plugins.controller import CongestionController as CongestionController
    from .tools.plugins.controller import Feedback as Feedback
    from .tools.plugins.controller import PacketReport as PacketReport
    from .tools.sweep.results import Estimate as Estimate
    from .tools.sweep.results import PointResult as PointResult

_HOMES = {
    "ByteCodec": ".sender.schemes.codecs.byte_codec",
    "ChannelCode": ".tools.plugins.channel_code",
    "ChannelModel": ".channel.model",
    "CodecContext": ".common.codecs.interface",
    "CongestionController": ".tools.plugins.controller",
    "Estimate": ".tools.sweep.results",
    "FadecastError": ".common.errors",
    "Feedback": ".tools.plugins.controller",
    "InputError": ".common.errors",
    "NoiseModel": ".channel.radio.noise_model",
    "OutgoingFrame": ".tools.api.policy",
    "Packet": ".channel.packet",
    "PacketReport": ".tools.plugins.controller",
    "PointResult": ".tools.sweep.results",
    "Policy": ".tools.api.policy",
    "Protection": ".tools.api.policy",
    "ReceivedSymbols": ".common.codecs.interface",
    "Results": ".tools.api.results",
    "SymbolBudget": ".sender.schemes.codecs.symbol_budget",
    "SymbolCodec": ".sender.schemes.codecs.symbol_codec",
    "Transmission": ".tools.api.transmission",
    "run": ".tools.api.experiments",
    "simulate": ".tools.api.experiments",
    "sweep": ".tools.api.experiments",
    "transmit": ".tools.api.transmission",
}
if not TYPE_CHECKING:  # a type checker goes by the imports above
    __all__ = list(_HOMES)


def __getattr__(name: str) -> Any:
    if name in _HOMES:
        return getattr(importlib.import_module(_HOMES[name], __name__), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return list(_HOMES)
