"""The sheets of an Excel workbook, as text."""

import csv
import io
import warnings
import zipfile
from collections.abc import Iterator
from datetime import datetime, time, timedelta
from typing import Any

from ...common.errors import InputError, unknown_name
from .cells import could_be_thousands

MAX_UNPACKED_BYTES = 256 << 20
MAX_CELLS = 20_000_000  # empty ones too, which take no room in the file

_ZIP, _OLD_OFFICE = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"


def is_archive(content: bytes) -> bool:
    """Whether the content is a zip archive, as .xlsx is, or an Office file of the older kind."""
    return content.startswith((_ZIP, _OLD_OFFICE))


def sheets(content: bytes, wanted: str | None) -> Iterator[tuple[str, str]]:
    """The name of each sheet, or of the wanted one, and its cells separated by semicolons."""
    import openpyxl

    if content.startswith(_OLD_OFFICE):
        raise InputError("it seems to be an .xls workbook, or one with a password: save it as plain .xlsx or CSV")
    try:
        _check_archive(zipfile.ZipFile(io.BytesIO(content)))
        with warnings.catch_warnings(action="ignore"):  # of styles and extensions that it does not know
            book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True, keep_links=False)
        for sheet in _chosen(book.worksheets, wanted):
            with warnings.catch_warnings(action="ignore"):
                text = _text_of(sheet)
            yield sheet.title, text
    except InputError:
        raise
    except Exception as error:  # zipfile, zlib, the XML parser and openpyxl each raise their own
        raise InputError(f"it is a damaged workbook or zip archive: {error!s:.80}") from None


def _check_archive(archive: zipfile.ZipFile) -> None:
    names = archive.namelist()
    if not any(name.startswith("xl/") and name.endswith(".xml") for name in names):
        if "content.xml" in names:
            raise InputError("it seems to be an OpenDocument spreadsheet: save it as .xlsx or CSV")
        raise InputError("it is a zip archive: unpack it, and name one of its files")
    # zipfile reads no more of a member than the size that it declares.
    if sum(member.file_size for member in archive.infolist()) > MAX_UNPACKED_BYTES:
        raise InputError(f"unpacked, it exceeds a workbook's limit of {MAX_UNPACKED_BYTES >> 20} MiB: save it as CSV")


def _chosen(all_sheets: list[Any], wanted: str | None) -> list[Any]:
    if wanted is None:
        return sorted(all_sheets, key=lambda sheet: sheet.sheet_state != "visible")
    named = [sheet for sheet in all_sheets if sheet.title.lower() == wanted.lower()]
    numbered = [sheet for number, sheet in enumerate(all_sheets, 1) if str(number) == wanted]
    if not (named or numbered):
        raise unknown_name("sheet", wanted, [sheet.title for sheet in all_sheets])
    return (named or numbered)[:1]


def _text_of(sheet: Any) -> str:
    sheet.reset_dimensions()  # some programs state them wrongly
    text, cells = io.StringIO(), 0
    writer = csv.writer(text, delimiter=";", lineterminator="\n")
    for row in sheet.rows:
        cells += 1 + len(row)
        if cells > MAX_CELLS or text.tell() > MAX_UNPACKED_BYTES:
            raise InputError(f"sheet {sheet.title!r} exceeds the limit of {MAX_CELLS:,} cells: save it as CSV")
        writer.writerow(map(_cell_text, row))
    return text.getvalue()


def _cell_text(cell: Any) -> str:
    """A cell's value as text that the table reader cannot mistake. A date or a percentage keeps its form."""
    match value := cell.value:
        case None:
            return ""
        case datetime() | time():
            shows_time = any(mark in cell.number_format.lower() for mark in "hs") or "00:00:00" not in str(value)
            return str(value) if shows_time or isinstance(value, time) else str(value.date())
        case timedelta():
            return f"{value.total_seconds()} s"
        case float() | int() if "%" in cell.number_format:
            return f"{value}%" if '"%"' in cell.number_format or "\\%" in cell.number_format else f"{100 * value}%"
        case float() if could_be_thousands(str(value)):
            return f"{value}0"  # 1.234 might be read as thousands, but 1.2340 is not
        case _:
            return " ".join(str(value).split())
