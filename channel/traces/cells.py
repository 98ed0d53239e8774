"""Numbers and times as people and spreadsheets write them."""

import math
import re
from collections.abc import Iterable
from datetime import UTC, datetime
from functools import lru_cache

from ...common.errors import InputError
from .units import Unit, parse_unit

SECONDS_PER_DAY = 86_400

_MISSING = {"", "-", "--", "\u2013", "\u2014", "?", "na", "n/a", "n.a.", "nan", "null", "none", "nil", "\\n"}
_MISSING |= {sign + word for sign in ("", "+", "-") for word in ("inf", "infinity")}
_GROUP_MARKS = str.maketrans("", "", " '\u2019\u202f\u2009")
_GROUPED = {
    False: re.compile(r"[-+]?[1-9]\d{0,2}(?:[, '\u2019\u202f\u2009]\d{2,3})*[, '\u2019\u202f\u2009]\d{3}(?:\.\d*)?"),
    True: re.compile(r"[-+]?[1-9]\d{0,2}(?:[. '\u2019\u202f\u2009]\d{3})+(?:,\d*)?"),
}
_NUMBER = re.compile(r"[-+]?(?:\d[\d.,'\u2019\u202f\u2009]*(?: \d{3}[\d.,]*)*|[.,]\d+)(?:[eE][-+]?\d+)?")
_IPV4_ADDRESS = re.compile(r"[12]\d\d(?:\.[012]\d\d){3}")  # one that looks like a grouped number
_EITHER_WAY = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")
_CLOCK = re.compile(r"(?<![\d:])(\d{1,2}):(\d\d)(?::(\d\d(?:[.,]\d+)?))?(?:\s*([ap])\.?m\b\.?)?", re.IGNORECASE)
_DOTTED_CLOCK = re.compile(r"(?<=[_ T])(\d\d)[.-](\d\d)[.-](\d\d(?:[.,]\d+)?)()$")
_MINUTES_AND_SECONDS = re.compile(r"(\d{1,3}):([0-5]\d(?:[.,]\d+)?)")
_ZONE = re.compile(r"\b(?:UTC|GMT|Z|[A-Z]{1,3}[SD]T|[CEW]ET)\b|(?<=\s)[-+]\d\d:?\d\d\b")

_YES_OR_NO = {
    word: value
    for value, words in (
        (1.0, "true t yes y wahr ja vrai oui verdadero sí si vero sim"),
        (0.0, "false f no n falsch nein faux non falso não"),
    )
    for word in words.split()
}
_WAS_LOST = re.compile(r"lost|loss|drop(ped)?|erased|missing|fail(ed|ure)?|\*|.*(time[d -]*out|unreachable).*", re.I)
_ARRIVED = re.compile(r"ok|received|recv|delivered|arrived|success(ful)?|acked|reply", re.I)


def yes_or_no(cell: str) -> float | None:
    """1 or 0 for a truth value, as programs and spreadsheets in several languages write it."""
    return _YES_OR_NO.get(cell.lower())


def loss_word(cell: str) -> float | None:
    """1 for a word such as `lost` or `timeout`, and 0 for one such as `received` or `ok`."""
    return 1.0 if _WAS_LOST.fullmatch(cell) else 0.0 if _ARRIVED.fullmatch(cell) else None


def split_unit(cell: str) -> tuple[str, Unit] | None:
    """The number and the unit of a cell such as `12.5 dB`."""
    number = _NUMBER.match(cell)
    unit = number and parse_unit(cell[number.end() :].strip())
    return (number[0], unit) if number and unit else None


def is_missing(cell: str) -> bool:
    """Whether the cell stands for no reading."""
    return cell.lower() in _MISSING or cell.startswith("#")  # a spreadsheet's #N/A or #DIV/0!


def is_number(cell: str) -> bool:
    """Whether the cell is a number, with either decimal mark and any grouping, and no address or date."""
    if not _NUMBER.fullmatch(cell):
        return False
    if cell.count(".") < 2:
        return True
    return bool(_GROUPED[True].fullmatch(cell)) and not _IPV4_ADDRESS.fullmatch(cell)


def is_clock_time(cell: str) -> bool:
    """Whether the cell holds a time of day, or minutes and seconds."""
    try:
        return not is_number(cell) and parse_minutes(cell) is not None
    except ValueError:
        return False


def parse_number(cell: str, decimal_comma: bool) -> float:
    """The cell's number, or NaN for a missing reading. Raises ValueError for anything else that is no number."""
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


def could_be_thousands(cell: str) -> bool:
    """Whether it is a number like 1.234, whose mark could be of either kind."""
    return _EITHER_WAY.fullmatch(cell) is not None


def uses_decimal_comma(cells: Iterable[str], usual: bool | None) -> bool:
    """Whether the comma marks decimals. `usual`, the habit of such files if they have one, settles 1,234."""
    numbers = ((split_unit(cell) or [cell])[0] for cell in cells if "," in cell or "." in cell)
    marked = list(filter(is_number, numbers))
    for cell in marked:
        if not could_be_thousands(cell):
            last_mark = cell[max(cell.rfind(","), cell.rfind("."))]
            return (last_mark == ",") == (cell.count(last_mark) == 1)
    doubtful = next((cell for cell in marked if "," in cell), None)
    if doubtful and usual is None:
        raise InputError(
            f"the comma in {doubtful} could mark decimals or thousands: give decimal=comma or decimal=point"
        )
    return bool(doubtful and usual)


def has_two_parts(cell: str) -> bool:
    """Whether a time is like 12:30 or 00:58.5, which may be minutes and seconds."""
    return _MINUTES_AND_SECONDS.fullmatch(cell) is not None


def parse_minutes(cell: str) -> float:
    """Seconds, from minutes and seconds, or from the hours, minutes and seconds that follow 59:59."""
    if parts := _MINUTES_AND_SECONDS.fullmatch(cell):
        return 60 * int(parts[1]) + float(parts[2].replace(",", "."))
    return parse_clock_time(cell)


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
