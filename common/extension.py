"""The base of the classes that users subclass, and the one-line errors for their mistakes."""

import contextlib
import hashlib
import inspect
import re
import reprlib
import traceback
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any, NoReturn, Self

import numpy as np
from pydantic import BaseModel, ConfigDict, PydanticUserError, ValidationError

from .errors import FadecastError, InputError, UsersCodeError
from .spec import Parameters, first_fault

_PACKAGE = __name__.partition(".")[0]
_SECONDS_UNIT = re.compile(r"(?<=\d)s$")
_FIELDS_ADVICE = "declare each setting in the class, as in `gain: float = 1.0`"

if TYPE_CHECKING:
    _Checked = type(BaseModel)
else:

    class _Checked(type(BaseModel)):
        """Puts pydantic's complaints about a class, or about making one, in a user's terms."""

        def __new__(cls, name: str, bases: tuple[type, ...], namespace: dict[str, Any], **options: Any) -> type:
            try:
                return super().__new__(cls, name, bases, namespace, **options)
            except PydanticUserError as error:
                if error.code not in ("model-field-missing-annotation", "model-field-overridden"):
                    raise
                raise InputError(f"{name}: every attribute needs a type; {_FIELDS_ADVICE}") from error

        def __call__(cls, *arguments: Any, **settings: Any) -> Any:
            name = cls.__name__
            if missing := sorted(cls.__abstractmethods__):
                raise InputError(f"{name} must define {' and '.join(missing)}")
            if arguments and cls.__init__ is BaseModel.__init__:
                raise InputError(f"{name} takes its settings by name, as in {name}(key=value)")
            try:
                made = super().__call__(*arguments, **settings)
            except ValidationError as error:
                raise InputError(f"{name}: {first_fault(cls, error)}") from None
            if not hasattr(made, "__pydantic_fields_set__"):
                raise InputError(f"{name}.__init__ must call super().__init__; better, {_FIELDS_ADVICE}")
            return made


class Extension(Parameters, metaclass=_Checked):
    """Settings whose class a user may write. A field may have any type, an array or a neural network included."""

    model_config = ConfigDict(arbitrary_types_allowed=True)

    if not TYPE_CHECKING:

        def __setattr__(self, name: str, value: Any) -> None:
            if name.startswith("_") and hasattr(self, "__pydantic_fields_set__"):
                return super().__setattr__(name, value)
            method = inspect.currentframe().f_back.f_code.co_name
            place = f"{type(self).__name__}.{method}" if hasattr(type(self), method) else type(self).__name__
            advice = _FIELDS_ADVICE if method == "__init__" else "keep what changes in the memory or state it is given"
            raise InputError(f"{place} cannot set {name}, since the object is immutable: {advice}")

    @classmethod
    def from_user(cls, values: Mapping[str, Any]) -> Self:
        """Reads back what `spec_of` writes of a user's fields: their keys in lower case, and seconds with a unit."""
        if is_built_in(cls):
            return super().from_user(values)
        names = {name.lower(): name for name in cls.model_fields if name.lower() not in cls.model_fields}
        settings = {}
        for key, value in values.items():
            has_unit = key.endswith("_s") and isinstance(value, str)
            settings[names.get(key, key)] = _SECONDS_UNIT.sub("", value) if has_unit else value
        return super().from_user(settings)

    def __eq__(self, other: object) -> bool:
        return type(other) is type(self) and all(
            same_value(getattr(self, name), getattr(other, name)) for name in type(self).model_fields
        )

    def __hash__(self) -> int:
        return hash(type(self))


def is_built_in(kind: type) -> bool:
    """Whether the class is one of Fadecast's own."""
    return kind.__module__.startswith(f"{_PACKAGE}.")


def is_users(part: object) -> bool:
    """Whether `part` is a scheme, a channel model or the like whose class a user wrote."""
    return isinstance(part, Parameters) and not is_built_in(type(part))


def same_value(first: Any, second: Any) -> bool:
    """`==`, also for arrays and for what holds them."""
    if first is second:
        return True
    if hasattr(first, "shape") or hasattr(second, "shape"):
        return np.array_equal(first, second)
    if isinstance(first, list | tuple) and type(first) is type(second):
        return len(first) == len(second) and all(map(same_value, first, second))
    if isinstance(first, dict) and isinstance(second, dict):
        return first.keys() == second.keys() and all(same_value(value, second[key]) for key, value in first.items())
    return bool(first == second)


def name_of(part: object) -> str:
    """The name by which a spec refers to `part`, or else the name of its class."""
    return getattr(part, "name", type(part).__name__)


def spec_of(part: str | Parameters) -> str:
    """The spec of an object that a program passed. It can be read back if the object's class has a `name`."""
    if isinstance(part, str):
        return part
    arguments = [
        f"{field.alias or name}={_value_text(value)}{'s' * name.endswith('_s')}"
        for name, field in type(part).model_fields.items()
        if not same_value(value := getattr(part, name), field.default)
    ]
    return f"{name_of(part)}:{','.join(arguments)}".removesuffix(":")


def _value_text(value: Any) -> str:
    """A setting's value as short text that is the same in every process."""
    if isinstance(value, np.ndarray):
        return f"array-{hashlib.sha256(value.tobytes()).hexdigest()[:8]}"
    if isinstance(value, Parameters):
        return f"({spec_of(value)})"
    text = str(value)
    return getattr(value, "__name__", type(value).__name__) if "\n" in text or " at 0x" in text else text


def described(value: Any) -> str:
    """A few words that describe a wrong value in an error message."""
    if isinstance(value, np.ndarray):
        return f"a {value.dtype} array of shape {value.shape}"
    if isinstance(value, type):
        return f"the class {value.__name__}, in place of an instance {value.__name__}()"
    if isinstance(value, list | tuple) and value and not isinstance(value[0], str | int | float):
        return f"a {type(value).__name__} of {len(value)} that starts with {described(value[0])}"
    return f"a {type(value).__name__}" if getattr(value, "shape", None) else reprlib.repr(value)


def mistake(part: object, method: str, expected: str, found: Any) -> InputError:
    """The error for a method that returned the wrong thing."""
    return InputError(f"{type(part).__name__}.{method} must return {expected}, not {described(found)}")


def call(part: object, method: str, *arguments: Any) -> Any:
    """Calls a method that a user may have written."""
    try:
        return getattr(part, method)(*arguments)
    except Exception as error:
        blame(part, method, error)


def blame(part: object, method: str, error: Exception) -> NoReturn:
    """Raise again what a method raised. If a user wrote the method, the error names it and the line."""
    if isinstance(error, FadecastError) or not is_users(part):
        raise error
    place = f"{type(part).__name__}.{method}"
    ours = next(filter(is_built_in, type(part).__mro__))
    if isinstance(error, TypeError) and not _accepts_arguments_of(getattr(type(part), method), getattr(ours, method)):
        names = ", ".join(inspect.signature(getattr(ours, method)).parameters)
        raise InputError(f"{place} must take the arguments ({names})") from None
    raise raised_by(place, error) from error


def raised_by(place: str, error: BaseException) -> UsersCodeError:
    """The error for an exception in a user's code: one line, and the traceback from the user's first frame on."""
    entry = error.__traceback__
    while entry and entry.tb_frame.f_globals.get("__name__", "").startswith(f"{_PACKAGE}."):
        entry = entry.tb_next
    text = " ".join(f"{type(error).__name__}: {error}".split()).removesuffix(":")
    if entry:
        text += f" (line {entry.tb_lineno} of {Path(entry.tb_frame.f_code.co_filename).name})"
    failure = UsersCodeError(f"{place} raised {text}")
    failure.trace = "".join(traceback.format_exception(type(error), error, entry))
    return failure


def _accepts_arguments_of(written: Callable[..., Any], wanted: Callable[..., Any]) -> bool:
    """Whether the method that a user has `written` accepts the arguments of the one that it overrides."""
    with contextlib.suppress(TypeError):
        return bool(inspect.signature(written).bind(*inspect.signature(wanted).parameters))
    return False
