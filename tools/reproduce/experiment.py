"""A paper's sweep files, fitted to the clips that the user has."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import tomli_w

from ...common.errors import InputError
from ..outputs.folder import write_keeping_earlier
from ..scenario.file import read_toml
from ..sweep.plan import Plan, chosen_form, make_plan
from .clips import WHERE_TO_FIND, Clips, size_of
from .paper import Paper

_PAPERS = Path(__file__).parent / "papers"


class Experiment:
    """The sweeps of one paper that the clips at hand allow."""

    def __init__(self, paper: Paper, clips: Clips, quick: bool, runs: int | None) -> None:
        self._clips = clips
        self._paths: dict[str, Path | None] = {sequence: clips.path(sequence) for sequence in paper.extra_clips}
        self._tables: dict[str, dict[str, Any]] = {}
        for name in paper.sweeps:
            table = read_toml(_PAPERS / name)
            table = chosen_form(table, quick and "quick" in table) | ({"runs": runs} if runs else {})
            if fitted := self._fitted(table):
                self._tables[Path(name).stem] = fitted
        if self._paths and not any(self._paths.values()):
            raise InputError(self._absence())

    def notices(self) -> list[str]:
        """Which file stands for each sequence, and which sequences are missing."""
        found = [f"{sequence} is {path}" for sequence, path in self._paths.items() if path]
        return found if all(self._paths.values()) else [*found, f"{self._absence()}. Going on with the rest."]

    def plans(self, folder: Path, overwrite: bool) -> dict[str, Plan]:
        """Each sweep that can run, by the stem of its file, which also names its folder."""
        return {
            stem: make_plan({"title": stem, **table, "out": stem, "overwrite": overwrite}, folder)
            for stem, table in self._tables.items()
        }

    def write_sweep_file(self, stem: str, folder: Path, overwrite: bool) -> None:
        """Write the sweep's file as it was run, for the user to change and give to `fadecast sweep`."""
        write_keeping_earlier(folder / f"{stem}.toml", tomli_w.dumps({"out": stem} | self._tables[stem]), overwrite)

    def _absence(self) -> str:
        missing = [sequence for sequence, path in self._paths.items() if path is None]
        return f"{self._clips.folder} lacks {', '.join(missing)}, to be found in {WHERE_TO_FIND}"

    def _fitted(self, table: Mapping[str, Any], is_sized: bool = False) -> dict[str, Any] | None:
        """The table with paths for its sequences' names, less the cases that lack theirs. None if none is left."""
        fitted, is_sized = dict(table), is_sized or "size" in table
        for key, value in table.items():
            if isinstance(value, list):
                items = [{"input": item} if key == "input" and isinstance(item, str) else item for item in value]
                items = [
                    self._fitted(_labelled(item), is_sized) if isinstance(item, Mapping) else item for item in items
                ]
                fitted[key] = [item for item in items if item is not None]
            elif key == "input":
                path = self._paths[value] = self._clips.path(value)
                fitted["input"] = str(path) if path else []
                # A raw file may not state its size, and another may have been saved at a different one.
                if not is_sized:
                    fitted["size"] = size_of(value)
        has_lost_all_cases = any(value == [] and table.get(key) for key, value in fitted.items())
        return None if has_lost_all_cases else fitted


def _labelled(case: Mapping[str, Any]) -> Mapping[str, Any]:
    """The case, labelled with its sequence's name if it would otherwise be labelled with the file's path."""
    goes_by_input = isinstance(case.get("input"), str) and next(iter(case)) == "input"
    return {"label": case["input"], **case} if goes_by_input else case
