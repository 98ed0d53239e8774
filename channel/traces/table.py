"""Tables of readings in text, whatever their delimiter, decimal mark, title, header and comments."""

import csv
import itertools
import math
import re
import warnings
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from ...common.errors import InputError, unknown_name
from .cells import (
    could_be_thousands,
    is_clock_time,
    is_missing,
    is_number,
    loss_word,
    parse_number,
    split_unit,
    uses_decimal_comma,
    yes_or_no,
)
from .options import Remarks
from .trace import Floats
from .units import UNIT_PATTERN, Unit, parse_unit

SAMPLED_ROWS = 400  # from which the layout is worked out
BLOCK_CHARACTERS = 1 << 16  # read at a time, so that one odd cell slows only its own block

_COMMENT_MARKS = ("#", "%", "//")
_FILLER = ' \t,;|"'
_ROW = re.compile(r"^.*[^\s,;|\"].*$", re.M)
_SPACED_CELL = re.compile(
    r'"[^"]*"|\d{4}[-/.]\d\d[-/.]\d\d \d\d?:\S+'
    rf"|[-+]?[\d.,]++ (?i:{UNIT_PATTERN})(?!\S)"
    r"|\S+(?:\s+[(\[][^)\]]*[)\]])?"
)
_UNIT = re.compile(r"[(\[].*|[mu]?s|sec|dBm?|\w+(/s|ps)|bytes|deg|km/h|[-%]?", re.IGNORECASE)
_SUMMARY_ROW = re.compile(r"(grand )?total|sum|mean|average|avg|min|max|end\b", re.IGNORECASE)

Parser = Callable[[str], float]


class Table:
    """A table's layout, worked out from its first rows. Its columns are read when they are asked for.

    `valued_columns` are those that mostly hold numbers or times, `yes_no_columns` those of truth values, and
    `loss_word_columns` those of words such as `lost` and `ok`. `sample` is the first rows, `names` the headings, and
    `units` the units that are written in cells.
    """

    def __init__(self, text: str, decimal: str | None, remarks: Remarks) -> None:
        self._text, self._remarks = text, remarks
        lines = (line for line in _ROW.finditer(text) if not _is_comment(line[0]))
        head = list(itertools.islice(lines, SAMPLED_ROWS))
        # Titles and headers come first, so the second half of the sample shows what the rows are like.
        self._delimiter = _find_delimiter([line[0] for line in head[len(head) // 2 :]])
        rows = [self._split(line[0]) for line in head]
        typical = rows[len(rows) // 2 :]
        self.valued_columns = _columns_of(typical, _is_value)
        self.yes_no_columns = _columns_of(typical, _is_yes_or_no)
        self.loss_word_columns = _columns_of(typical, _is_loss_word)
        first = self._first_row(rows, typical)
        self._start = head[first].start()
        self._first_line = text.count("\n", 0, self._start) + 1
        self.sample = rows[first:]
        self.names = self._header()
        self._report_left_out([(line.start(), row) for line, row in zip(head[:first], rows, strict=False)])
        self._decimal_comma = decimal == "comma" if decimal else self._has_decimal_comma()
        # The columns whose unit stands in the next one, as in `1.2,Mbit/s`.
        self._units_beside = {index - 1 for index in _columns_of(typical, parse_unit)} & set(self.valued_columns)
        self.units = {column: unit for column in self.valued_columns if (unit := self._unit_in_cells(column))}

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
        """What messages call the column."""
        return f"column {self.names[column]!r}" if self.names[column] else f"column {column + 1}"

    def sampled(self, column: int) -> list[str]:
        """The column's first cells, less the missing ones."""
        return [row[column] for row in self.sample if column < len(row) and not is_missing(row[column])]

    def has_clock_times(self, column: int) -> bool:
        return any(map(is_clock_time, self.sampled(column)[:10]))

    def number(self, cell: str) -> float:
        return parse_number(cell, self._decimal_comma)

    def rows(self) -> Iterator[tuple[int, list[str]]]:
        """Each row with its line number."""
        for first_line, block in self._blocks():
            yield from self._rows_in(first_line, block)

    def read(
        self, columns: Sequence[int], first_parser: Parser | None = None, fallbacks: Mapping[int, Parser] | None = None
    ) -> Floats:
        """One array for each of these columns, in the unit of its cells, with NaN for a missing reading.

        The first may have its own parser. A column's fallback is given the cells that hold no number.
        """
        parsers = [self._parser(column, (fallbacks or {}).get(column)) for column in columns]
        parsers[0] = first_parser or parsers[0]
        plain = not self.units.keys() & columns
        parts = []
        for first_line, block in self._blocks():
            tidy = self._read_tidy(block, columns, first_parser) if plain else None
            parts.append(self._read_cells(first_line, block, columns, parsers) if tidy is None else tidy)
        values = np.concatenate(parts).T
        values[np.isinf(values)] = math.nan
        return values

    def _parser(self, column: int, fallback: Parser | None) -> Parser:
        unit = self.units.get(column)

        def parse(cell: str) -> float:
            try:
                return self.number(cell)
            except ValueError:
                if unit and (split := split_unit(cell)) and split[1].quantity == unit.quantity:
                    return self.number(split[0]) * (split[1].factor / unit.factor)
                if fallback:
                    return fallback(cell)
                raise

        return parse

    def _cell(self, row: list[str], column: int) -> str:
        cell = row[column] if column < len(row) else ""
        beside = column in self._units_beside and column + 1 < len(row) and is_number(cell)
        return f"{cell} {row[column + 1]}".strip() if beside else cell

    def _unit_in_cells(self, column: int) -> Unit | None:
        splits = (split_unit(self._cell(row, column)) for row in self.sample)
        return next((split[1] for split in splits if split), None)

    def _blocks(self) -> Iterator[tuple[int, str]]:
        """The rows' text in blocks of whole lines, each with the number of its first line."""
        start, line = self._start, self._first_line
        while start < len(self._text):
            end = self._text.find("\n", start + BLOCK_CHARACTERS)
            end = len(self._text) if end < 0 else end
            block = self._text[start:end]
            yield line, block
            start, line = end + 1, line + block.count("\n") + 1

    def _read_tidy(self, block: str, columns: Sequence[int], first_parser: Parser | None) -> Floats | None:
        """The block's values by NumPy's parser, which is many times faster than ours. None if it cannot read them."""
        if self._decimal_comma:
            if "." in block or self._delimiter == ",":
                return None
            block = block.replace(",", ".")
        if not self._delimiter and (first_parser or self.units):
            return None  # a date or a cell with a unit may hold spaces
        layout: dict[str, Any] = {"delimiter": self._delimiter, "usecols": columns, "quotechar": '"'}
        if first_parser:
            layout["converters"] = {columns[0]: first_parser}
        values = _load(block, layout)
        if values is None and self._delimiter:
            mark = re.escape(self._delimiter)
            values = _load(re.sub(rf"{mark}(?:-|N/?A|null)?(?={mark}|\n|\Z)", f"{self._delimiter}nan", block), layout)
        return values

    def _read_cells(self, first_line: int, block: str, columns: Sequence[int], parsers: list[Parser]) -> Floats:
        """The block's values, cell by cell."""
        values = []
        for line, cells in self._rows_in(first_line, block):
            row = []
            for column, parse in zip(columns, parsers, strict=True):
                cell = self._cell(cells, column)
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
        """Leaves out a repeated header, a total or a remark. Raises InputError for any other unreadable row."""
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

    def _reading_columns(self) -> tuple[list[int], Callable[[str], bool]]:
        """The columns that show which lines are rows, and the test of their cells. Words count only without numbers."""
        if self.valued_columns:
            return self.valued_columns, _is_value
        return (self.yes_no_columns, _is_yes_or_no) if self.yes_no_columns else (self.loss_word_columns, _is_loss_word)

    def _first_row(self, rows: list[list[str]], typical: list[list[str]]) -> int:
        """The index of the first row of readings. A title may hold a year or a count, but not in the rows' shape."""
        columns, holds = self._reading_columns()
        widths = set(map(len, typical))
        width = max(widths, default=0)
        for index, row in enumerate(rows):
            cells = [row[column] for column in columns if column < len(row) and not is_missing(row[column])]
            values = sum(map(holds, cells))
            fits = all(map(is_missing, row[width:])) or (self._delimiter and 1 < values == len(cells))
            has_readings = 2 * values > len(cells) or (not cells and self._has_yes_or_no(row))
            alone = not self.valued_columns and index == len(rows) - 1  # one word is no pattern
            if fits and min(len(columns), 2, *widths) <= len(row) and has_readings and not alone:
                return index
        raise InputError("it holds no numbers, and is no known kind of trace")

    def _has_yes_or_no(self, row: list[str]) -> bool:
        """Whether the row holds a truth value. A single letter does not count, since it may be a heading."""
        cells = (row[column] for column in self.yes_no_columns if column < len(row))
        return any(len(cell) > 1 and _is_yes_or_no(cell) for cell in cells)

    def _report_left_out(self, above: list[tuple[int, list[str]]]) -> None:
        """Tells of numbers above the first row, which may be a title's, or a damaged reading's."""
        for start, row in above:
            if len(row) > 1 and any(_is_value(row[column]) for column in self.valued_columns if column < len(row)):
                line = self._text.count("\n", 0, start) + 1
                self._remarks.warn(f"line {line} cannot be read as a row, and is left out: {' '.join(row)!r:.60}")
                return
        if any(_is_value(cell) for _, row in above for cell in row):
            self._remarks.assume(f"the readings begin on line {self._first_line}, and the numbers above are left out")

    def _header(self) -> list[str]:
        """The columns' names, from the nearest line above the readings that names them all, even if it is a comment.

        A line of units may follow it. Failing that, a line with more or fewer cells than the rows will do.
        """
        filled, _ = self._reading_columns()
        shortest, width = min(map(len, self.sample)), max(map(len, self.sample))
        names, ragged = [""] * width, None
        for line in reversed(_ROW.findall(self._text, 0, self._start)):
            cells = self._split(line.lstrip("#%/ "))
            if sum(map(bool, cells)) < min(len(filled), 2):
                continue
            if self._has_yes_or_no(cells) or any(_is_value(cells[column]) for column in filled if column < len(cells)):
                continue  # a spoilt first reading, which must not hide the header above it
            if not filled[-1] < len(cells) <= width + 1:
                if self._delimiter and not ragged and not _is_comment(line) and len(cells) >= max(shortest, 2):
                    ragged = cells + [""] * (width - len(cells))
                continue
            names = [f"{cell} {unit}".strip(" -") for cell, unit in itertools.zip_longest(cells, names, fillvalue="")]
            if not all(map(_UNIT.fullmatch, cells)):
                break
        return names if any(names) else ragged or names

    def _has_decimal_comma(self) -> bool:
        cells = [row[column] for row in self.sample for column in self.valued_columns if column < len(row)]
        decimal_comma = uses_decimal_comma(cells, usual=True if self._delimiter == ";" else None)
        dotted = [cell for cell in cells if "." in cell and is_number(cell)]
        if decimal_comma:
            self._remarks.assume("the comma is the decimal mark (if not, give decimal=point)")
        elif self._delimiter == ";" and dotted and all(map(could_be_thousands, dotted)):
            self._remarks.warn(f"the point in {dotted[0]} is taken for decimals (if not, give decimal=comma)")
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
    """The delimiter that most lines have. None stands for any run of spaces and tabs."""

    def mostly(holds: Callable[[str], object]) -> bool:
        return 2 * sum(map(bool, map(holds, lines))) > len(lines)

    if mostly(lambda line: len(line.split()) > 1 and all(is_number(cell) and cell[-1] != "," for cell in line.split())):
        return "\t" if mostly(lambda line: "\t" in line and "\t\t" not in line and line[0] != "\t") else None
    return next((mark for mark in ";\t|," if mostly(lambda line, mark=mark: mark in line.lstrip())), None)


def _is_value(cell: str) -> bool:
    """Whether the cell is a number, with or without a unit, or a time."""
    return is_number(cell) or split_unit(cell) is not None or is_clock_time(cell)


def _is_yes_or_no(cell: str) -> bool:
    return yes_or_no(cell) is not None


def _is_loss_word(cell: str) -> bool:
    return loss_word(cell) is not None


def _columns_of(rows: list[list[str]], holds: Callable[[str], object]) -> list[int]:
    """The columns in which more cells are of this kind than of any other. Words for a loss are no vote against."""
    columns = itertools.zip_longest(*(row[:SAMPLED_ROWS] for row in rows), fillvalue="")
    votes = (
        sum(1 if holds(cell) else 0 if loss_word(cell) else -1 for cell in cells if not is_missing(cell))
        for cells in columns
    )
    return [index for index, vote in enumerate(votes) if vote > 0]
