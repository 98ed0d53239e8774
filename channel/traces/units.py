"""The units that headings, cells and `unit=` name."""

import re
from functools import lru_cache
from typing import NamedTuple

from ...common.errors import InputError
from .options import Quantity

SECONDS = {"s": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9, "min": 60.0, "h": 3600.0, "days": 86_400.0}

_TIME_WORDS = {
    "ms": r"ms|msecs?|milli\w*",
    "us": r"[uµμ]s|usecs?|micro\w*",
    "ns": r"ns|nano\w*",
    "s": r"s|secs?|seconds?",
    "min": r"min|minutes?",
    "h": r"h|hours?",
}
_RATE_UNIT = re.compile(
    r"(?<![a-z])(k|m|g|kilo|mega|giga)?(i)?(?:(bit|byte)s?(?:ps)?|(b)(?:ps|\s*(?:/|_|_?per_?)\s*s(?:ec|econd)?))(?![a-z])",
    re.IGNORECASE,
)
_PREFIX_POWERS = {"": 0, "k": 1, "m": 2, "g": 3}
# What may follow a number in a cell.
UNIT_PATTERN = r"%|dB|[muµμn]?s|m?sec|[kmg]?i?(?:bps|(?:b|bits?|bytes?)/s(?:ec)?)|[kmg]bits?"


class Unit(NamedTuple):
    """A unit, and how many bit/s, seconds, dB or whole shares it is."""

    quantity: Quantity
    factor: float
    name: str


DECIBEL, POWER_RATIO = Unit("snr", 1.0, "dB"), Unit("snr", 1.0, "linear")
PERCENT, FRACTION = Unit("loss", 0.01, "percent"), Unit("loss", 1.0, "fraction")
_NAMED = {"%": PERCENT} | {unit.name.lower(): unit for unit in (DECIBEL, POWER_RATIO, PERCENT, FRACTION)}


def words_of(name: str) -> list[str]:
    """The words of a heading such as `sendTime_ms`, in lower case."""
    return re.findall(r"[a-zµμ]+|%", re.sub(r"(?<=[a-z])(?=[A-Z])(?!(?<=d)B)", " ", name).lower())


def rate_unit(name: str) -> Unit | None:
    """The unit of rate that a heading mentions. A capital B alone means bytes."""
    match = _RATE_UNIT.search(name) or _RATE_UNIT.search(re.sub(r"(?<=[a-z])(?=[KMG][bB]|Bps|Bytes|Bits)", " ", name))
    if not match:
        return None
    prefix, binary, word, letter = match.groups("")
    in_bytes = word.lower() == "byte" or (letter == "B" and not match[0].endswith("PS"))
    factor = (1024 if binary else 1000) ** _PREFIX_POWERS[prefix[:1].lower()] * (8.0 if in_bytes else 1.0)
    return Unit("bandwidth", factor, match[0])


def time_unit(name: str) -> Unit | None:
    """The unit of time that a heading mentions."""
    words = words_of(name)
    for unit, pattern in _TIME_WORDS.items():
        if any(re.fullmatch(pattern, word) for word in words):
            return Unit("delay", SECONDS[unit], unit)
    return None


def heading_unit(name: str, quantity: Quantity) -> Unit | None:
    """The unit of this quantity that a heading mentions."""
    words = set(words_of(name))
    match quantity:
        case "bandwidth":
            return rate_unit(name)
        case "delay":
            unit = time_unit(name)
            return unit if unit and unit.factor <= 1 else None  # `rtt_min` is not in minutes
        case "snr":
            linear = words & {"linear", "lin"} or ("ratio" in words and "noise" not in words)
            return DECIBEL if "db" in words else POWER_RATIO if linear else None
        case "loss":
            if words & {"%", "percent", "percentage", "pct", "perc"}:
                return PERCENT
            return FRACTION if words & {"fraction", "frac", "ratio", "probability", "prob", "share"} else None


@lru_cache(maxsize=256)
def parse_unit(text: str) -> Unit | None:
    """The unit that follows a number in a cell, if this is one."""
    if not re.fullmatch(UNIT_PATTERN, text, re.IGNORECASE):
        return None
    return _NAMED.get(text.lower()) or rate_unit(text) or time_unit(text)


def given_units(option: str | None) -> dict[Quantity, Unit]:
    """The units in `unit=`, each of which shows by itself what it is for."""
    units: dict[Quantity, Unit] = {}
    for text in option.split("+") if option else ():
        unit = _NAMED.get(text.lower()) or rate_unit(text) or time_unit(text)
        if not unit:
            raise InputError(
                f"unknown unit {text!r}: choose from Mbps, kbps, bps, B/s, kB/s, MB/s; s, ms, us, ns; "
                "percent, fraction; dB, linear"
            )
        units[unit.quantity] = unit
    return units
