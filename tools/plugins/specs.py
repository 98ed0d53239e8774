"""Reading a `code` or a `congestion` setting, which names either a built-in part or a user's class."""

from collections.abc import Sequence
from typing import TypeVar

from ...common.errors import InputError, unknown_name
from ...common.extension import Extension
from ...common.spec import named_subclasses, parse_arguments, split_spec

_Part = TypeVar("_Part", bound=Extension)


def parse_part(spec: str | _Part, base: type[_Part], built_in: Sequence[str], kind: str) -> str | _Part:
    """A built-in part as its name, or a user's as an object of a subclass of `base`. `kind` is for messages."""
    if not isinstance(spec, str) or spec in built_in:
        return spec
    name, arguments = split_spec(spec)
    classes = named_subclasses(base)
    if name in built_in:
        raise InputError(f"{kind} {name} has no settings")
    if name not in classes:
        raise unknown_name(kind, name, [*built_in, *classes])
    try:
        return classes[name].from_user(parse_arguments(arguments))
    except InputError as error:
        raise InputError(f"{kind} {name}: {error}") from None
