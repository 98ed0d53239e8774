"""What the standing comparison found: each cell's figures, and how far one scheme leads the others."""

from collections.abc import Iterable, Iterator, Mapping
from statistics import fmean
from typing import Any, NamedTuple

from ...common.video.metrics import psnr_db
from ..report.page import Cell, Table
from ..report.sweep_tables import rate_error
from ..report.terminal import table_text
from ..sweep.results import RATE_TOLERANCE, PointResult

BEST = "the best of them"
COMPARED_FIGURES = {"psnr_yuv": "YUV PSNR", "psnr_y_p5": "luma PSNR, p5"}

Place = tuple[str, ...]  # a cell's labels on all axes but the scheme's


class Lead(NamedTuple):
    """By how many dB the subject is ahead of a rival, over all cells that have both."""

    figure: str
    rival: str
    mean_db: float
    worst_db: float
    worst_cell: str
    cells_ahead: int
    cells: int


class Standings:
    """The points of a comparison by cell and scheme, and the leads of the scheme `subject` over the others.

    `earlier` points stand in for the schemes that were not run, where all their other settings are the same.
    """

    def __init__(self, points: Iterable[PointResult], subject: str | None, earlier: Iterable[PointResult] = ()) -> None:
        self._cells: dict[Place, dict[str, PointResult]] = {}
        for point in points:
            self._cells.setdefault(_place(point), {})[str(point.at["scheme"])] = point
        for point in earlier:
            cell = self._cells.get(_place(point))
            if cell and "psnr_yuv" in point.mean and _is_comparable(point, next(iter(cell.values()))):
                cell.setdefault(str(point.at.get("scheme")), point)
        self.schemes = list(dict.fromkeys(scheme for cell in self._cells.values() for scheme in cell))
        self._subject = subject if subject in self.schemes else next(iter(self.schemes), "")

    def leads(self) -> Iterator[Lead]:
        rivals = [scheme for scheme in self.schemes if scheme != self._subject]
        groups = {rival: [rival] for rival in rivals} | ({BEST: rivals} if len(rivals) > 1 else {})
        for figure in COMPARED_FIGURES:
            for name, group in groups.items():
                if by_cell := self._leads_db(figure, group):
                    worst = min(by_cell, key=by_cell.__getitem__)
                    ahead = sum(lead > 0 for lead in by_cell.values())
                    yield Lead(
                        figure, name, fmean(by_cell.values()), by_cell[worst], ", ".join(worst), ahead, len(by_cell)
                    )

    def text(self) -> str:
        parts = ["Mean PSNR in dB, with Y, U and V weighted 6:1:1.", table_text(self._cells_table())]
        if any(_overspent(point) for cell in self._cells.values() for point in cell.values()):
            parts.append(f"A percentage says by how much a scheme overspent, where that is over {RATE_TOLERANCE:.0%}.")
        if leads := list(self.leads()):
            parts += ["", table_text(self._leads_table(leads))]
        return "\n".join(parts)

    def as_json(self) -> dict[str, Any]:
        cells = [
            {"at": point.at, "runs": point.runs, "rate_error": rate_error(point), **point.mean}
            for cell in self._cells.values()
            for point in cell.values()
        ]
        return {"subject": self._subject, "cells": cells, "leads": [lead._asdict() for lead in self.leads()]}

    def _leads_db(self, figure: str, rivals: list[str]) -> dict[Place, float]:
        return {
            place: cell[self._subject].mean[figure] - max(known)
            for place, cell in self._cells.items()
            if self._subject in cell and (known := [cell[rival].mean[figure] for rival in rivals if rival in cell])
        }

    def _cells_table(self) -> Table:
        rivals = [scheme for scheme in self.schemes if scheme != self._subject]
        leads_db = self._leads_db("psnr_yuv", rivals)
        rows = []
        for place, cell in self._cells.items():
            own = cell[self._subject].mean if self._subject in cell else {}
            lead = _number(leads_db.get(place), "+.2f")
            details = [_number(own.get("psnr_y_p5")), _number(_forecast_error_db(own), "+.1f")]
            qualities = [_quality(cell.get(scheme)) for scheme in self.schemes]
            rows.append([Cell(", ".join(place)), *qualities, lead, *details, _number(own.get("feedback_kbps"), ".0f")])
        extras = [f"{self._subject}: lead", "p5", "forecast", "feedback kb/s"]
        return Table(["cell", *self.schemes, *extras], rows)

    def _leads_table(self, leads: list[Lead]) -> Table:
        rows = [
            [
                *(Cell(COMPARED_FIGURES[lead.figure]), Cell(lead.rival)),
                *(_number(lead.mean_db, "+.2f"), _number(lead.worst_db, "+.2f"), Cell(lead.worst_cell)),
                Cell(f"{lead.cells_ahead} of {lead.cells}", is_number=True),
            ]
            for lead in leads
        ]
        return Table([f"{self._subject}'s lead in", "over", "mean", "worst", "in the cell", "ahead in"], rows)


def _place(point: PointResult) -> Place:
    return tuple(str(label) for axis, label in point.at.items() if axis != "scheme")


def _is_comparable(earlier: PointResult, point: PointResult) -> bool:
    """Whether two points met the same conditions. A setting that one lacks was added since, and is ignored."""
    shared = (earlier.settings.keys() & point.settings.keys()) - {"scheme", "profile"}
    return earlier.runs == point.runs and all(earlier.settings[key] == point.settings[key] for key in shared)


def _overspent(point: PointResult) -> bool:
    return rate_error(point) > RATE_TOLERANCE


def _forecast_error_db(figures: Mapping[str, float]) -> float | None:
    """By how much the sender's forecast was too hopeful."""
    if "predicted_mse_y" not in figures:
        return None
    return psnr_db(figures["predicted_mse_y"]) - psnr_db(figures["mse_y"])


def _quality(point: PointResult | None) -> Cell:
    if point is None:
        return _number(None)
    remark = f"({rate_error(point):+.0%}) " if _overspent(point) else ""
    return Cell(f"{remark}{point.mean['psnr_yuv']:.2f}", is_number=True)


def _number(value: float | None, style: str = ".2f") -> Cell:
    return Cell("" if value is None else f"{value:{style}}", is_number=True)
