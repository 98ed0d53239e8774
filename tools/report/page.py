"""The report as one HTML file that needs no other, and runs no script."""

import base64
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

from .charts import Chart, render

REPORT = "report.html"
PLOTS = "plots"


class Cell(NamedTuple):
    """One entry of a table."""

    text: str
    detail: str = ""  # in smaller print: an interval, or a remark
    is_number: bool = False
    is_flagged: bool = False


class Table(NamedTuple):
    """A table of a report, before it is written as HTML or as text."""

    headings: Sequence[str]
    rows: Sequence[Sequence[Cell]]


class Sample(NamedTuple):
    """A picture with its caption."""

    caption: str
    jpeg: bytes


@dataclass
class Block:
    """A part of a report's section: a heading with any of text, charts, a table and pictures."""

    heading: str
    text: str = ""
    charts: Sequence[Chart] = ()
    table: Table | None = None
    sample_rows: Sequence[Sequence[Sample]] = ()
    folded: bool = False


@dataclass
class Page:
    """A report, before it is written."""

    title: str
    summary: str
    warnings: list[str] = field(default_factory=list)
    sections: dict[str, list[Block]] = field(default_factory=dict)


def write_page(page: Page, folder: Path) -> None:
    """Write report.html into the folder, and its charts into the folder's `plots`."""
    import jinja2

    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).parent),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters["svg"] = lambda chart: _data_address("svg+xml", render(chart, folder / PLOTS))
    environment.filters["jpeg"] = lambda data: _data_address("jpeg", data)
    text = environment.get_template("page.html").render(page=page)
    (folder / REPORT).write_text(text, "utf-8", errors="backslashreplace")


def listing(values: Mapping[str, object], heading: str) -> Table:
    """A table of names and values."""

    def written(value: object) -> str:
        if isinstance(value, bool):
            return str(value).lower()
        return " + ".join(map(str, value)) if isinstance(value, list) else str(value)

    return Table([heading, "value"], [[Cell(key), Cell(written(v))] for key, v in values.items() if v is not None])


def _data_address(kind: str, data: bytes) -> str:
    return f"data:image/{kind};base64,{base64.b64encode(data).decode()}"
