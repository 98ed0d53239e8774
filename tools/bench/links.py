"""The standing comparison's plan: a sweep file, with its clips and traces found by name, and narrowed by labels."""

import dataclasses
import functools
from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

from ...channel.specs import spec_file
from ...common.errors import InputError, unknown_name
from ..reproduce.clips import Clips
from ..scenario.file import read_toml
from ..sweep.plan import Plan, axes_of, chosen_form, make_plan, overlaid

STANDARD_FILE = Path(__file__).with_suffix(".toml")

_TRACE_FOLDER_DEPTH = 3
_CHAINS = ("channel", "return_channel")


class _FileFinder:
    """Finds a sweep file's clips in one folder, and its traces there or in `traces` beside it."""

    def __init__(self, clips: Path, beside_file: Path, notify: Callable[[str], None]) -> None:
        self._clips, self._beside_file = Clips(clips), beside_file
        self._folders = (clips, clips.resolve().parent / "traces")
        self._notify = functools.cache(notify)

    def located(self, table: Mapping[str, Any]) -> dict[str, Any]:
        """The table with full paths, less the cases whose files are not there. Raises FileNotFoundError."""
        return {key: self._located(key, value) for key, value in table.items()}

    def _located(self, key: str, value: Any) -> Any:
        if isinstance(value, list):
            kept = [found for item in value if (found := self._located_or_none(key, item)) is not None]
            if value and not kept:
                raise InputError(f"{self._clips.folder} holds the files of no {key} of this comparison")
            return kept
        if isinstance(value, Mapping):
            return self.located(value)
        if key == "input" and isinstance(value, str):
            return str(self._file(value) or self._clips.path(Path(value).stem) or _missing(value))
        if key in _CHAINS and isinstance(value, str) and (name := spec_file(value)):
            return value.replace(str(name), str(self._file(str(name)) or _missing(str(name))), 1)
        return value

    def _located_or_none(self, key: str, item: Any) -> Any:
        if isinstance(item, list):  # a chain is whole or missing
            return [self._located(key, stage) for stage in item]
        try:
            return self._located(key, item)
        except FileNotFoundError as error:
            self._notify(f"left out, since {error.filename} is not under {self._clips.folder}")
            return None

    def _file(self, name: str) -> Path | None:
        if (path := self._beside_file / Path(name).expanduser()).exists():
            return path.absolute()
        below = (folder.glob("*/" * depth + "*") for depth in range(_TRACE_FOLDER_DEPTH) for folder in self._folders)
        return next((path.absolute() for paths in below for path in sorted(paths) if path.name == name), None)


def _missing(name: str) -> Path:
    raise FileNotFoundError(0, "", name)


def comparison_plan(
    file: Path, clips: Path, quick: bool, changes: Mapping[str, Any], notify: Callable[[str], None]
) -> Plan:
    """The plan of a comparison's file, with its clips and traces found. `changes` replace its top-level keys."""
    table, finder = read_toml(file), _FileFinder(clips, file.parent, notify)
    try:
        plan = make_plan(finder.located(overlaid(chosen_form(table, quick), changes)), Path())
    except FileNotFoundError as error:
        raise InputError(f"{file}: {error.filename} is not under {clips}") from None
    except InputError as error:
        raise InputError(f"{file}: {error}") from None
    if "scheme" not in axes_of(point.at for point in plan.points):
        raise InputError(f"{file}: a comparison needs a list of schemes")
    return plan


def narrowed(plan: Plan, labels: Iterable[str]) -> Plan:
    """The plan with only these labels on the axes that they belong to. Other axes stay whole."""
    axes = {axis: list(map(str, values)) for axis, values in axes_of(point.at for point in plan.points).items()}
    kept: dict[str, set[str]] = {}
    for label in _split(labels, known := [label for values in axes.values() for label in values]):
        if label not in known:
            raise unknown_name("clip, link or scheme", label, known)
        for axis in (axis for axis, values in axes.items() if label in values):
            kept.setdefault(axis, set()).add(label)
    points = [p for p in plan.points if all(str(p.at.get(axis)) in values for axis, values in kept.items())]
    return dataclasses.replace(plan, points=points)


def _split(texts: Iterable[str], known: Sequence[str]) -> list[str]:
    """The labels in these texts. Commas separate them, unless the whole text is a label, as a spec can be."""
    return [label.strip() for text in texts for label in ([text] if text in known else text.split(","))]
