"""Works out which of a table's columns holds what."""

import re
from typing import get_args

import numpy as np

from ...common.errors import InputError
from . import headings
from .cells import is_number, loss_word, split_unit
from .options import Quantity, Remarks, TraceOptions
from .table import Table
from .trace import Floats
from .units import given_units, words_of

QUANTITIES: tuple[Quantity, ...] = get_args(Quantity)
SPARSEST_SHARE = 0.1  # of rows: a column with fewer readings is a spot check beside the log, not part of it
FALLING_SHARE = 0.2  # of a series' changes: delays fall about as often as they rise, and damaged times seldom
LONGEST_USUAL_DELAY_MS = 2000  # as a median; above a geostationary link's

Columns = dict[Quantity, int]


def stated_quantity(table: Table, column: int) -> Quantity | None:
    """The quantity that a column's heading names, or else that the unit or the words in its cells imply."""
    name, unit = table.names[column], table.units.get(column)
    if quantity := headings.quantity_of(name):
        return quantity
    if column in table.loss_word_columns and len(set(table.sampled(column))) > 1:
        return "loss"
    if _is_reply_time(table, column):
        return "delay"
    # Only a rate is known by its unit: seconds may be a clock's, and percent a battery's.
    return unit.quantity if unit and unit.quantity == "bandwidth" else None


def _is_reply_time(table: Table, column: int) -> bool:
    """Whether the column is ping's `time`: a round trip beside a sequence number, and not a clock."""
    sequence = find_column(table, headings.SEQUENCE) if headings.is_time(table.names[column]) else None
    if sequence is None:
        return False
    try:
        times, numbers = (
            np.array(
                [table.number((split_unit(cell) or [cell])[0]) for cell in table.sampled(index) if not loss_word(cell)]
            )
            for index in (column, sequence)
        )
    except ValueError:
        return False
    return wanders(times) and not wanders(numbers)


def wanders(values: Floats) -> bool:
    """Whether the values could be delays in ms, rather than times of which a few are out of order."""
    falls, changes = np.count_nonzero(values[1:] < values[:-1]), np.count_nonzero(values[1:] != values[:-1])
    return bool(falls and falls >= FALLING_SHARE * changes and np.median(values) < LONGEST_USUAL_DELAY_MS)


def find_column(table: Table, heading: re.Pattern[str]) -> int | None:
    """The first column of numbers with such a heading."""
    return next((column for column in table.valued_columns if heading.search(table.names[column])), None)


def time_column(table: Table, options: TraceOptions) -> int | None:
    """The column of times, if there is one."""
    if options.time_column:
        return table.column(options.time_column)
    if options.step_s:
        return None
    chosen = _chosen(table, options)
    columns = [index for index in table.valued_columns if index not in chosen]
    clocks = [index for index in columns if table.has_clock_times(index)]
    named = [index for index in columns if headings.is_time(table.names[index]) and not _is_reply_time(table, index)]
    # A lone column of numbers holds the readings, unless it looks like times and a column of words holds them.
    has_words = bool(table.yes_no_columns or table.loss_word_columns)
    is_time_of_words = has_words and bool(clocks or named or _numbers_the_rows(table, columns))
    if not columns or (len(table.valued_columns) == 1 and not is_time_of_words):
        # A column of times that are hard to read is a fault to report, not a column to ignore.
        others = (index for index in range(len(table.names)) if index not in table.valued_columns)
        return next((index for index in others if headings.is_time(table.names[index])), None)
    if clocks or named:
        return (clocks or named)[0]
    name = table.names[columns[0]]
    return None if stated_quantity(table, columns[0]) or headings.PACKETS_SENT.search(name) else columns[0]


def _numbers_the_rows(table: Table, columns: list[int]) -> bool:
    """Whether the first of these columns just numbers the rows."""
    cells = table.sampled(columns[0]) if columns else []
    numbers = [int(cell) for cell in cells if cell.isdecimal() and len(cell) < 20]
    return len(numbers) == len(cells) > 1 and numbers == list(range(numbers[0], numbers[0] + len(numbers)))


def value_columns(table: Table, times: int | None, options: TraceOptions, remarks: Remarks) -> Columns:
    """The column of each quantity, in the order of QUANTITIES."""
    forced = options.format if options.format in QUANTITIES else None
    chosen = _chosen(table, options)
    if len(chosen) == 1:
        return {forced or _quantity_of(table, chosen[0], options, remarks): chosen[0]}
    if chosen:
        found: Columns = {_quantity_of(table, column, options, remarks): column for column in chosen}
        if len(found) < len(chosen):
            raise InputError("two of the columns in column= hold the same quantity")
        return {quantity: found[quantity] for quantity in QUANTITIES if quantity in found}
    if named := _named_columns(table, times, (forced,) if forced else QUANTITIES, remarks):
        return named
    candidates = [index for index in table.valued_columns if index != times]
    if not candidates:
        candidates = table.yes_no_columns or table.loss_word_columns
    if len(candidates) != 1:
        listing = ", ".join(table.names[index] or str(index + 1) for index in candidates[:12])
        raise InputError(
            f"no column is named as a bandwidth, a delay, a loss or an SNR: give column= (one of {listing or 'none'})"
        )
    return {forced or _quantity_of(table, candidates[0], options, remarks): candidates[0]}


def _chosen(table: Table, options: TraceOptions) -> list[int]:
    """The columns that `column=` names. A heading may itself hold a plus sign."""
    if not options.column:
        return []
    whole = any(options.column.lower() in name.lower() for name in table.names)
    return [table.column(part) for part in ([options.column] if whole else options.column.split("+"))]


def _named_columns(table: Table, times: int | None, wanted: tuple[Quantity, ...], remarks: Remarks) -> Columns:
    """The best column for each wanted quantity that the table names. Only the first may be a sparse one."""
    stated = {index: stated_quantity(table, index) for index in range(len(table.names)) if index != times}
    amounts = [index for index in stated if index not in table.units and headings.is_amount(table.names[index])]
    if {"delay", "snr"} & set(stated.values()) and len(wanted) > 1:
        # A probe's size is no rate.
        stated |= {index: None for index in amounts if stated[index] == "bandwidth"}
    found: Columns = {}
    for quantity in wanted:
        named = [index for index in stated if stated[index] == quantity]
        named.sort(key=lambda index, quantity=quantity: headings.rank(table.names[index], quantity))
        dense = [index for index in named if len(table.sampled(index)) >= SPARSEST_SHARE * len(table.sample)]
        if found:
            if named and not dense:
                remarks.assume(f"{table.title(named[0])} has too few readings to be replayed (column= insists)")
            named = dense
        elif quantity in ("delay", "loss"):
            named = dense or named
        if not named:
            continue
        found[quantity] = named[0]
        if len(table.valued_columns) > 2:
            others = ", ".join(repr(table.names[index]) for index in named[1:4]) or "another"
            label = "SNR" if quantity == "snr" else quantity
            remarks.assume(f"the {label} is in {table.title(named[0])} (column= takes {others})")
    return found


def _quantity_of(table: Table, column: int, options: TraceOptions, remarks: Remarks) -> Quantity:
    """The quantity in a column that is to be read whatever it is called."""
    name, given = table.names[column], list(given_units(options.unit))
    stated = stated_quantity(table, column)
    if len(given) == 1 and "+" not in (options.column or ""):
        return given[0]
    if stated:
        return stated
    if headings.NOT_REPLAYED.search(name):
        raise InputError(f"{table.title(column)} is no bandwidth, delay, loss or SNR: format= says what to take it for")
    if column in table.units:
        return table.units[column].quantity
    if "db" in words_of(name):
        return "snr"
    cells = set(table.sampled(column))
    if column not in table.valued_columns or (all(map(is_number, cells)) and cells in ({"0", "1"}, {"0.0", "1.0"})):
        return "loss"
    if "ms" in words_of(name):
        remarks.warn(f"{table.title(column)} is in ms, so it is taken for a delay")
        return "delay"
    return "bandwidth"
