"""The report of one run's folder."""

import contextlib
import csv
import json
from collections.abc import Callable, Sequence
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from ...common.errors import InputError
from ...common.video.metrics import PEAK, mse
from ...common.video.names import is_path
from ...common.video.reader import open_video
from ..outputs.folder import OutputFolder
from ..outputs.names import REPORT_FILES
from ..results.figures import figures_of
from ..results.perceptual import PerceptualMetrics
from ..results.records import FrameRecord
from ..results.summary import FORMAT_VERSION, Summary
from ..results.text import summary_lines
from ..results.thumbnails import Thumbnails
from ..scenario.build import open_source
from ..scenario.file import load_scenario
from ..scenario.model import Scenario
from .charts import Chart, Curve, time_series
from .columns import COLUMNS, PSNR, measured
from .page import Block, Page, Sample, Table, listing, write_page

_SAME_MSE = 1e-4  # frames.csv rounds to six places

_Columns = dict[str, NDArray[np.float64]]


def write_run_report(folder: Path, metrics: Sequence[str], notify: Callable[[str], None]) -> dict[str, float | None]:
    """Write a run's report, and return its figures. `metrics` are measured now, on the first seed's pictures."""
    scenario, summary, frames = load_scenario(folder / "scenario.toml"), _summary(folder), _frames(folder)
    page = Page(folder.resolve().name, f"{scenario.scheme} over {' + '.join(map(str, scenario.channel))}.")
    figures, samples = figures_of(summary), []
    try:
        scores, samples = _measure_pictures(folder, scenario, frames, metrics)
        figures |= scores
    except InputError as error:
        page.warnings.append(f"There are no sample frames, SSIM or VMAF, since {error}.")
        notify(page.warnings[-1])
    columns = measured(COLUMNS, [figures])
    row = [c.cell(figures[c.figure], summary["psnr_y_ci95"] if c is PSNR else None) for c in columns]
    first_only = "SSIM, VMAF, charts and pictures are the first seed's." if summary["runs"] > 1 else ""
    page.sections["Results"] = [
        Block("", first_only, table=Table([column.title for column in columns], [row])),
        Block("", table=listing(summary_lines(summary), "in detail")),
    ]
    if charts := _charts(frames, summary["fps"]):
        page.sections["Over time"] = [Block("", charts=charts)]
    if samples:
        page.sections["Sample frames"] = [Block("", sample_rows=[samples])]
    settings = scenario.model_dump(mode="json", by_alias=True, exclude={"overwrite"})
    page.sections["What was run"] = [
        Block("", table=listing(settings | {"fadecast": summary["fadecast_version"]}, "setting"))
    ]
    with OutputFolder(folder).replacing(REPORT_FILES) as staging:
        write_page(page, staging)
    return figures


def _summary(folder: Path) -> Summary:
    path = folder / "summary.json"
    try:
        summary = json.loads(path.read_bytes())
        version = summary["format_version"]
        if version == FORMAT_VERSION:
            # Between them, these two read every key that the report needs.
            figures_of(summary)
            summary_lines(summary)
            return summary
    except (ValueError, KeyError, TypeError, AttributeError):
        raise InputError(f"{path}: not the summary of a run") from None
    raise InputError(f"{path}: format_version {version!r} is unknown to this Fadecast")


def _frames(folder: Path) -> _Columns:
    """The columns of frames.csv that have any values."""
    path = folder / "frames.csv"
    if not path.exists():
        return {}
    try:
        with path.open(encoding="utf-8-sig", newline="") as file:
            names, *rows = filter(None, csv.reader(file))
        table = np.array([[float(cell or "nan") for cell in row] for row in rows]).reshape(len(rows), len(names))
    except (ValueError, csv.Error):
        raise InputError(f"{path}: not the table of frames that a run wrote") from None
    return {name: column for name, column in zip(names, table.T, strict=True) if not np.isnan(column).all()}


def _measure_pictures(
    folder: Path, scenario: Scenario, frames: _Columns, metrics: Sequence[str]
) -> tuple[dict[str, float | None], list[Sample]]:
    """The perceptual metrics and the sample pictures, from received.y4m and the source."""
    if "mse_y" not in frames or (scenario.input and not is_path(scenario.input)):
        raise InputError("the run's source cannot be read again")
    thumbnails = Thumbnails(len(frames["mse_y"]), keeps_pictures=True)
    with (
        contextlib.closing(open_source(scenario, lambda text: None)) as sources,
        contextlib.closing(open_video(folder / "received.y4m")) as pictures,
        PerceptualMetrics(metrics) as perceptual,
    ):
        for index, (error, source, picture) in enumerate(zip(frames["mse_y"], sources, pictures, strict=False)):
            if source.y.shape != picture.y.shape or abs(mse(source.y, picture.y) - error) > _SAME_MSE:
                raise InputError("the input has changed since the run")
            for watcher in (thumbnails, perceptual):
                watcher.picture(FrameRecord(index, 0.0, source), picture, sources.format)
        scores = perceptual.finish()
    samples = [(*name.split("-"), jpeg) for name, jpeg in thumbnails.samples().items()]
    return scores, [Sample(f"{end}, frame {index}", jpeg) for index, end, jpeg in samples]


def _charts(frames: _Columns, fps: float) -> list[Chart]:
    series = dict(frames)
    if "predicted_mse_y" in frames:
        series["predicted"] = 10 * np.log10(PEAK**2 / np.maximum(frames["predicted_mse_y"], 1e-5))
    if "bits" in frames:
        series["kbps"] = frames["bits"] * fps / 1000
    if "shown_s" in frames and "captured_s" in frames:
        series["delay_ms"] = (1000 * (frames["shown_s"] - frames["captured_s"])).round(1)
    wanted = {
        ("psnr_y", PSNR.title): {"psnr_y": "received", "predicted": "the sender's forecast"},
        ("kbps", "rate (kb/s)"): {"kbps": "each frame's packets"},
        ("packets", "media packets"): {"packets_repaired": "repaired", "packets_late": "late", "packets_lost": "lost"},
        ("code_rate", "radio code rate"): {"code_rate": "the frame's mean"},
        ("delay", "delay (ms)"): {"delay_ms": "from capture to display"},
    }
    charts = []
    for (name, title), lines in wanted.items():
        present = [column for column in lines if column in series]
        curves = [
            Curve(lines[column], style, *time_series(series[column], fps)) for style, column in enumerate(present)
        ]
        if curves:
            is_quality = name == "psnr_y"
            charts.append(Chart(name, "", "time (s)", title, curves, y_includes_zero=not is_quality, wide=is_quality))
    return charts
