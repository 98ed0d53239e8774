"""Charts, described as data and drawn by Matplotlib."""

import io
import itertools
import re
import textwrap
import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

# Okabe and Ito's colours, which the colour-blind can tell apart. Markers and dashes serve in grey print.
_COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000", "#999999")
_MARKERS = ("o", "s", "^", "D", "v", "P", "X")
_DASHES = ("-", "--", "-.")
_STYLE = {
    "text.parse_math": False,  # a dollar in a name is a dollar
    "svg.fonttype": "none",
    "svg.hashsalt": "fadecast",
    "pdf.fonttype": 42,  # publishers refuse Type 3 fonts
    "font.size": 9,
    "axes.titlesize": 9,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.formatter.useoffset": False,
    "grid.color": "#e6e6e6",
    "legend.frameon": False,
}
_WIDTH_IN, _HEIGHT_IN, _LEGEND_ROW_IN = 4.6, 3.0, 0.19
_LEGEND_CHARACTERS = 56  # in one row, at the narrow width
_LOG_SPAN = 50  # x values that span this ratio, in uneven steps, go on a logarithmic scale
_MAX_TICKS = 9
_DODGE = 0.09  # between curves that stand side by side, in categories
_MAX_TIME_STEPS = 600  # about as many as a wide chart can show


class Curve(NamedTuple):
    """One line of a chart."""

    name: str
    style: int  # the same in every chart
    x: Sequence[float]
    y: Sequence[float]
    ci95: Sequence[float | None] | None = None  # None for a plain line without markers


@dataclass(frozen=True)
class Chart:
    """A plot, before it is drawn."""

    name: str  # of its files
    title: str
    x_title: str
    y_title: str
    curves: list[Curve]
    categories: Sequence[str] = ()  # the names of x = 0, 1, 2 and so on, if x is not a quantity
    y_includes_zero: bool = False
    wide: bool = False


def render(chart: Chart, folder: Path) -> bytes:
    """Write the chart as SVG and PDF, and return the SVG."""
    folder.mkdir(exist_ok=True)
    svg = svg_of(chart, folder / f"{chart.name}.pdf")
    (folder / f"{chart.name}.svg").write_bytes(svg)
    return svg


def svg_of(chart: Chart, pdf: Path | None = None) -> bytes:
    """The chart as SVG. With `pdf`, the same drawing is also written there."""
    import matplotlib.style

    with matplotlib.style.context(["default", _STYLE]), warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)  # of glyphs that the font lacks; a browser finds them itself
        figure, svg = _figure(chart), io.BytesIO()
        figure.savefig(svg, format="svg", metadata={"Date": None})
        if pdf:
            figure.set_layout_engine("none")
            figure.savefig(pdf, metadata={"CreationDate": None})
    return svg.getvalue()


def file_stem(text: str) -> str:
    """The text as a part of a file's name."""
    return re.sub(r"[^a-z0-9_]+", "-", text.lower())[:60].strip("-")


def time_series(by_frame: NDArray[np.float64], fps: float) -> tuple[list[float], list[float]]:
    """The times and values to plot for a figure of each frame. A long stream is averaged in equal steps."""
    step = -(-len(by_frame) // _MAX_TIME_STEPS) or 1
    starts = np.arange(0, len(by_frame), step)
    known = ~np.isnan(by_frame)
    with np.errstate(invalid="ignore"):
        means = np.add.reduceat(np.where(known, by_frame, 0), starts) / np.add.reduceat(known * 1.0, starts)
    return (starts / fps).tolist(), means.tolist()


def _printable(text: str, limit: int) -> str:
    """The text without control characters, and shortened in the middle to `limit` characters."""
    text = "".join(character if character.isprintable() else " " for character in text)
    return text if len(text) <= limit else f"{text[: limit // 2]}…{text[1 - limit // 2 :]}"


def _figure(chart: Chart) -> "Figure":
    from matplotlib.figure import Figure

    scale = 1 + chart.wide
    names = [_printable(curve.name, _LEGEND_CHARACTERS) for curve in chart.curves]
    columns = max(1, min(len(names), scale * _LEGEND_CHARACTERS // (max(map(len, names)) + 6)))
    rows = -(-len(names) // columns)
    figure = Figure((scale * _WIDTH_IN, _HEIGHT_IN + rows * _LEGEND_ROW_IN), layout="constrained")
    axes = figure.subplots()
    handles = [_draw(axes, curve, _offset(chart, number)) for number, curve in enumerate(chart.curves)]
    figure.legend(handles, names, loc="outside lower center", ncols=columns, columnspacing=1.2, handlelength=1.8)
    axes.set_title(_printable(chart.title, scale * _LEGEND_CHARACTERS), loc="left")
    axes.set(xlabel=_printable(chart.x_title, _LEGEND_CHARACTERS), ylabel=_printable(chart.y_title, 44))
    if chart.y_includes_zero:
        axes.axhline(0, color="#666666", linewidth=0.8)
        if not any(y < 0 for curve in chart.curves for y in curve.y):
            axes.set_ylim(bottom=max(axes.get_ylim()[0], -0.03 * axes.get_ylim()[1]))
    _scale_x(axes, chart)
    return figure


def _offset(chart: Chart, number: int) -> float | None:
    """How far to shift a curve within each category, so that curves stand side by side. None on a numeric axis."""
    count = len(chart.curves)
    return (number - (count - 1) / 2) * min(_DODGE, 0.7 / count) if chart.categories else None


def _draw(axes: "Axes", curve: Curve, offset: float | None) -> Any:
    look: dict[str, Any] = {"color": _COLOURS[curve.style % len(_COLOURS)], "linewidth": 1.3}
    look["zorder"] = 2 + 1 / (2 + curve.style)  # earlier curves lie on top
    look["linestyle"] = _DASHES[curve.style // len(_COLOURS) % len(_DASHES)] if offset is None else "none"
    if curve.ci95 is None:
        return axes.plot(curve.x, curve.y, **look, marker="." if len(curve.x) == 1 else "")[0]
    look |= {"marker": _MARKERS[curve.style % len(_MARKERS)], "markersize": 4.5, "markerfacecolor": "none"}
    x, spread = np.add(curve.x, offset or 0), np.array(curve.ci95, float)
    return axes.errorbar(x, curve.y, None if np.isnan(spread).all() else spread, capsize=2.5, **look).lines[0]


def _scale_x(axes: "Axes", chart: Chart) -> None:
    """Choose the x axis's scale and ticks."""
    if chart.categories:
        count = len(chart.categories)
        names = [_printable(name, 36) for name in chart.categories]
        if count <= 4:
            axes.set_xticks(range(count), [textwrap.fill(name, 52 // count) for name in names])
        else:
            axes.set_xticks(range(count), names, rotation=30, horizontalalignment="right")
        axes.set_xlim(-0.5, count - 0.5)
        axes.grid(False, axis="x")
        return
    xs = sorted({x for curve in chart.curves if curve.ci95 is not None for x in curve.x})
    steps = [after - before for before, after in itertools.pairwise(xs)]
    if len(xs) > 2 and xs[0] > 0 and xs[-1] / xs[0] >= _LOG_SPAN and max(steps) > 4 * min(steps):
        axes.set_xscale("log")
        axes.xaxis.set_major_formatter("{x:g}")
        axes.tick_params(axis="x", which="minor", labelbottom=False)
    elif steps and all(float(f"{x:.4g}") == x for x in xs) and min(steps) >= (xs[-1] - xs[0]) / _MAX_TICKS:
        axes.set_xticks(xs, [f"{x:g}" for x in xs])
