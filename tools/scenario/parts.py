"""The parts of a scenario that may be of a user's classes: finding them, and making them known to this process."""

import functools
import inspect
from collections.abc import Iterable
from typing import Any

from ...channel.specs import ModelOrSpec, parse_model, spec_file
from ...common.extension import Extension, is_users
from ...sender.scheme import Scheme, parse_scheme
from ...sender.schemes.codecs.byte_codec import ByteCodec
from ...sender.schemes.codecs.symbol_codec import SymbolCodec
from ..plugins.channel_code import ChannelCode, parse_code
from ..plugins.controller import parse_controller
from .model import Scenario


def with_users_objects(scenario: Scenario) -> Scenario:
    """The scenario with the specs of users' classes as objects, since another process lacks their names.

    Every spec is checked on the way, except those that would read a trace.
    """

    def kept(spec: str, part: Any) -> Any:
        return part if any(map(is_users, (part, *getattr(part, "models", ())))) else spec

    def chain(stages: Iterable[ModelOrSpec]) -> tuple[ModelOrSpec, ...]:
        return tuple(kept(s, parse_model(s)) if isinstance(s, str) and not spec_file(s) else s for s in stages)

    scheme = scenario.scheme
    parts = {
        "scheme": kept(scheme, parse_scheme(scheme)) if isinstance(scheme, str) else scheme,
        "code": parse_code(scenario.code),
        "congestion": parse_controller(scenario.congestion),
        "channel": chain(scenario.channel),
        "return_channel": chain(scenario.return_channel),
    }
    return scenario.model_copy(update={key: part for key, part in parts.items() if part != getattr(scenario, key)})


def installed_code(code: str | ChannelCode, with_table: bool) -> str:
    """The name of the code's family. A user's code is registered, and `with_table` its error rates are made ready."""
    parsed = parse_code(code)
    if isinstance(parsed, str):
        return parsed
    from ..plugins.code_adapter import install_code

    installed = install_code(parsed)
    if with_table:
        _ = installed.table
    return installed.name


def offer_decoder(scheme: Scheme) -> None:
    """Lets this process's receivers decode the scheme, if it is a user's codec."""
    if not (isinstance(scheme, ByteCodec | SymbolCodec) and scheme.decoding().startswith("plugin:")):
        return
    from ...receiver.decoders.plugin import ByteDecoder, SymbolDecoder, offer

    if isinstance(scheme, SymbolCodec):
        offer(scheme.decoding(), functools.partial(SymbolDecoder, scheme, scheme.pixels, scheme.group_frames))
    else:
        offer(scheme.decoding(), functools.partial(ByteDecoder, scheme, scheme.pixels))


def offer_defaults(kinds: Iterable[type[Extension]]) -> None:
    """Register a plugin's codecs and codes at their default settings, for a receiver or channel that runs alone."""
    for kind in kinds:
        if inspect.isabstract(kind) or any(field.is_required() for field in kind.model_fields.values()):
            continue
        if issubclass(kind, ChannelCode):
            installed_code(kind(), with_table=False)
        elif issubclass(kind, Scheme):
            offer_decoder(kind())
