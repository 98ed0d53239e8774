"""A sweep, as its file or a program describes it. docs/scripting.md gives the format."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field

from ...common.errors import InputError, unknown_name
from ...common.spec import Parameters
from ..scenario.fields import AnyCase, Count, FileName
from ..scenario.file import file_settings, read_toml
from ..scenario.model import plain_keys
from ..scenario.parts import with_users_objects
from .grid import Label, Point, expand, with_absolute_paths

MAX_RUNS = 1_000_000

_Listed = BeforeValidator(lambda value: [value] if isinstance(value, str) else value)
_Metric = Annotated[
    Literal["psnr", "ssim", "ms-ssim", "vmaf"],
    BeforeValidator(lambda name: "ms-ssim" if name in ("ms_ssim", "msssim") else name),
    AnyCase,
]
_Axis = Annotated[
    str, BeforeValidator(lambda name: next(iter(plain_keys({name: 0}))) if isinstance(name, str) else name)
]


class SweepOptions(Parameters):
    """The keys of a sweep file that are not a scenario's."""

    title: str = "Sweep"
    metrics: Annotated[tuple[_Metric, ...], _Listed] = ("ssim",)
    best_of: Annotated[tuple[_Axis, ...], _Listed] = ()
    search_runs: Count | None = Field(None, gt=0)
    x: _Axis | None = None
    baseline: str | None = None
    out: FileName | None = None
    overwrite: bool = False


@dataclass(frozen=True)
class Plan:
    """A checked sweep: its options and its points."""

    options: SweepOptions
    points: list[Point]


def read_plan(path: Path, quick: bool = False, changes: Mapping[str, Any] | None = None) -> Plan:
    """The plan of a sweep file.

    `changes` replace the file's top-level keys. Their clips, traces and `out` are relative to the working directory.
    """
    table, changes = read_toml(path), with_absolute_paths(changes or {})
    try:
        if not table:
            raise InputError("it holds no settings")
        table = overlaid(chosen_form({"title": path.stem} | plain_keys(table), quick), changes)
        return make_plan(table, path.parent)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def chosen_form(table: Mapping[str, Any], quick: bool) -> dict[str, Any]:
    """The table without its [quick] part, or with that laid over it."""
    table = plain_keys(table)
    smaller = table.pop("quick", None)
    if isinstance(smaller, Mapping):
        return overlaid(table, smaller) if quick else table
    if quick or smaller is not None:
        raise InputError("the quick form needs a table [quick] of the keys that it replaces")
    return table


def overlaid(table: Mapping[str, Any], changes: Mapping[str, Any]) -> dict[str, Any]:
    """The table with its keys replaced by `changes`. Variables are replaced one by one."""
    table, changes = plain_keys(table), plain_keys(changes)
    if all(isinstance(part.get("variables"), Mapping) for part in (table, changes)):
        changes["variables"] = plain_keys(table["variables"]) | plain_keys(changes["variables"])
    return table | changes


def make_plan(table: Mapping[str, Any], folder: Path) -> Plan:
    """The plan of a sweep's table, with paths relative to `folder`. All is checked that needs no file to be opened."""
    table = plain_keys(table)
    own_keys = (*SweepOptions.model_fields, "format_version")
    options = SweepOptions.from_user(file_settings({key: table.pop(key) for key in own_keys if key in table}, folder))
    points = expand(table, folder, (*own_keys, "quick"))
    points = [Point(point.at, with_users_objects(point.scenario)) for point in points]
    if any(point.scenario.runs > MAX_RUNS for point in points):
        raise InputError(f"runs: a point can have up to {MAX_RUNS}")
    axes = axes_of(point.at for point in points)
    for axis in filter(None, (*options.best_of, options.x)):
        if axis not in axes:
            raise unknown_name("axis", axis, axes)
    if options.x in options.best_of:
        raise InputError(f"{options.x} is hidden by best_of, so it cannot be x")
    labels = {str(label) for axis, values in axes.items() if axis not in options.best_of for label in values}
    if options.baseline is not None and options.baseline not in labels:
        raise unknown_name("baseline", options.baseline, labels)
    return Plan(options, points)


def axes_of(places: Iterable[Mapping[str, Label]]) -> dict[str, list[Label]]:
    """Each axis with its values, in the order in which they first appear."""
    axes: dict[str, dict[Label, None]] = {}
    for at in places:
        for axis, label in at.items():
            axes.setdefault(axis, {})[label] = None
    return {axis: list(labels) for axis, labels in axes.items()}
