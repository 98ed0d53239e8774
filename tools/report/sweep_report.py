"""The report of a sweep."""

from collections.abc import Sequence
from pathlib import Path

from ..sweep.bound import BOUND
from ..sweep.grid import point_name
from ..sweep.layout import Layout
from ..sweep.rate_curves import rate_curves
from ..sweep.results import RATE_TOLERANCE, PointResult, Results
from ..sweep.search import DB_PER_DOUBLING
from .charts import file_stem
from .columns import COLUMNS
from .page import Block, Cell, Page, Sample, Table, listing, write_page
from .sweep_charts import MAX_CURVES, PanelCharts
from .sweep_tables import bd_rates_table, code_rates_table, differences_table, figures_table, search_table, varying_axes

MAX_PANELS = 24
_MAX_SAMPLES = 9  # in a row

_INTERVALS = (
    "Means over channel seeds, with 95% intervals. PSNR is of luma, as a mean over frames, and p5 is its fifth "
    "percentile. YUV PSNR weighs the three planes 6:1:1."
)
_BOUND = "The dashed bound is the same encoder on a clean link, given all the bits that the symbols could carry."
_PAIRED = (
    "Each seed's figure minus the baseline's for the same seed. Where the two rates differ by more than "
    f"{RATE_TOLERANCE:.0%} it is no fair comparison, and is left out of the chart."
)
_BD_RATE = (
    "How much more rate each needs for the same quality, over the qualities that both reach. A cell is empty where "
    "there are none, or where quality does not rise with the rate."
)
_SEARCH = (
    f"The highest PSNR wins, less {DB_PER_DOUBLING:g} dB for each doubling by which the bit rate is exceeded. "
    "Only the winners appear elsewhere."
)


def write_sweep_report(results: Results, folder: Path) -> None:
    """Write report.html and its plots."""
    layout = Layout(results)
    panels = layout.panels()
    page = Page(results._options.title, _summary(results, layout), sweep_warnings(results, layout))
    if len(panels) > MAX_PANELS or len(set(map(layout.curve_name, results))) > MAX_CURVES:
        page.warnings.append(f"Up to {MAX_PANELS} panels of {MAX_CURVES} curves are shown. results.csv has all.")
    for number, (title, points) in enumerate(list(panels.items())[:MAX_PANELS], 1):
        charts = PanelCharts(layout, points, title, f"{number}-{file_stem(title)}-" if title else "")
        page.sections[title or "Results"] = _panel(layout, points, charts)
    if curves := list(rate_curves(layout)):
        heading = f"Bjontegaard rate differences from {layout.baseline}"
        page.sections[heading] = [Block("", _BD_RATE, table=bd_rates_table(curves, layout))]
    page.sections["What was run"] = _record(results, layout)
    write_page(page, folder)


def sweep_warnings(results: Results, layout: Layout) -> list[str]:
    """What a reader must know before trusting the figures."""
    pairs, warnings = layout.all_pairs(), []
    if results.failed:
        warnings.append(f"{len(results.failed)} of {len(results.tried)} points failed.")
    if unequal := sum(not pair.at_equal_rate for pair in pairs):
        warnings.append(
            f"In {unequal} of {len(pairs)} comparisons with {layout.baseline}, the rates spent differ by more than "
            f"{RATE_TOLERANCE:.0%}. Those are not comparisons at equal rate."
        )
    return warnings


def _summary(results: Results, layout: Layout) -> str:
    runs = sorted({point.runs for point in results})
    each = "" if not runs else f" of {runs[0]} runs" if len(runs) == 1 else f" of {runs[0]} to {runs[-1]} runs"
    axes = " by ".join(f"{axis} ({len(labels)})" for axis, labels in layout.axes.items())
    hidden = f", with the best {' and '.join(layout.hidden)}" if layout.hidden else ""
    return f"{len(layout.points)} points{each}{': ' * bool(axes)}{axes}{hidden}."


def _panel(layout: Layout, points: list[PointResult], charts: PanelCharts) -> list[Block]:
    if layout.x:
        order = {label: place for place, label in enumerate(layout.axes[layout.x])}
        points = sorted(points, key=lambda point: order.get(point.at.get(layout.x, ""), -1))
    axes = varying_axes(points, (layout.x, layout.compared))
    note = f"{_INTERVALS} {_BOUND}" if any(BOUND in point.mean for point in points) else _INTERVALS
    blocks = [Block("Quality and rate", note, charts.headline(), figures_table(points, axes, COLUMNS))]
    if pairs := list(layout.pairs(points)):
        heading = f"Paired differences from {layout.baseline}"
        blocks.append(Block(heading, _PAIRED, charts.differences(pairs), differences_table(pairs, layout)))
    blocks.append(Block("Other measures", charts=charts.others()))
    place, hardest = charts.hardest()
    where = f"At {place}, where quality is lowest. " if place else ""
    blocks.append(Block("Quality over time", f"{where}The mean over seeds.", [charts.over_time()]))
    if rows := _sample_rows(layout, hardest[:_MAX_SAMPLES]):
        blocks.append(Block("Sample frames", f"{where}The first seed.", sample_rows=rows))
    if (table := code_rates_table(points, axes)).rows:
        blocks.append(Block("Code rates used", table=table, folded=True))
    return blocks


def _sample_rows(layout: Layout, points: Sequence[PointResult]) -> list[list[Sample]]:
    rows: dict[int, list[Sample]] = {}
    for point in points:
        for name, jpeg in sorted(point._samples.items(), reverse=True):  # a source sorts after what was received
            index, _, end = name.partition("-")
            row = rows.setdefault(int(index), [])
            if end == "received":
                row.append(Sample(layout.curve_name(point), jpeg))
            elif not row:
                row.append(Sample(f"source, frame {index}", jpeg))
    return [rows[index] for index in sorted(rows)]


def _record(results: Results, layout: Layout) -> list[Block]:
    """The blocks of "What was run": failures, the search, the shared settings and the versions."""
    blocks = []
    if results.failed:
        rows = [[Cell(point_name(point.at)), Cell(str(point.error), is_flagged=True)] for point in results.failed]
        blocks.append(Block("Points that failed", table=Table(["point", "cause"], rows)))
    if searched := [p for p in results.tried if not p.error and any(axis in p.at for axis in layout.hidden)]:
        heading = f"The search for the best {' and '.join(layout.hidden)}"
        blocks.append(Block(heading, _SEARCH, table=search_table(searched), folded=True))
    first = results.tried[0].settings
    shared = {key: value for key, value in first.items() if all(p.settings[key] == value for p in results.tried)}
    note = "Run n of every point meets the channel of seed + n. results.json has each point's settings."
    blocks.append(Block("Settings that all points share", note, table=listing(shared, "setting")))
    blocks.append(Block("Versions", table=listing(results._versions, "of")))
    return blocks
