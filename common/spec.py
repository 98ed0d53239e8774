"""Specs of the form `name:key=value,key=value`, which name channel models and schemes."""

import functools
import importlib
import pkgutil
import reprlib
from collections.abc import Mapping
from typing import Any, Self, TypeVar

from pydantic import BaseModel, ConfigDict, ValidationError

from .errors import InputError, unknown_name

_Named = TypeVar("_Named")


def split_spec(spec: str) -> tuple[str, str]:
    """The name in lower case, and the text after its colon."""
    name, _, arguments = spec.partition(":")
    return name.strip().lower(), arguments


def parse_arguments(text: str) -> dict[str, str]:
    """The settings in `key=value,key=value`, by their keys in lower case."""
    arguments: dict[str, str] = {}
    for item in filter(str.strip, text.split(",")):
        key, equals, value = item.partition("=")
        key = key.strip().lower()
        if not equals:
            raise InputError(f"expected key=value, found {item.strip()!r}")
        if key in arguments:
            raise InputError(f"{key!r} is given twice")
        arguments[key] = value.strip()
    return arguments


class Parameters(BaseModel):
    """A set of validated settings. A field's alias is the key that users write; its name carries the unit."""

    model_config = ConfigDict(frozen=True, extra="forbid", populate_by_name=True, allow_inf_nan=False)

    @classmethod
    def from_user(cls, values: Mapping[str, Any]) -> Self:
        """Validate `values`, turning the first fault into a one-line InputError."""
        try:
            return cls.model_validate(values)
        except ValidationError as error:
            raise first_fault(cls, error) from None


def first_fault(kind: type[BaseModel], error: ValidationError) -> InputError:
    """The most telling of pydantic's complaints, in one line."""
    faults = error.errors()
    fault = next((fault for fault in faults if fault["type"] == "extra_forbidden"), faults[0])
    key = str(fault["loc"][0]) if fault["loc"] else ""
    if fault["type"] == "extra_forbidden":
        return unknown_name("setting", key, (field.alias or name for name, field in kind.model_fields.items()))
    if fault["type"] == "missing":
        return InputError(f"{key} must be given")
    reason = fault["msg"].removeprefix("Value error, ")
    if fault["type"] != "value_error":
        reason = f"{reason[0].lower()}{reason[1:]}, not {' '.join(reprlib.repr(fault['input']).split())}"
    return InputError(f"{key}: {reason}" if key else reason)


@functools.cache  # every spec that is parsed asks, and walking a package takes milliseconds
def import_submodules(package: str) -> None:
    """Import every module of a package and its subpackages, so that each registers what it defines."""
    for module in pkgutil.walk_packages(importlib.import_module(package).__path__, f"{package}."):
        importlib.import_module(module.name)


def named_subclasses(base: type[_Named], package: str | None = None) -> dict[str, type[_Named]]:
    """The subclasses that set a `name`: those in the modules of `package`, and any that a user has defined."""
    if package:
        import_submodules(package)
    found: dict[str, type[_Named]] = {}
    pending = base.__subclasses__()
    for subclass in pending:
        pending += subclass.__subclasses__()
        if "name" in vars(subclass):
            found[str(vars(subclass)["name"]).lower()] = subclass  # as `split_spec` gives it
    return found
