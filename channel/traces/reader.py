"""Reads a trace of any format, which it recognises from the content."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np

from ...common.errors import InputError
from .capture import read_capture
from .columns import QUANTITIES
from .files import decode_text, read_file
from .json_steps import has_steps, read_steps
from .json_text import as_table, is_json, load_documents
from .logs import read_log
from .options import Format, Remarks, TraceOptions
from .patterns import binary_digits, bit_mask, could_be_mahimahi, g192_pattern, heads_a_table, loss_pattern, titles_of
from .pcap import is_capture
from .programs import flent, iperf3, irtt, ping, srsue, srt, starlink, webrtc
from .replay import is_record, read_record
from .table import Table
from .trace import Trace
from .workbook import is_archive, sheets

CACHED_TRACES = 4
RECOGNISED_CHARACTERS = 1 << 15  # a program's log shows what it is this early
MAX_LOG_CHARACTERS = 256 << 20  # of a program's log, which is read line by line

# Each program's format, how its text or its first JSON document is recognised, and its reader.
_TEXT_LOGS: tuple[tuple[Format, Callable[[str], bool], Callable[..., Trace]], ...] = (
    ("iperf3", iperf3.is_iperf_text, iperf3.read_iperf_text),
    ("ping", ping.is_ping, ping.read_ping),
    ("srsue", srsue.is_srsue, srsue.read_srsue),
)
_JSON_LOGS: tuple[tuple[Format, Callable[[Any], bool], Callable[..., Trace]], ...] = (
    ("iperf3", iperf3.is_iperf_json, iperf3.read_iperf_json),
    ("webrtc", webrtc.is_webrtc, webrtc.read_webrtc),
    ("irtt", irtt.is_irtt, irtt.read_irtt),
    ("flent", flent.is_flent, flent.read_flent),
    ("starlink", starlink.is_starlink, starlink.read_starlink),
)
# Logs whose numbers could be mistaken for a table's.
_NOT_READ = {
    r"^=+ SRT STATS": "SRT's statistics in columns: log them with -statspf csv",
    r"\ARTCStatsDump": "an rtcstats dump: download the webrtc-internals dump from the same page",
    r"^traceroute to |^Tracing route to |Loss% +Snt": "a route, hop by hop: log the far end with ping",
    r" : \[\d+\], (\d+ bytes|timed out)": "fping's output: log one host with ping",
    r"^\d{14}(\.\d+)?,[^,]*,\d+,[^,]*,\d+,-?\d+,[\d.]+-[\d.]+,": "iperf 2's CSV: log its text, without -y",
}
_TABLE_OPTIONS = ("column", "time_column", "time_unit", "step_s", "unit", "decimal", "round_trip", "capacity")
_READING_OPTIONS: dict[Format, tuple[str, ...]] = {
    **dict.fromkeys(QUANTITIES, _TABLE_OPTIONS),
    "mahimahi": ("column", "decimal"),
    "alphartc": ("column",),
    "loss": (*_TABLE_OPTIONS, "lost"),
    "bits": ("lost", "bit_order"),
    "pcap": ("stream",),
    "ping": ("step_s",),
    "srsue": ("step_s",),
    "iperf3": ("column", "capacity"),
    "flent": ("column", "capacity"),
    "starlink": ("column", "capacity"),
    "srt": ("stream", "capacity", "decimal"),
    "webrtc": ("stream", "capacity"),
}
_COMMON_OPTIONS = ("file", "format", "offset", "loop", "sheet")


@dataclass(frozen=True, eq=False)
class Reading:
    """A file's trace, and what the user should know of how it was read."""

    format: Format
    trace: Trace
    remarks: Remarks

    def headline(self) -> str:
        return f"format {self.format}, {self.trace.describe()}"


def read_trace(options: TraceOptions) -> Reading:
    """The trace in a file. It is read once for many runs, unless it changes."""
    try:
        status = options.file.stat()
    except (OSError, ValueError) as error:
        raise InputError(f"cannot read {options.file}: {getattr(error, 'strerror', error)}") from None
    settings = tuple((key, getattr(options, key)) for key in TraceOptions.model_fields)
    return _read(settings, (status.st_ino, status.st_size, status.st_mtime_ns))


@lru_cache(maxsize=CACHED_TRACES)
def _read(settings: tuple[tuple[str, Any], ...], _file_version: tuple[int, ...]) -> Reading:
    """The cached work of `read_trace`. `_file_version` serves only to make a changed file miss the cache."""
    options = TraceOptions.model_construct(**dict(settings))
    content, remarks = read_file(options.file), Remarks()
    try:
        with np.errstate(all="ignore"):  # absurd readings overflow, and are refused by their result
            name, trace = _parse(content, options, remarks)
        if options.format not in (None, name):
            raise InputError(f"its format is {name}, not {options.format}")
        _check_options(name, trace, options, remarks)
    except InputError as error:
        raise InputError(f"{options.file}: {error}") from None
    remarks.warnings += trace.replay_warnings()
    return Reading(name, trace, remarks)


def _parse(content: bytes, options: TraceOptions, remarks: Remarks) -> tuple[Format, Trace]:
    forced = options.format
    if not content:
        raise InputError("the file is empty")
    if forced not in ("bits", "g192") and is_archive(content):
        return _parse_workbook(content, options, remarks)
    if options.sheet:
        raise InputError("sheet= applies only to an .xlsx workbook")
    if forced == "pcap" or (not forced and is_capture(content)):
        return "pcap", read_capture(content, options, remarks)
    if forced in (None, "g192") and (pattern := g192_pattern(content, remarks)):
        return "g192", pattern
    text = None if forced == "bits" else decode_text(content)
    if text is None:
        return "bits", bit_mask(content, options, remarks)
    return _parse_text(text, options, remarks)


def _parse_workbook(content: bytes, options: TraceOptions, remarks: Remarks) -> tuple[Format, Trace]:
    """The first sheet that holds a trace."""
    faults = []
    for name, text in sheets(content, options.sheet):
        if not text.strip(';"\n'):
            continue
        found = Remarks([f"it is sheet {name!r} of the workbook (sheet= takes another)"], faults[:1])
        try:
            parsed = _parse_text(decode_text(text.encode()) or "", options, found)
        except InputError as error:
            faults.append(f"sheet {name!r} is not read: {error}")
        else:
            remarks.assumptions, remarks.warnings = found.assumptions, found.warnings
            return parsed
    raise InputError(faults[0] if faults else "the workbook is empty")


def _parse_text(text: str, options: TraceOptions, remarks: Remarks) -> tuple[Format, Trace]:
    forced, head = options.format, text[:RECOGNISED_CHARACTERS]
    if is_json(text):
        return _parse_json(load_documents(text, remarks), options, remarks)
    for name, recognises, read in _TEXT_LOGS:
        if forced == name or recognises(head):
            if len(text) > MAX_LOG_CHARACTERS:
                raise InputError(f"it exceeds the limit for a log of {name}, {MAX_LOG_CHARACTERS >> 20} MiB")
            return name, read(text, options, remarks)
    for sign, advice in _NOT_READ.items():
        if not (forced or options.column) and re.search(sign, head, re.M):
            raise InputError(f"it seems to be {advice}")
    is_pattern = forced == "loss" or not (forced or could_be_mahimahi(text))
    if is_pattern and not (options.column or options.unit or heads_a_table(head)):
        ones = binary_digits(text)
        if ones is not None:
            return "loss", loss_pattern(ones, titles_of(head), options.lost, remarks)
    return _parse_table(Table(text, options.decimal, remarks), options, remarks)


def _parse_json(documents: list[Any], options: TraceOptions, remarks: Remarks) -> tuple[Format, Trace]:
    first = documents[0]
    records = first if isinstance(first, list) else documents
    for name, recognises, read in _JSON_LOGS:
        if records and isinstance(records[0], dict) and recognises(records[0]):
            try:
                return name, read(records, options, remarks)
            except InputError:
                raise
            except (LookupError, TypeError, ValueError, AttributeError, ArithmeticError) as error:
                fault = f"it lacks {error}" if isinstance(error, KeyError) else f"it is damaged ({error!s:.80})"
                raise InputError(f"it seems to be the JSON of {name}, but {fault}") from None
    if first and len(documents) == 1 and has_steps(first):
        return read_steps(first, options, remarks)
    if len(records) < 2 or not all(isinstance(record, dict) for record in records):
        raise InputError(
            "it is JSON, but neither a list of readings nor a known program's: save its readings as a table"
        )
    return _parse_table(Table(as_table(records), "point", remarks), options, remarks)


def _parse_table(table: Table, options: TraceOptions, remarks: Remarks) -> tuple[Format, Trace]:
    forced = options.format
    if is_record(table):
        return "record", read_record(table, remarks)
    if forced == "srt" or (not forced and not options.column and srt.is_srt(table)):
        return "srt", srt.read_srt(table, options, remarks)
    if forced not in (None, "mahimahi", *QUANTITIES):
        raise InputError(f"it is a table of numbers, not of the format {forced}")
    return read_log(table, options, remarks)


def _check_options(name: Format, trace: Trace, options: TraceOptions, remarks: Remarks) -> None:
    """Refuses an option that means nothing to this format, rather than ignoring it."""
    meaningful = {*_COMMON_OPTIONS, *_READING_OPTIONS.get(name, ()), *trace.usable_options()}
    for key, field in TraceOptions.model_fields.items():
        if key not in meaningful and getattr(options, key) != field.default:
            raise InputError(f"{field.alias or key}= does not apply to a trace of the format {name}")
    offset = options.offset_in(trace.unit)
    if offset is not None and offset >= trace.length:
        remarks.warn(f"the offset lies beyond its end, at {trace.length:g} {trace.unit}")
