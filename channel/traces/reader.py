"""Reads a trace of any format, which it recognises from the content."""

from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np

from ...common.errors import InputError
from .capture import read_capture
from .files import decode_text, read_file
from .json_steps import is_json, read_json
from .logs import read_log
from .options import Format, Remarks, TraceOptions
from .patterns import binary_digits, bit_mask, could_be_mahimahi, g192_pattern, loss_pattern
from .pcap import is_capture
from .replay import is_record, read_record
from .table import Table
from .trace import Trace

CACHED_TRACES = 4

_ARCHIVES = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
_TABLE_OPTIONS = ("column", "time_column", "time_unit", "step_s", "unit", "decimal")
_READING_OPTIONS: dict[Format, tuple[str, ...]] = {
    "mahimahi": ("column", "decimal"),
    "bandwidth": _TABLE_OPTIONS,
    "snr": _TABLE_OPTIONS,
    "alphartc": ("column",),
    "loss": ("column", "lost"),
    "bits": ("lost", "bit_order"),
    "pcap": ("stream",),
}
_COMMON_OPTIONS = ("file", "format", "offset", "loop")


@dataclass(frozen=True, eq=False)
class Reading:
    format: Format
    trace: Trace
    remarks: Remarks

    def headline(self) -> str:
        return f"format {self.format}, {self.trace.describe()}"


def read_trace(options: TraceOptions) -> Reading:
    """A file is read once for many runs, unless it changes."""
    try:
        status = options.file.stat()
    except (OSError, ValueError) as error:
        raise InputError(f"cannot read {options.file}: {getattr(error, 'strerror', error)}") from None
    settings = tuple((key, getattr(options, key)) for key in TraceOptions.model_fields)
    return _read(settings, (status.st_ino, status.st_size, status.st_mtime_ns))


@lru_cache(maxsize=CACHED_TRACES)
def _read(settings: tuple[tuple[str, Any], ...], _file_version: tuple[int, ...]) -> Reading:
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
    return Reading(name, trace, remarks)


def _parse(content: bytes, options: TraceOptions, remarks: Remarks) -> tuple[Format, Trace]:
    forced = options.format
    if not content:
        raise InputError("the file is empty")
    if forced == "pcap" or (not forced and is_capture(content)):
        return "pcap", read_capture(content, options, remarks)
    if forced in (None, "g192") and (pattern := g192_pattern(content, remarks)):
        return "g192", pattern
    if not forced and content.startswith(_ARCHIVES):
        raise InputError("it is a zip archive or a spreadsheet: unpack it, or save it as CSV")
    text = None if forced == "bits" else decode_text(content)
    if text is None:
        return "bits", bit_mask(content, options, remarks)
    return _parse_text(text, options, remarks)


def _parse_text(text: str, options: TraceOptions, remarks: Remarks) -> tuple[Format, Trace]:
    forced = options.format
    if is_json(text):
        return read_json(text, options, remarks)
    if not options.column and (forced == "loss" or (not forced and not could_be_mahimahi(text))):
        ones = binary_digits(text)
        if ones is not None:
            return "loss", loss_pattern(ones, options.lost, remarks)
    table = Table(text, options.decimal, remarks)
    if is_record(table):
        return "record", read_record(table, remarks)
    if forced not in (None, "mahimahi", "bandwidth", "snr", "loss"):
        raise InputError(f"it is a table of numbers, not of the format {forced}")
    return read_log(table, options, remarks)


def _check_options(name: Format, trace: Trace, options: TraceOptions, remarks: Remarks) -> None:
    meaningful = {*_COMMON_OPTIONS, *_READING_OPTIONS.get(name, ()), *trace.options}
    for key, field in TraceOptions.model_fields.items():
        if key not in meaningful and getattr(options, key) != field.default:
            raise InputError(f"{field.alias or key}= does not apply to a trace of the format {name}")
    offset = options.offset_in(trace.unit)
    if offset is not None and offset >= trace.length:
        remarks.warn(f"the offset lies beyond its end, at {trace.length:g} {trace.unit}")
