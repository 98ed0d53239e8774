"""Tables of readings in text, whatever their delimiter, decimal mark, title, header and comments."""

import csv
import itertools
import math
import re
import warnings
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np

from ...common.errors import InputError, unknown_name
from .cells import is_clock_time, is_missing, is_number, parse_number, uses_decimal_comma
from .options import Remarks
from .trace import Floats

SAMPLED_ROWS = 400
BLOCK_CHARACTERS = 1 << 16

_COMMENT_MARKS = ("#", "%", "//")
_FILLER = ' \t,;|"'
_ROW = re.compile(r"^.*[^\s,;|\"].*$", re.M)
_SPACED_CELL = re.compile(r'"[^"]*"|\d{4}[-/.]\d\d[-/.]\d\d \d\d?:\S+|\S+(?:\s+[(\[][^)\]]*[)\]])?')
_UNIT = re.compile(r"[(\[].*|[mu]?s|sec|dBm?|\w+(/s|ps)|bytes|deg|km/h|[-%]?", re.IGNORECASE)
_SUMMARY_ROW = re.compile(r"(grand )?total|sum|mean|average|avg|min|max|end\b", re.IGNORECASE)

Parser = Callable[[str], float]


class Table:
    def __init__(self, text: str, decimal: str | None, remarks: Remarks) -> None:
        self._text, self._remarks = text, remarks
        lines = (line for line in _ROW.finditer(text) if not _is_comment(line[0]))
        head = list(itertools.islice(lines, SAMPLED_ROWS))
        # Titles and headers come first, so the second half of the sample shows what the rows are like.
        self._delimiter = _find_delimiter([line[0] for line in head[len(head) // 2 :]])
        rows = [self._split(line[0]) for line in head]
        valued = _valued_columns(rows[len(rows) // 2 :])
        width = max(map(len, rows[len(rows) // 2 :]), default=0)
        first = next((index for index, row in enumerate(rows) if _is_data(row, valued, width)), None)
        if first is None:
            raise InputError("it holds no numbers, and is no known kind of trace")
        self._start = head[first].start()
        self._first_line = text.count("\n", 0, self._start) + 1
        if any(_is_value(cell) for row in rows[:first] for cell in row):
            remarks.assume(f"the readings begin on line {self._first_line}, and the numbers above are left out")
        self.sample = rows[first:]
        self.valued_columns = valued
        self.names = self._header(valued)
        self._decimal_comma = decimal == "comma" if decimal else self._find_decimal_mark()

    def column(self, wanted: str) -> int:
        """The index of a column that a user gave by name, by part of its name, or by its number from 1."""
        names = [name.lower() for name in self.names]
        if wanted.lower() in names:
            return names.index(wanted.lower())
        if wanted.isdecimal():
            if not 1 <= int(wanted) <= len(names):
                raise InputError(f"there is no column {wanted}: they are numbered from 1 to {len(names)}")
            return int(wanted) - 1
        partly = [index for index, name in enumerate(names) if wanted.lower() in name]
        if len(partly) != 1:
            raise unknown_name("column", wanted, filter(None, self.names))
        return partly[0]

    def title(self, column: int) -> str:
        return f"column {self.names[column]!r}" if self.names[column] else f"column {column + 1}"

    def has_clock_times(self, column: int) -> bool:
        return any(is_clock_time(row[column]) for row in self.sample[:10] if column < len(row))

    def number(self, cell: str) -> float:
        return parse_number(cell, self._decimal_comma)

    def rows(self) -> Iterator[tuple[int, list[str]]]:
        """Each row with its line number."""
        for first_line, block in self._blocks():
            yield from self._rows_in(first_line, block)

    def read(self, columns: Sequence[int], first_parser: Parser | None = None) -> Floats:
        """One array for each of these columns, with NaN for a missing reading. The first may have its own parser."""
        parsers = [first_parser or self.number] + [self.number] * (len(columns) - 1)
        parts = []
        for first_line, block in self._blocks():
            tidy = self._read_tidy(block, columns, first_parser)
            parts.append(self._read_cells(first_line, block, columns, parsers) if tidy is None else tidy)
        values = np.concatenate(parts).T
        values[np.isinf(values)] = math.nan
        return values

    def _blocks(self) -> Iterator[tuple[int, str]]:
        start, line = self._start, self._first_line
        while start < len(self._text):
            end = self._text.find("\n", start + BLOCK_CHARACTERS)
            end = len(self._text) if end < 0 else end
            block = self._text[start:end]
            yield line, block
            start, line = end + 1, line + block.count("\n") + 1

    def _read_tidy(self, block: str, columns: Sequence[int], first_parser: Parser | None) -> Floats | None:
        """NumPy's parser is many times faster than ours, but gives up at the first surprise."""
        if self._decimal_comma:
            if "." in block or self._delimiter == ",":
                return None
            block = block.replace(",", ".")
        if first_parser and not self._delimiter:
            return None  # a date may hold spaces
        layout: dict[str, Any] = {"delimiter": self._delimiter, "usecols": columns, "quotechar": '"'}
        if first_parser:
            layout["converters"] = {columns[0]: first_parser}
        values = _load(block, layout)
        if values is None and self._delimiter:
            mark = re.escape(self._delimiter)
            values = _load(re.sub(rf"{mark}(?:-|N/?A|null)?(?={mark}|\n|\Z)", f"{self._delimiter}nan", block), layout)
        return values

    def _read_cells(self, first_line: int, block: str, columns: Sequence[int], parsers: list[Parser]) -> Floats:
        values = []
        for line, cells in self._rows_in(first_line, block):
            row = []
            for column, parse in zip(columns, parsers, strict=True):
                cell = cells[column] if column < len(cells) else ""
                try:
                    row.append(parse(cell))
                except ValueError:
                    if not is_missing(cell):
                        self._pass_over(line, cells, column)
                        break
                    row.append(math.nan)
            else:
                values.append(row)
        return np.array(values, np.float64).reshape(-1, len(columns))

    def _pass_over(self, line: int, cells: list[str], column: int) -> None:
        """A repeated header, a total or a remark is left out. Any other row that cannot be read is a fault."""
        if not _SUMMARY_ROW.match(cells[0]) and any(is_number(cell) or cell[:1].isdigit() for cell in cells):
            raise InputError(f"line {line}: cannot read {cells[column]!r:.40} in {self.title(column)}")
        warning = "rows of text among the readings are left out"
        if not any(earlier.startswith(warning) for earlier in self._remarks.warnings):
            self._remarks.warn(f"{warning}, first on line {line}")

    def _rows_in(self, first_line: int, block: str) -> Iterator[tuple[int, list[str]]]:
        for number, line in enumerate(block.split("\n"), first_line):
            if line.strip(_FILLER) and not _is_comment(line):
                yield number, self._split(line)

    def _split(self, line: str) -> list[str]:
        line = line.partition(" # ")[0]
        if self._delimiter is None:
            return [cell.strip('"') for cell in _SPACED_CELL.findall(line)]
        try:
            quoted = '"' in line
            cells = next(csv.reader([line], delimiter=self._delimiter, skipinitialspace=True)) if quoted else None
        except csv.Error:
            cells = None
        return [cell.strip() for cell in cells or line.split(self._delimiter)]

    def _header(self, valued: list[int]) -> list[str]:
        """The nearest line above the readings that names them all, even if it is a comment. Units may follow it."""
        width = max(map(len, self.sample))
        names = [""] * width
        for line in reversed(_ROW.findall(self._text, 0, self._start)):
            cells = self._split(line.lstrip("#%/ "))
            if not valued[-1] < len(cells) <= width + 1 or sum(map(bool, cells)) < min(len(valued), 2):
                continue
            if any(_is_value(cells[column]) for column in valued):
                continue  # a spoilt first reading, which must not hide the header above it
            names = [f"{cell} {unit}".strip(" -") for cell, unit in itertools.zip_longest(cells, names, fillvalue="")]
            if not all(map(_UNIT.fullmatch, cells)):
                break
        return names

    def _find_decimal_mark(self) -> bool:
        cells = (row[column] for row in self.sample for column in self.valued_columns if column < len(row))
        decimal_comma = uses_decimal_comma(cells, usual=True if self._delimiter == ";" else None)
        if decimal_comma:
            self._remarks.assume("the comma is the decimal mark (if not, give decimal=point)")
        return decimal_comma


def _load(block: str, layout: dict[str, Any]) -> Floats | None:
    try:
        with warnings.catch_warnings(action="ignore"):
            return np.loadtxt(block.split("\n"), ndmin=2, **layout)
    except ValueError:
        return None


def _is_comment(line: str) -> bool:
    return line.lstrip(' \t"').startswith(_COMMENT_MARKS)


def _find_delimiter(lines: list[str]) -> str | None:
    """None stands for any run of spaces and tabs."""

    def mostly(holds: Callable[[str], object]) -> bool:
        return 2 * sum(map(bool, map(holds, lines))) > len(lines)

    if mostly(lambda line: len(line.split()) > 1 and all(is_number(cell) and cell[-1] != "," for cell in line.split())):
        return "\t" if mostly(lambda line: "\t" in line and "\t\t" not in line and line[0] != "\t") else None
    return next((mark for mark in ";\t|," if mostly(lambda line, mark=mark: mark in line.lstrip())), None)


def _is_value(cell: str) -> bool:
    return is_number(cell) or is_clock_time(cell)


def _valued_columns(rows: list[list[str]]) -> list[int]:
    """The columns that hold more numbers or times than words."""
    columns = itertools.zip_longest(*(row[:SAMPLED_ROWS] for row in rows), fillvalue="")
    votes = (sum(1 if _is_value(cell) else -1 for cell in cells if not is_missing(cell)) for cells in columns)
    return [index for index, vote in enumerate(votes) if vote > 0]


def _is_data(row: list[str], valued: list[int], width: int) -> bool:
    """A title may hold a year or a count, but not in the shape of the rows."""
    cells = [row[column] for column in valued if column < len(row) and not is_missing(row[column])]
    fits = min(len(valued), 2) <= len(row) and all(map(is_missing, row[width:]))
    return fits and 2 * sum(map(_is_value, cells)) > len(cells)
