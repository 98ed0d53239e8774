"""From a table to the trace that it holds: a loss pattern, Mahimahi's times, or any of four quantities over time."""

import math

import numpy as np

from ...common.errors import InputError
from . import headings
from .bandwidth import mahimahi_trace
from .cells import loss_word, yes_or_no
from .columns import Columns, find_column, stated_quantity, time_column, value_columns, wanders
from .measurements import Measurements, Series, edges_of
from .options import Format, Remarks, TraceOptions
from .patterns import LossPattern, loss_pattern
from .quantities import TIMED_OUT, MeasurementsBuilder
from .table import Parser, Table
from .timeline import DEFAULT_STEP_S, Timeline, read_timed, typical_step
from .trace import Floats, Trace
from .units import heading_unit

SPOT_CHECK_STEP_S = 3600.0  # readings this far apart would hold still for the whole of any clip
LEOREPLAYER_STEP_S = 0.01  # LeoReplayer's traces list one delay in whole ms for each step
FEWEST_LEOREPLAYER_LINES = 1000  # ten seconds; a shorter list is more likely cut from ping's output
FEWEST_BARE_DELAYS = 5  # fewer whole numbers out of order are more likely Mahimahi's times, mistyped


def read_log(table: Table, options: TraceOptions, remarks: Remarks) -> tuple[Format, Trace]:
    """The table's trace, and its format."""
    if options.format == "mahimahi" or _is_bare_series(table, options):
        return _bare_series(table, options, remarks)
    times = time_column(table, options)
    columns = value_columns(table, times, options, remarks)
    if list(columns) == ["loss"] and (pattern := _loss_pattern(table, columns["loss"], options, remarks)):
        return "loss", pattern
    return next(iter(columns)), _measurements(table, times, columns, options, remarks)


def _is_bare_series(table: Table, options: TraceOptions) -> bool:
    """Whether it is one column of numbers, and nothing says what they are."""
    if options.format or options.unit or len(table.valued_columns) != 1 or table.units:
        return False
    column = table.valued_columns[0]
    alone = len(table.sample[-1]) == 1 or not (any(table.names[1:]) or table.yes_no_columns or table.loss_word_columns)
    return alone and stated_quantity(table, column) is None and not options.step_s


def _bare_series(table: Table, options: TraceOptions, remarks: Remarks) -> tuple[Format, Trace]:
    """The trace in one unnamed column: Mahimahi's times if the numbers only rise, and delays if they wander."""
    if len(table.valued_columns) != 1 and not options.column:
        raise InputError("a Mahimahi trace has one column of numbers: column= chooses one")
    column = table.column(options.column) if options.column else table.valued_columns[0]
    values = _readings(table, column)
    name = table.names[column]
    if options.format or headings.NOT_REPLAYED.search(name) or not _could_be_delays(values):
        return "mahimahi", mahimahi_trace(values, options, remarks)
    if headings.quantity_of(options.file.stem) not in (None, "delay"):
        raise InputError("it is a bare series of numbers: give format=bandwidth, snr, loss or delay, and step=")
    like_leoreplayer = len(values) >= FEWEST_LEOREPLAYER_LINES and (values == np.floor(values)).all()
    step_s = LEOREPLAYER_STEP_S if like_leoreplayer else DEFAULT_STEP_S
    round_trip = options.round_trip
    if round_trip is None:
        round_trip = bool(headings.ROUND_TRIP.search(options.file.stem))
    remarks.warn(
        f"nothing says what these numbers are: they are taken as {'round trips' if round_trip else 'one-way delays'} "
        f"in ms, {step_s:g} s apart (if not, give format=, unit=, step= or round_trip=)"
    )
    edges_s = edges_of(np.full(len(values), step_s))
    trace = Measurements(float(edges_s[-1]))
    trace.set_delay(Series.of(edges_s, values / 1000), round_trip, options, remarks)
    return "delay", trace


def _could_be_delays(values: Floats) -> bool:
    """Whether a bare series is long and irregular enough to be delays in ms."""
    enough = len(values) >= FEWEST_BARE_DELAYS or (values != np.floor(values)).any()
    return bool(enough and values.min() >= 0 and wanders(values))


def _readings(table: Table, column: int, fallback: Parser | None = None) -> Floats:
    (values,) = table.read([column], None, {column: fallback} if fallback else None)
    values = values[~np.isnan(values)]
    if not len(values):
        raise InputError(f"{table.title(column)} holds no readings")
    return values


def _loss_pattern(table: Table, column: int, options: TraceOptions, remarks: Remarks) -> LossPattern | None:
    """The pattern in a column that says of each packet whether it was lost, or None if it holds rates or counts."""
    name = table.names[column]
    is_rate = options.unit or options.step_s or column in table.units or heading_unit(name, "loss")
    if is_rate or "rate" in name.lower() or find_column(table, headings.PACKETS_SENT) is not None:
        return None
    values = _readings(table, column, _flag)
    if not np.isin(values, (0, 1)).all():
        return None
    remarks.assume(f"each row is one packet, and {table.title(column)} says whether it was lost")
    if column in table.loss_word_columns:
        return LossPattern(values == 1)
    return loss_pattern(values == 1, name, options.lost, remarks)


def _flag(cell: str) -> float:
    """1 or 0 for a word such as `true`, `lost` or `ok`. Raises ValueError for any other."""
    value = yes_or_no(cell)
    if value is None and (value := loss_word(cell)) is None:
        raise ValueError(cell)
    return value


def _timeout(cell: str) -> float:
    """TIMED_OUT for a word such as `timeout`. Raises ValueError for any other."""
    if not loss_word(cell):
        raise ValueError(cell)
    return TIMED_OUT


_FALLBACKS = {"loss": _flag, "delay": _timeout}  # for cells that hold a word in place of a number


def _measurements(
    table: Table, times: int | None, columns: Columns, options: TraceOptions, remarks: Remarks
) -> Measurements:
    """The trace of these columns. The first must be readable; any other that is not is left out with a warning."""
    main = next(iter(columns))
    wanted = list(dict.fromkeys([*columns.values(), *_supporting_columns(table, columns)]))
    unreadable: dict[int, str] = {}
    fallbacks: dict[int, Parser] = {columns[key]: parse for key, parse in _FALLBACKS.items() if key in columns}
    for column in wanted[1:]:
        fallbacks[column] = _forgiving(fallbacks.get(column, float), column, unreadable)
    times_s, values = read_timed(table, times, wanted, options, remarks, fallbacks)
    for column in unreadable.keys() & columns.values():
        remarks.warn(f"cells such as {unreadable[column]!r:.40} in {table.title(column)} are taken as no reading")
    if main in ("delay", "loss"):
        times_s = _spot_checks_in_turn(table, times_s, options, remarks)
    readings = dict(zip(wanted, values, strict=True))
    builder = MeasurementsBuilder(table, columns, readings, Timeline(times_s, remarks), options, remarks)
    for quantity in columns:
        try:
            builder.add(quantity)
        except InputError as error:
            if quantity == main or options.column:
                raise
            remarks.warn(f"{table.title(columns[quantity])} is left out: {error}")
    return builder.trace


def _forgiving(parse: Parser, column: int, unreadable: dict[int, str]) -> Parser:
    """A parser that gives NaN where `parse` fails, and notes the first such cell."""

    def forgive(cell: str) -> float:
        try:
            return parse(cell)
        except ValueError:
            unreadable.setdefault(column, cell)
            return math.nan

    return forgive


def _supporting_columns(table: Table, columns: Columns) -> list[int]:
    """The columns that help to read the others: signal levels, packet counts and sequence numbers."""
    found = []
    if "snr" in columns:
        found += [index for index in table.valued_columns if headings.SIGNAL_LEVEL.search(table.names[index])]
    if "loss" in columns:
        found += [find_column(table, headings.PACKETS_SENT), find_column(table, headings.PACKETS_RECEIVED)]
    if "delay" in columns:
        found.append(find_column(table, headings.SEQUENCE))
    return [index for index in found if index is not None]


def _spot_checks_in_turn(table: Table, times_s: Floats, options: TraceOptions, remarks: Remarks) -> Floats:
    """The rows' times, unless they are summaries hours apart, which are replayed one after another."""
    for column, name in enumerate(table.names):
        if headings.TARGET.search(name) and (count := len(set(table.sampled(column)))) > 1:
            remarks.warn(f"its rows are of {count} different paths, by {table.title(column)}, and are replayed as one")
    if options.step_s or options.time_column or typical_step(np.sort(times_s)) < SPOT_CHECK_STEP_S:
        return times_s
    remarks.warn(
        f"its rows are hours apart, so they are replayed in turn, {DEFAULT_STEP_S:g} s each (or give step= or "
        "time_column=)"
    )
    return np.arange(len(times_s), dtype=np.float64) * DEFAULT_STEP_S
