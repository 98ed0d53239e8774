"""A sweep's results as JSON and CSV. docs/scripting.md explains them."""

import dataclasses
import json
import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ...common.errors import InputError
from ..results.figures import QUALITY_FIGURES
from ..results.summary import tidy
from ..results.tables import CsvWriter
from .layout import Layout
from .plan import SweepOptions
from .rate_curves import rate_curves
from .results import PointResult, Results

FORMAT_VERSION = 1
RESULTS_JSON = "results.json"
SAMPLES = "samples"

_SAMPLE_NAME = re.compile(r"\d+-(\d+-(?:source|received))\.jpg")  # the user may keep other pictures there

_Row = dict[str, Any]


def write_results(results: Results, folder: Path) -> None:
    """Write results.json, the tables and the sample pictures into an empty folder."""
    _write_json(results, folder)
    figures = list(dict.fromkeys(name for point in results.tried for name in point.mean))
    with_intervals = [column for name in figures for column in (name, f"{name}_ci95")]
    compared = ["kbps", *(name for name in QUALITY_FIGURES if name in figures)]
    differences = [column for name in compared for column in (f"{name}_difference", f"{name}_difference_ci95")]
    tables = {
        "results.csv": (["chosen", "first_seed", "runs", *with_intervals, "error", "version"], _point_rows(results)),
        "runs.csv": (["chosen", "seed", *figures], _run_rows(results)),
        "differences.csv": (["baseline", "equal_rate", *differences], _difference_rows(results, compared)),
    }
    if bd_rows := list(_bd_rate_rows(results, compared[1:])):
        tables["bjontegaard.csv"] = ["baseline", *(f"{name}_bd_rate" for name in compared[1:])], iter(bd_rows)
    for name, (columns, rows) in tables.items():
        _write_csv(folder / name, list(results._axes), columns, rows)


def read_results(folder: Path) -> Results:
    """The results that a sweep's folder holds."""
    path = folder / RESULTS_JSON
    try:
        stored = json.loads(path.read_bytes())
        if stored["format_version"] != FORMAT_VERSION:
            raise InputError(f"format_version {stored['format_version']!r} is unknown to this Fadecast")
        points = [_read_point(point, folder / SAMPLES, number) for number, point in enumerate(stored["points"])]
        return Results(points, SweepOptions.from_user(stored["sweep"]), stored["versions"])
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    except (ValueError, KeyError, TypeError, AttributeError):
        raise InputError(f"{path}: not the results of a sweep") from None


def _write_json(results: Results, folder: Path) -> None:
    """Write results.json and the sample pictures, point by point, so that only one point is ever held as text."""
    options = results._options.model_dump(exclude={"out", "overwrite"})
    head = {"format_version": FORMAT_VERSION, "versions": results._versions, "sweep": options}
    (folder / SAMPLES).mkdir()
    with (folder / RESULTS_JSON).open("w", encoding="ascii", newline="\n") as file:
        file.write(f'{json.dumps(head)[:-1]}, "points": [')
        for number, point in enumerate(results.tried):
            file.write(f"{',' * bool(number)}\n{json.dumps(_point_json(point))}")
            for name, picture in point._samples.items():
                (folder / SAMPLES / f"{number}-{name}.jpg").write_bytes(picture)
        file.write("\n]}\n")


def _point_json(point: PointResult) -> _Row:
    return {
        **{name: getattr(point, name) for name in ("at", "chosen", "error", "runs", "settings", "mean", "ci95")},
        "code_rates": point.code_rates,
        "by_run": {name: [*map(_known, values.tolist())] for name, values in point.by_run.items()},
        "psnr_by_frame": point.psnr_by_frame.tolist(),
    }


def _read_point(stored: _Row, samples: Path, number: int) -> PointResult:
    return PointResult(
        **{name: stored[name] for name in ("at", "chosen", "error", "settings", "mean", "ci95", "code_rates")},
        by_run={name: np.array(values, float) for name, values in stored["by_run"].items()},
        psnr_by_frame=np.array(stored["psnr_by_frame"], float),
        _samples={
            match[1]: file.read_bytes()
            for file in sorted(samples.glob(f"{number}-*.jpg"))
            if (match := _SAMPLE_NAME.fullmatch(file.name))
        },
    )


def _known(value: float | None) -> float | None:
    """The number as it is stored, or None if it was not measured."""
    return None if value is None or np.isnan(value) else tidy(value)


def _point_rows(results: Results) -> Iterator[tuple[PointResult, _Row]]:
    for point in results.tried:
        row = {"chosen": point.chosen, "first_seed": point.settings["seed"], "runs": point.runs, "error": point.error}
        intervals = {f"{name}_ci95": value for name, value in point.ci95.items()}
        yield point, {**row, **point.mean, **intervals, "version": results._versions["fadecast"]}


def _run_rows(results: Results) -> Iterator[tuple[PointResult, _Row]]:
    for point in results.tried:
        for run in range(point.runs):
            figures = {name: _known(values[run]) for name, values in point.by_run.items()}
            yield point, {"chosen": point.chosen, "seed": point.settings["seed"] + run, **figures}


def _difference_rows(results: Results, figures: Sequence[str]) -> Iterator[tuple[PointResult, _Row]]:
    layout = Layout(results)
    for pair in layout.all_pairs():
        row: _Row = {"baseline": layout.baseline, "equal_rate": pair.at_equal_rate}
        for name in (name for name in figures if name in pair.point.by_run and name in pair.baseline.by_run):
            row[f"{name}_difference"], row[f"{name}_difference_ci95"] = map(_known, results.difference(*pair, name))
        yield pair.point, row


def _bd_rate_rows(results: Results, figures: Sequence[str]) -> Iterator[tuple[PointResult, _Row]]:
    layout = Layout(results)
    for curve in rate_curves(layout):
        shares = {f"{name}_bd_rate": _known(curve.bd_rate(name)) for name in figures}
        yield dataclasses.replace(curve.pairs[0].point, at=curve.at), {"baseline": layout.baseline, **shares}


def _write_csv(
    path: Path, axes: Sequence[str], columns: Sequence[str], rows: Iterable[tuple[PointResult, Mapping[str, Any]]]
) -> None:
    """Write a table whose rows begin with their axes. An axis with a figure's name is headed `at_NAME`."""
    headings = {axis: f"at_{axis}" if axis in columns else axis for axis in axes}
    with path.open("w", encoding="utf-8", errors="backslashreplace", newline="") as file:
        table = CsvWriter(file, [*headings.values(), *columns], float_format=".9g")
        for point, row in rows:
            table.add({**{headings[axis]: label for axis, label in point.at.items()}, **row})
