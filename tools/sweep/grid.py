"""From a table in which anything may be a list, to the points of a grid."""

import itertools
import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from ...channel.specs import spec_file
from ...common.errors import InputError, unknown_name
from ...common.extension import spec_of
from ...common.spec import Parameters
from ...common.video.arrays import FrameArray
from ..scenario.file import file_settings
from ..scenario.model import KEYS, Scenario, plain_keys

MAX_POINTS = 20_000
MAX_NESTING = 8

Label = str | int | float | bool
OPTIONS = tuple(key for key in KEYS if key not in ("out", "overwrite", "pcap"))

_CHAINS = ("channel", "return_channel")
_PLACEHOLDER = re.compile(r"\{\s*([A-Za-z_][\w-]*)\s*\}")


@dataclass(frozen=True)
class Point:
    """One point of the grid."""

    at: dict[str, Label]  # its place on each axis that concerns it
    scenario: Scenario


def point_name(at: Mapping[str, Label]) -> str:
    return ", ".join(f"{axis} = {label}" for axis, label in at.items()) or "the only point"


@dataclass
class _Choice:
    """Part of a point. A variable is held under its placeholder, `{name}`, which keeps it apart from the options."""

    values: dict[str, Any] = field(default_factory=dict)
    labels: dict[str, Label] = field(default_factory=dict)


def expand(table: Mapping[str, Any], folder: Path, other_keys: Sequence[str] = ()) -> list[Point]:
    """Every point of the table, with the first axis slowest.

    Paths are relative to `folder`. `other_keys` are only suggested in the error for an unknown key.
    """
    points: dict[str, Point] = {}
    defined: dict[str, None] = {}
    used_anywhere: set[str] = set()
    for choice in _choices(table, other_keys, 0):
        point, used = _point(choice, folder)
        defined |= dict.fromkeys(filter(_is_variable, choice.values))
        used_anywhere |= used
        twin = points.setdefault(point_name(point.at), point)
        if twin is not point and twin.scenario != point.scenario:
            raise InputError(f"two different points are both at {point_name(point.at)}: give each case its own label")
    if unused := [placeholder for placeholder in defined if placeholder not in used_anywhere]:
        raise InputError(f"the variable {unused[0][1:-1]} is never used: write {unused[0]} where it belongs")
    return list(points.values())


def _is_variable(key: str) -> bool:
    return key.startswith("{")


def _choices(table: Mapping[str, Any], other_keys: Sequence[str], depth: int) -> list[_Choice]:
    """Every combination of the table's lists, each together with the table's fixed values."""
    if depth > MAX_NESTING:
        raise InputError(f"cases are nested more than {MAX_NESTING} deep")
    fixed, axes = {}, []
    for key, value in _entries(table).items():
        alternatives = _as_list(value)
        are_cases = bool(alternatives) and all(isinstance(item, Mapping) for item in alternatives)
        if not (key in OPTIONS or _is_variable(key) or are_cases):
            if key in KEYS:
                raise InputError(f"{key} cannot be set for the points of a sweep")
            raise unknown_name("setting", key, [*OPTIONS, "variables", *other_keys])
        if alternatives is None:
            fixed[key] = value
        elif not alternatives:
            raise InputError(f"{key.strip('{}')} is an empty list")
        else:
            axes.append([choice for item in alternatives for choice in _alternative(key, item, depth)])
            if math.prod(map(len, axes)) > MAX_POINTS:
                raise InputError(f"a sweep can have up to {MAX_POINTS} points, and this one has more")
    return [_combined(fixed, parts) for parts in itertools.product(*axes)]


def _entries(table: Mapping[str, Any]) -> dict[str, Any]:
    """The table with standard keys, and with each variable as an entry `{name}`."""
    entries = {}
    for key, value in plain_keys(table).items():
        if key != "variables":
            entries[key] = value
        elif isinstance(value, Mapping):
            entries |= {f"{{{name}}}": values for name, values in plain_keys(value).items()}
        else:
            raise InputError("variables must be a table, as in variables = {ebn0 = [1, 2, 3]}")
    return entries


def _as_list(value: Any) -> list[Any] | None:
    """The values of an axis, or None for a fixed value. A program may also pass a range or a NumPy array."""
    value = value.tolist() if hasattr(value, "tolist") else value
    if isinstance(value, list | tuple | range):
        return list(value[: MAX_POINTS + 1])
    return None


def _alternative(key: str, item: Any, depth: int) -> list[_Choice]:
    """The choices that one item of a list stands for: one for a value, and one or more for a case."""
    if not isinstance(item, Mapping):
        return [_Choice({key: item}, {key: _label(item)})]
    case = plain_keys(item)
    label = case.pop("label", None)
    if not case and label is None:
        raise InputError(f"a case of {key} is empty: give it at least a label")
    choices = _choices(case, ("label",), depth + 1)
    for choice in choices:
        own = _label(choice.values.get(next(iter(_entries(case)), ""), "") if label is None else label)
        inner = choice.labels.pop(key, own)
        choice.labels = {key: own if inner == own else f"{own} {inner}", **choice.labels}
    return choices


def _label(value: Any) -> Label:
    """The value as tables and plots name it."""
    if isinstance(value, float):
        if not math.isfinite(value):
            raise InputError(f"{value} is not a usable number")
        return float(f"{value:.12g}")
    if isinstance(value, FrameArray):
        return str(value)
    if isinstance(value, Label):
        return value
    if isinstance(value, list | tuple):
        return " + ".join(str(_label(stage)) for stage in value)
    return spec_of(value) if isinstance(value, Parameters) else str(value)  # pyright: ignore[reportArgumentType]


def _combined(fixed: Mapping[str, Any], parts: Sequence[_Choice]) -> _Choice:
    """One choice from each axis, laid over the fixed values. Two axes may not set the same key."""
    whole = _Choice()
    for part in parts:
        if twice := (whole.values.keys() & part.values.keys()) | (whole.labels.keys() & part.labels.keys()):
            raise InputError(f"{min(twice).strip('{}')} is set by two lists at once")
        whole.values |= part.values
        whole.labels |= part.labels
    whole.values = {**fixed, **whole.values}
    return whole


def _point(choice: _Choice, folder: Path) -> tuple[Point, set[str]]:
    """The point that a choice makes, and the variables that it uses. It lies only on the axes of those."""
    variables = {key: value for key, value in choice.values.items() if _is_variable(key)}
    used: set[str] = set()

    def filled(key: str, value: Any) -> Any:
        if key in _CHAINS and isinstance(value, list | tuple):
            return [filled(key, stage) for stage in value]
        if not isinstance(value, str) or not _PLACEHOLDER.search(value):
            return value
        names_a_file = key == "input" or (key in _CHAINS and spec_file(value) is not None)
        return _PLACEHOLDER.sub(lambda match: replacement(match, names_a_file), value)

    def replacement(match: re.Match[str], names_a_file: bool) -> str:
        (name,) = plain_keys({match[1]: None})
        if (placeholder := f"{{{name}}}") in variables:
            used.add(placeholder)
            return str(_label(variables[placeholder]))
        if names_a_file:
            return match[0]
        raise unknown_name("variable", name, (key[1:-1] for key in variables))

    settings = {key: filled(key, value) for key, value in choice.values.items() if key not in variables}
    labels = {key: label for key, label in choice.labels.items() if key not in variables or key in used}
    at = {key.strip("{}"): label for key, label in labels.items()}
    if len(at) < len(labels):
        raise InputError("a variable has the name of another list: call it something else")
    return Point(at, Scenario.from_user(file_settings(settings, folder))), used


def with_absolute_paths(table: Mapping[str, Any]) -> dict[str, Any]:
    """The same table, with the paths of its clips, traces and `out` taken from the working directory."""

    def absolute(key: str, value: Any) -> Any:
        if isinstance(value, Mapping):
            return value if key == "variables" else with_absolute_paths(value)
        if isinstance(value, list | tuple):
            return [absolute(key, item) for item in value]
        if key not in (*_CHAINS, "input", "out"):
            return value
        resolved = file_settings({key: str(value) if isinstance(value, Path) else value}, Path())[key]
        return resolved[0] if key in _CHAINS else resolved

    return {key: absolute(key, value) for key, value in plain_keys(table).items()}
