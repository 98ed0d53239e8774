"""`fadecast trace`: what a recorded channel holds, in words, as JSON or as a plot."""

import io
import json
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ...common.errors import InputError
from .options import OverwriteFile

if TYPE_CHECKING:
    from ...channel.traces.trace import Trace

SUMMARY_VERSION = 1
CHART_ROWS = 8
_EIGHTHS = " ▁▂▃▄▅▆▇█"
_AXIS_WIDTH = 11


def command(
    file: Annotated[str, typer.Argument(metavar="FILE", help="A trace, as it would follow `--channel trace:`.")],
    options: Annotated[
        list[str] | None, typer.Argument(metavar="KEY=VALUE...", help="Such as format=snr, unit=kbps or column=3.")
    ] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print the summary as JSON.")] = False,
    plot: Annotated[bool, typer.Option("--plot", help="Draw the trace in the terminal.")] = False,
    out: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Draw the trace into this .png, .svg or .pdf file.")
    ] = None,
    overwrite: OverwriteFile = False,
) -> None:
    """Say what a recorded channel holds, and what is assumed in reading it."""
    from ...channel.models.trace import TracePlayer
    from ...channel.specs import trace_arguments

    for option in options or ():
        if "=" not in option:
            raise InputError(f"expected one file and then KEY=VALUE, not {option!r} (--out FILE saves a plot)")
    player = TracePlayer.from_user(trace_arguments(",".join([file, *(options or ())])))
    reading = player.reading
    if out:
        _save_figure(reading.trace, player.file, out, overwrite)
    if as_json:
        summary = {"format_version": SUMMARY_VERSION, "format": reading.format, **reading.trace.figures()}
        print(json.dumps(summary | vars(reading.remarks), indent=2))
    else:
        print(reading.headline(), *reading.remarks.lines(), sep="\n  ")
    if plot and not out:
        typer.echo(_text_chart(reading.trace), err=as_json)


def _text_chart(trace: "Trace") -> str:
    import shutil
    import sys

    import numpy as np

    width = max(shutil.get_terminal_size().columns - _AXIS_WIDTH - 2, 20)
    bars = _EIGHTHS if (sys.stdout.encoding or "").lower().startswith("utf") else " ....::::"
    lines = []
    for label, edges, values in trace.curves():
        totals = np.concatenate(([0], np.cumsum(np.diff(edges) * values)))
        means = np.diff(np.interp(np.linspace(0, edges[-1], width + 1), edges, totals)) * width / edges[-1]
        low, high = min(means.min(), 0), means.max()
        heights = np.rint((means - low) / (high - low or 1) * 8 * CHART_ROWS).astype(int)
        lines += ["", label]
        for row in reversed(range(CHART_ROWS)):
            mark = {0: f"{low:.4g}", CHART_ROWS - 1: f"{high:.4g}"}.get(row, "")
            lines.append(f"{mark:>{_AXIS_WIDTH}} " + "".join(bars[fill] for fill in np.clip(heights - 8 * row, 0, 8)))
        lines.append(f"{'':{_AXIS_WIDTH}} 0{f'{edges[-1]:,.8g} {trace.unit}':>{width - 1}}")
    return "\n".join(lines)


def _save_figure(trace: "Trace", source: Path, out: Path, overwrite: bool) -> None:
    from matplotlib.figure import Figure

    from ..outputs.file import OutputFile
    from ..outputs.signatures import PLOT_HEAD, begins_with

    if out.suffix.lower() not in (".png", ".svg", ".pdf"):
        raise InputError(f"cannot draw into {out}: its name must end in .png, .svg or .pdf")
    output = OutputFile(out, [source], overwrite or begins_with(out, PLOT_HEAD))
    curves = trace.curves()
    figure = Figure(figsize=(9, 1 + 2.2 * len(curves)), layout="constrained")
    figure.suptitle(source.name, parse_math=False)
    panels = figure.subplots(len(curves), sharex=True, squeeze=False)[:, 0]
    for panel, (label, edges, values) in zip(panels, curves, strict=True):
        panel.plot(edges, [*values, values[-1]], drawstyle="steps-post", linewidth=1)
        panel.set(ylabel=label, xlim=(0, edges[-1]))
        panel.grid(alpha=0.3)
    panels[-1].set_xlabel(trace.unit)
    picture = io.BytesIO()
    figure.savefig(picture, format=out.suffix[1:].lower(), dpi=130)
    output.write(picture.getvalue())
