"""From a log's rows to steps in time."""

import re
from collections.abc import Sequence
from functools import partial

import numpy as np

from ...common.errors import InputError
from .cells import SECONDS_PER_DAY, parse_clock_time
from .options import Remarks, TraceOptions
from .table import Table
from .trace import Floats

DEFAULT_STEP_S = 1.0
LONG_GAP_STEPS = 100
LONGEST_LOG_S = 1e10
SHORTEST_MONTH_S = 27 * SECONDS_PER_DAY

_SECONDS = {"s": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9, "min": 60.0, "h": 3600.0, "days": SECONDS_PER_DAY}
_UNIT_WORDS = {
    "ms": r"ms|msecs?|milli\w*",
    "us": r"[uµ]s|usecs?|micro\w*",
    "ns": r"ns|nano\w*",
    "s": r"s|secs?|seconds?",
    "min": r"min|minutes?",
    "h": r"h|hours?",
}
_UNIX_TIME_FROM = {"ns": 1e17, "us": 1e14, "ms": 1e11, "s": 1e8}
_SPREADSHEET_DAYS = (25_000, 80_000)


def read_timed(
    table: Table, time_column: int | None, columns: Sequence[int], options: TraceOptions, remarks: Remarks
) -> tuple[Floats, Floats]:
    """The rows' times in seconds, and these columns."""
    if time_column is None:
        values = table.read(columns)
        if options.step_s is None:
            remarks.assume(f"there is no column of times: rows are {DEFAULT_STEP_S:g} s apart (if not, give step=)")
        return np.arange(values.shape[1]) * (options.step_s or DEFAULT_STEP_S), values
    if table.has_clock_times(time_column):
        return _read_clock_times(table, [time_column, *columns], remarks)
    values = table.read([time_column, *columns])
    unit = options.time_unit or _time_unit(table, time_column, _known(values[0]), remarks)
    times = values[0]  # changed in place, as a log may have ten million rows
    times -= _known(times)[0]
    times *= _SECONDS[unit]
    return times, values[1:]


def _known(times: Floats) -> Floats:
    known = times[~np.isnan(times)] if np.isnan(times).any() else times
    if not len(known):
        raise InputError("its column of times is empty: give time_column= or step=")
    return known


def _read_clock_times(table: Table, columns: list[int], remarks: Remarks) -> tuple[Floats, Floats]:
    values = table.read(columns, parse_clock_time)
    if np.ptp(_known(values[0])) > SHORTEST_MONTH_S:
        day_first = table.read(columns, partial(parse_clock_time, day_first=True))
        if np.ptp(_known(day_first[0])) < np.ptp(_known(values[0])):
            remarks.assume("dates have the day before the month, which keeps the readings together")
            values = day_first
    values = values[:, ~np.isnan(values[0])]
    undated = values[0].max() <= SECONDS_PER_DAY
    return (np.unwrap(values[0], period=SECONDS_PER_DAY) if undated else values[0]), values[1:]


def _time_unit(table: Table, column: int, times: Floats, remarks: Remarks) -> str:
    words = re.findall(r"[a-zµ]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", table.names[column]).lower())
    for unit, pattern in _UNIT_WORDS.items():
        if any(re.fullmatch(pattern, word) for word in words):
            return unit
    step = _typical_step(np.sort(times[:10_000]))
    if times[0] >= _UNIX_TIME_FROM["s"] and (step < 100 or times[0] >= _UNIX_TIME_FROM["ms"]):
        unit = next(unit for unit, lowest in _UNIX_TIME_FROM.items() if times[0] >= lowest)
    elif _SPREADSHEET_DAYS[0] < times[0] < _SPREADSHEET_DAYS[1] and step < 10 / SECONDS_PER_DAY:
        unit = "days"
    else:
        unit = "ms" if step >= 100 else "s"
    remarks.assume(f"the times in {table.title(column)}, {step:.3g} apart, are in {unit} (if not, give time_unit=)")
    return unit


def _typical_step(ordered: Floats) -> float:
    steps = np.diff(ordered)
    return float(np.median(steps[steps > 0], overwrite_input=True)) if steps.any() else DEFAULT_STEP_S


def as_steps(times_s: Floats, readings: Floats, remarks: Remarks) -> tuple[Floats, Floats]:
    """Edges that start at zero, and the reading that holds from each to the next."""
    known = ~(np.isnan(times_s) | np.isnan(readings))
    if not known.any():
        raise InputError("it holds no readings: column= chooses another column")
    all_times_s = _known(times_s)
    if not known.all():
        remarks.assume(f"{np.count_nonzero(~known)} rows have no reading: the one before holds on")
        times_s, readings = times_s[known], readings[known]
    if (np.diff(all_times_s) < 0).any():
        remarks.warn(f"time goes back at {np.count_nonzero(np.diff(all_times_s) < 0)} rows: they were sorted")
        all_times_s = np.sort(all_times_s)
    step_s = _typical_step(all_times_s)
    starts_s, means = _merge_repeats(times_s, readings, remarks)
    edges_s = np.append(starts_s, all_times_s[-1] + step_s)
    edges_s -= all_times_s[0]
    edges_s[0] = 0.0
    if not 0 < edges_s[-1] < LONGEST_LOG_S:
        raise InputError(f"it would last {edges_s[-1]:.3g} s: check time_column= and time_unit=")
    remarks.assume(f"each reading holds until the next, and the last for the usual {step_s:.3g} s")
    if (longest_s := np.diff(edges_s).max()) > LONG_GAP_STEPS * step_s:
        remarks.warn(f"the log has a gap of {longest_s:,.0f} s, through which one reading holds")
    return edges_s, means


def _merge_repeats(times_s: Floats, readings: Floats, remarks: Remarks) -> tuple[Floats, Floats]:
    if (times_s[1:] > times_s[:-1]).all():
        return times_s, readings
    starts_s, groups, counts = np.unique(times_s, return_inverse=True, return_counts=True)
    if len(starts_s) < len(times_s):
        remarks.assume(f"{len(times_s) - len(starts_s)} readings repeat a time: those of one time are averaged")
    return starts_s, np.bincount(groups, readings) / counts
