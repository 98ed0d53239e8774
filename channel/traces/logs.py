"""Works out which of a table's columns holds what, and so which kind of trace the table is."""

import math
import re

import numpy as np

from ...common.errors import InputError
from .bandwidth import bandwidth_log, mahimahi_trace, unit_in_bps
from .options import Format, Remarks, TraceOptions
from .patterns import LossPattern, loss_pattern
from .snr_log import MEASURABLE_SNR_DB, SnrLog
from .table import Table
from .timeline import as_steps, read_timed
from .trace import Floats, Trace

_TIME_NAME = re.compile(r"time|date|elapsed|epoch|^\W*(t|ts|s|ms|secs?|seconds?)(?![a-z])", re.IGNORECASE)
_NAMES: dict[Format, re.Pattern[str]] = {
    "snr": re.compile(r"si?nr|cinr|es[/_]?n[0o]", re.IGNORECASE),
    "bandwidth": re.compile(r"bandwidth|throughput|capacity|goodput|tput|bit.?rate|^rate|(?<![a-z])bw", re.IGNORECASE),
    "loss": re.compile(r"^(is.?|packet.?)?(lost|loss|drop(ped)?|erased|received|delivered)$", re.IGNORECASE),
}
_OTHER_LEVEL = re.compile(r"rsrp|rsrq|rssi", re.IGNORECASE)
_OTHER_QUANTITY = re.compile(r"rsrp|rsrq|rssi|dbm|rtt|latency|delay|jitter|loss", re.IGNORECASE)


def read_log(table: Table, options: TraceOptions, remarks: Remarks) -> tuple[Format, Trace]:
    if options.format == "mahimahi" or _looks_like_mahimahi(table, options):
        if len(table.valued_columns) > 1 and not options.column:
            raise InputError("a Mahimahi trace has one column, but this has several: column= chooses one")
        times_ms = _readings(table, table.column(options.column) if options.column else table.valued_columns[0])
        return "mahimahi", mahimahi_trace(times_ms, options, remarks)
    time_column = _time_column(table, options)
    column = _value_column(table, time_column, options, remarks)
    kind = options.format or ("bandwidth" if options.unit else _kind_of(table, column))
    if kind == "loss":
        return kind, _loss_column(table, column, options, remarks)
    if kind == "snr":
        return kind, _snr_log(table, time_column, column, options, remarks)
    times_s, (readings,) = read_timed(table, time_column, [column], options, remarks)
    return kind, bandwidth_log(*as_steps(times_s, readings, remarks), table.names[column], options, remarks)


def _looks_like_mahimahi(table: Table, options: TraceOptions) -> bool:
    if options.format or options.unit or options.step_s or len(table.valued_columns) > 1:
        return False
    name = table.names[table.valued_columns[0]]
    return _named_kind(name) is None and (len(table.sample[-1]) == 1 or not any(table.names[1:]))


def _named_kind(name: str) -> Format | None:
    for kind, pattern in _NAMES.items():
        if pattern.search(name):
            return kind
    return "bandwidth" if unit_in_bps(name) else None


def _time_column(table: Table, options: TraceOptions) -> int | None:
    if options.time_column:
        return table.column(options.time_column)
    columns = [index for index in table.valued_columns if not options.column or index != table.column(options.column)]
    if options.step_s:
        return None
    if len(table.valued_columns) == 1 or not columns:
        # A column of times that are hard to read is a fault to report, not a column to ignore.
        others = (index for index in range(len(table.names)) if index not in table.valued_columns)
        return next((index for index in others if _TIME_NAME.search(table.names[index])), None)
    named = [
        index for index in columns if _TIME_NAME.search(table.names[index]) and not unit_in_bps(table.names[index])
    ]
    clocks = [index for index in columns if table.has_clock_times(index)]
    if clocks or named:
        return (clocks or named)[0]
    return columns[0] if len(columns) == 2 or not _named_kind(table.names[columns[0]]) else None


def _value_column(table: Table, time_column: int | None, options: TraceOptions, remarks: Remarks) -> int:
    if options.column:
        return table.column(options.column)
    for kind, pattern in _NAMES.items():
        named = [i for i, name in enumerate(table.names) if i != time_column and _named_kind(name) == kind]
        # "Sent bytes" mentions a unit, but a column that is called a rate is the better match.
        named.sort(key=lambda index: not pattern.search(table.names[index]))
        if named and options.format in (None, kind):
            if len(table.valued_columns) > 2:
                others = ", ".join(repr(table.names[index]) for index in named[1:4]) or "another"
                remarks.assume(f"the readings are in {table.title(named[0])} (column= takes {others})")
            return named[0]
    candidates = [index for index in table.valued_columns if index != time_column]
    if len(candidates) != 1:
        listing = ", ".join(table.names[index] or str(index + 1) for index in candidates[:12])
        raise InputError(f"no column is named as a bandwidth or an SNR: give column= (one of {listing or 'none'})")
    return candidates[0]


def _kind_of(table: Table, column: int) -> Format:
    name = table.names[column]
    if kind := _named_kind(name):
        return kind
    if _OTHER_QUANTITY.search(name):
        raise InputError(f"{table.title(column)} is neither a bandwidth nor an SNR: format= says what to take it for")
    if re.search(r"(?<![a-z])db(?![a-z])", name, re.IGNORECASE):
        return "snr"
    cells = {row[column] for row in table.sample if column < len(row)}
    return "loss" if cells == {"0", "1"} else "bandwidth"


def _readings(table: Table, column: int) -> Floats:
    (values,) = table.read([column])
    values = values[~np.isnan(values)]
    if not len(values):
        raise InputError(f"{table.title(column)} holds no readings")
    return values


def _loss_column(table: Table, column: int, options: TraceOptions, remarks: Remarks) -> LossPattern:
    values = _readings(table, column)
    if not np.isin(values, (0, 1)).all():
        raise InputError(f"{table.title(column)} holds more than 0 and 1, so it is no loss pattern")
    remarks.assume(f"each row is one packet, and {table.title(column)} its fate")
    return loss_pattern(values == 1, options.lost, remarks)


def _snr_log(table: Table, time_column: int | None, column: int, options: TraceOptions, remarks: Remarks) -> SnrLog:
    others = [index for index in table.valued_columns if _OTHER_LEVEL.search(table.names[index]) and index != column]
    times_s, levels_db = read_timed(table, time_column, [column, *others], options, remarks)
    snr_db = levels_db[0]
    placeholders = (snr_db < MEASURABLE_SNR_DB[0]) | (snr_db > MEASURABLE_SNR_DB[1])
    if others:
        placeholders |= (levels_db == 0).all(axis=0)
    if placeholders.any():
        example = snr_db[placeholders][0]
        remarks.assume(f"{placeholders.sum()} rows with a level no modem measures (such as {example:g}) are no reading")
    shift_db = 10 * math.log10(options.scale)
    remarks.assume(
        f"the SNR in dB{f', moved by {shift_db:+.3g} dB,' if shift_db else ''} is taken as the Es/N0 of BPSK"
    )
    return SnrLog(*as_steps(times_s, np.where(placeholders, math.nan, snr_db + shift_db), remarks))
