"""From a log's rows to steps in time."""

import re
from collections.abc import Mapping, Sequence
from functools import partial

import numpy as np

from ...common.errors import InputError
from .cells import SECONDS_PER_DAY, has_two_parts, parse_clock_time, parse_minutes
from .options import Remarks, TraceOptions
from .table import Parser, Table
from .trace import Floats
from .units import SECONDS, time_unit

DEFAULT_STEP_S = 1.0  # of ping, iperf3 and most loggers
LONG_GAP_STEPS = 100
LONGEST_LOG_S = 1e10
SHORTEST_MONTH_S = 27 * SECONDS_PER_DAY

_UNIX_TIME_FROM = {"ns": 1e17, "us": 1e14, "ms": 1e11, "s": 1e8}  # a date after 1973, in each unit
_SPREADSHEET_DAYS = (25_000, 80_000)  # 1968 to 2119


class Timeline:
    """A table's rows as steps in time, sorted, with one step for each distinct time.

    `edges_s` starts at zero, and the last step has the median length.
    """

    def __init__(self, times_s: Floats, remarks: Remarks) -> None:
        self._remarks = remarks
        self._timed = ~np.isnan(times_s)
        starts_s = times_s = _known(times_s)
        self._steps = None
        if not (times_s[1:] > times_s[:-1]).all():
            if backwards := np.count_nonzero(times_s[1:] < times_s[:-1]):
                remarks.warn(f"time goes back at {backwards} rows: they were sorted")
            starts_s, self._steps = np.unique(times_s, return_inverse=True)
            if repeats := len(times_s) - len(starts_s):
                remarks.assume(f"{repeats} readings repeat a time: those of one time are averaged")
        self._step_s = typical_step(starts_s)
        self.edges_s = np.append(starts_s, starts_s[-1] + self._step_s)
        self.edges_s -= starts_s[0]
        self.duration_s = float(self.edges_s[-1])
        if not 0 < self.duration_s < LONGEST_LOG_S:
            raise InputError(f"it would last {self.duration_s:.3g} s: check time_column= and time_unit=")
        remarks.assume(f"each reading holds until the next, and the last for the usual {self._step_s:.3g} s")

    def means(self, readings: Floats) -> Floats:
        """For each step, the mean of its rows' readings, or NaN if they have none."""
        readings = readings if self._timed.all() else readings[self._timed]
        known = ~np.isnan(readings)
        if not known.any():
            raise InputError("it holds no readings: column= chooses another column")
        if self._steps is None:
            return readings
        steps, count = self._steps[known], len(self.edges_s) - 1
        return np.bincount(steps, readings[known], count) / np.bincount(steps, minlength=count)

    def report_gaps(self, means: Floats) -> None:
        """Tells of steps without a reading, and warns of a long stretch without any."""
        known = ~np.isnan(means)
        if not known.all():
            self._remarks.assume(f"{np.count_nonzero(~known)} rows have no reading: the one before holds on")
        longest_s = np.diff(self.edges_s[np.append(known, True)], prepend=0).max()
        if longest_s > LONG_GAP_STEPS * self._step_s:
            self._remarks.warn(f"the log has a gap of {longest_s:,.0f} s, through which one reading holds")


def read_timed(
    table: Table,
    time_column: int | None,
    columns: Sequence[int],
    options: TraceOptions,
    remarks: Remarks,
    fallbacks: Mapping[int, Parser] | None = None,
) -> tuple[Floats, Floats]:
    """The rows' times in seconds, and these columns. See Table.read for `fallbacks`."""
    if time_column is None:
        values = table.read(columns, None, fallbacks)
        if options.step_s is None:
            remarks.warn(f"there is no column of times: rows are taken as {DEFAULT_STEP_S:g} s apart (or give step=)")
        return np.arange(values.shape[1]) * (options.step_s or DEFAULT_STEP_S), values
    if table.has_clock_times(time_column):
        return _read_clock_times(table, [time_column, *columns], options, remarks, fallbacks)
    values = table.read([time_column, *columns], None, fallbacks)
    unit = options.time_unit or _time_unit(table, time_column, _known(values[0]), remarks)
    times = values[0]  # changed in place, as a log may have ten million rows
    times -= _known(times)[0]
    times *= SECONDS[unit]
    return times, values[1:]


def typical_step(ordered: Floats) -> float:
    """The median distance between different times."""
    steps = np.diff(ordered)
    steps = steps[steps > 0]
    return float(np.median(steps, overwrite_input=True)) if len(steps) else DEFAULT_STEP_S


def _known(times: Floats) -> Floats:
    known = times[~np.isnan(times)] if np.isnan(times).any() else times
    if not len(known):
        raise InputError("its column of times is empty: give time_column= or step=")
    return known


def _read_clock_times(
    table: Table, columns: list[int], options: TraceOptions, remarks: Remarks, fallbacks: Mapping[int, Parser] | None
) -> tuple[Floats, Floats]:
    """`read_timed` for times of day or dates, which are in the first of `columns`."""
    in_minutes = _are_minutes(table, columns[0], options, remarks)
    values = table.read(columns, parse_minutes if in_minutes else parse_clock_time, fallbacks)
    if np.ptp(_known(values[0])) > SHORTEST_MONTH_S:
        day_first = table.read(columns, partial(parse_clock_time, day_first=True), fallbacks)
        if np.ptp(_known(day_first[0])) < np.ptp(_known(values[0])):
            remarks.assume("dates have the day before the month, which keeps the readings together")
            values = day_first
    values = values[:, ~np.isnan(values[0])]
    period_s = 3600 if in_minutes else SECONDS_PER_DAY  # after which a clock without a date starts again
    return (np.unwrap(values[0], period=period_s) if values[0].max() <= period_s else values[0]), values[1:]


def _are_minutes(table: Table, column: int, options: TraceOptions, remarks: Remarks) -> bool:
    """Whether times such as 12:30 are minutes and seconds, rather than hours and minutes."""
    cells = [cell for cell in table.sampled(column) if has_two_parts(cell)]
    heading = table.names[column].lower()
    if not cells or any(not cell[-3:].startswith(":") for cell in cells):  # only seconds have fractions
        return bool(cells)
    if options.time_unit:
        return options.time_unit in ("s", "min")
    if stated := re.search(r"\b(h+:m+|m+:s+|min:sec)\b", heading.replace("_", " ")):
        return stated[0].startswith("m")
    seconds_follow = any(cell.count(":") == 2 for cell in table.sampled(column))
    if seconds_follow:
        return cells[-1].startswith("59:")
    if any(int(cell.partition(":")[0]) > 24 for cell in cells):
        return True
    remarks.warn(
        f"times such as {cells[0]} are taken as hours and minutes (for minutes and seconds, give time_unit=min)"
    )
    return False


def _time_unit(table: Table, column: int, times: Floats, remarks: Remarks) -> str:
    """The unit of a column of times: as its heading or cells say, or else guessed from their size and spacing."""
    stated = table.units.get(column) or time_unit(table.names[column])
    if stated and stated.quantity == "delay":
        return stated.name
    step = typical_step(np.sort(times[:10_000]))
    tell = remarks.assume
    if times[0] >= _UNIX_TIME_FROM["s"] and (step < 100 or times[0] >= _UNIX_TIME_FROM["ms"]):
        unit = next(unit for unit, lowest in _UNIX_TIME_FROM.items() if times[0] >= lowest)
    elif _SPREADSHEET_DAYS[0] < times[0] < _SPREADSHEET_DAYS[1] and step < 10 / SECONDS_PER_DAY:
        unit = "days"
    else:
        unit, tell = "ms" if step >= 100 else "s", remarks.warn
    tell(f"the times in {table.title(column)}, {step:.3g} apart, are taken as {unit} (if not, give time_unit=)")
    return unit
