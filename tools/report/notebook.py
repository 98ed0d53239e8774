"""Results as a notebook shows them: a plot and a table, in a fragment of HTML that runs no script."""

import base64
from collections.abc import Mapping, Sequence
from html import escape
from typing import Any

import numpy as np

from ..results.figures import figures_of
from ..sweep.layout import Layout
from ..sweep.results import Results
from .charts import Chart, Curve, svg_of, time_series
from .columns import COLUMNS, PSNR, measured
from .page import Cell, Table
from .sweep_charts import PanelCharts
from .sweep_report import sweep_warnings
from .sweep_tables import figures_table, varying_axes
from .terminal import table_text

_MAX_PANELS = 6
_MAX_ROWS = 60  # as pandas shows


def sweep_html(results: Results) -> str:
    layout = Layout(results)
    panels = list(layout.panels().items())[:_MAX_PANELS]
    charts = [PanelCharts(layout, points, title, "").headline()[0] for title, points in panels]
    notes = "".join(f"<p>{escape(note)}</p>" for note in _notes(results, layout))
    return f"<div>{''.join(map(_image, charts))}{_table_html(_points_table(layout))}{notes}</div>"


def sweep_text(results: Results) -> str:
    layout = Layout(results)
    return "\n".join([table_text(_points_table(layout)), *_notes(results, layout)])


def run_html(summary: Mapping[str, Any], psnr_by_frame: Sequence[float]) -> str:
    figures = {name: value for name, value in figures_of(dict(summary)).items() if value is not None}
    columns = measured(COLUMNS, [figures])
    table = Table([column.title for column in columns], [[column.cell(figures[column.figure]) for column in columns]])
    curve = Curve("as shown", 0, *time_series(np.array(psnr_by_frame), summary["fps"]))
    return f"<div>{_image(Chart('', '', 'time (s)', PSNR.title, [curve]))}{_table_html(table)}</div>"


def _points_table(layout: Layout) -> Table:
    return figures_table(layout.points[:_MAX_ROWS], varying_axes(layout.points), COLUMNS)


def _notes(results: Results, layout: Layout) -> list[str]:
    is_cut = len(layout.points) > _MAX_ROWS or len(layout.panels()) > _MAX_PANELS
    return sweep_warnings(results, layout) + [f"This is a part of {len(layout.points)} points."] * is_cut


def _image(chart: Chart) -> str:
    text = escape(f"{chart.y_title} against {chart.x_title}")
    return f'<img alt="{text}" src="data:image/svg+xml;base64,{base64.b64encode(svg_of(chart)).decode()}">'


def _table_html(table: Table) -> str:
    def cell(content: Cell) -> str:
        return f"<td>{escape(content.text)} <small>{escape(content.detail)}</small></td>"

    head = "".join(f"<th>{escape(heading)}</th>" for heading in table.headings)
    rows = "".join(f"<tr>{''.join(map(cell, row))}</tr>" for row in table.rows)
    return f'<table class="tex2jax_ignore mathjax_ignore"><thead><tr>{head}</tr></thead><tbody>{rows}</tbody></table>'
