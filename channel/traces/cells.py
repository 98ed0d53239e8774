"""Numbers and times as people and spreadsheets write them."""

import math
import re
from collections.abc import Iterable
from datetime import UTC, datetime
from functools import lru_cache

from ...common.errors import InputError

SECONDS_PER_DAY = 86_400

_MISSING = {"", "-", "--", "\u2013", "\u2014", "?", "na", "n/a", "n.a.", "nan", "null", "none", "nil", "\\n"}
_MISSING |= {sign + word for sign in ("", "+", "-") for word in ("inf", "infinity")}
_GROUP_MARKS = str.maketrans("", "", " '\u2019\u202f\u2009")
_GROUPED = {
    False: re.compile(r"[-+]?[1-9]\d{0,2}(?:[, '\u2019\u202f\u2009]\d{2,3})*[, '\u2019\u202f\u2009]\d{3}(?:\.\d*)?"),
    True: re.compile(r"[-+]?[1-9]\d{0,2}(?:[. '\u2019\u202f\u2009]\d{3})+(?:,\d*)?"),
}
_NUMBER = re.compile(r"[-+]?(?:\d[\d.,'\u2019\u202f\u2009]*(?: \d{3}[\d.,]*)*|[.,]\d+)(?:[eE][-+]?\d+)?")
_EITHER_WAY = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")
_CLOCK = re.compile(r"(?<![\d:])(\d{1,2}):(\d\d)(?::(\d\d(?:[.,]\d+)?))?(?:\s*([ap])\.?m\b\.?)?", re.IGNORECASE)
_DOTTED_CLOCK = re.compile(r"(?<=[_ T])(\d\d)[.-](\d\d)[.-](\d\d(?:[.,]\d+)?)()$")
_ZONE = re.compile(r"\b(?:UTC|GMT|Z|[A-Z]{1,3}[SD]T|[CEW]ET)\b|(?<=\s)[-+]\d\d:?\d\d\b")


def is_missing(cell: str) -> bool:
    return cell.lower() in _MISSING or cell.startswith("#")  # a spreadsheet's #N/A or #DIV/0!


def is_number(cell: str) -> bool:
    return _NUMBER.fullmatch(cell) is not None


def is_clock_time(cell: str) -> bool:
    try:
        return not is_number(cell) and parse_clock_time(cell) is not None
    except ValueError:
        return False


def parse_number(cell: str, decimal_comma: bool) -> float:
    """NaN for a missing reading. Raises ValueError for anything else that is no number."""
    if not decimal_comma:
        try:
            return float(cell)
        except ValueError:
            pass
    if is_missing(cell):
        return math.nan
    if _GROUPED[decimal_comma].fullmatch(cell):
        cell = cell.translate(_GROUP_MARKS).replace("." if decimal_comma else ",", "")
    return float(cell.replace(",", ".") if decimal_comma else cell)


def uses_decimal_comma(cells: Iterable[str], usual: bool | None) -> bool:
    """`usual` is the habit of files with this delimiter, if there is one. It settles a case like 1,234."""
    marked = [cell for cell in cells if is_number(cell) and ("," in cell or "." in cell)]
    for cell in marked:
        if not _EITHER_WAY.fullmatch(cell):
            last_mark = cell[max(cell.rfind(","), cell.rfind("."))]
            return (last_mark == ",") == (cell.count(last_mark) == 1)
    doubtful = next((cell for cell in marked if "," in cell), None)
    if doubtful and usual is None:
        raise InputError(
            f"the comma in {doubtful} could mark decimals or thousands: give decimal=comma or decimal=point"
        )
    return bool(doubtful and usual)


def parse_clock_time(cell: str, day_first: bool = False) -> float:
    """Seconds, from a time of day with or without a date. Only differences between them mean anything."""
    if cell[4:5] == "-" and cell[13:14] == ":":
        try:
            moment = datetime.fromisoformat(cell)
            return moment.replace(tzinfo=moment.tzinfo or UTC).timestamp()
        except ValueError:
            pass
    clock = _CLOCK.search(cell) or _DOTTED_CLOCK.search(cell)
    if not clock:
        raise ValueError(f"{cell!r} is not a time")
    hours, minutes, seconds = int(clock[1]), int(clock[2]), float((clock[3] or "0").replace(",", "."))
    if clock[4]:
        hours = hours % 12 + (12 if clock[4].lower() == "p" else 0)
    date = f"{cell[: clock.start()].rstrip('T_')} {cell[clock.end() :]}"
    return _midnight_s(date, day_first) + 3600 * hours + 60 * minutes + seconds


@lru_cache(maxsize=1024)
def _midnight_s(date: str, day_first: bool) -> float:
    from dateutil import parser

    date = _ZONE.sub("", date).strip(" ,")
    if not date:
        return 0.0
    try:
        day = parser.parse(date, dayfirst=day_first and not date[:4].isdigit(), ignoretz=True)
    except ArithmeticError:
        raise ValueError(f"{date!r} is not a date") from None
    return float(day.toordinal() * SECONDS_PER_DAY)
