"""Quantities as people write them, and pydantic field types that accept those spellings."""

import math
import re
from typing import Annotated

from pydantic import BeforeValidator

from .errors import InputError

_QUANTITY = re.compile(r"\s*([-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)\s*(.*?)\s*")
_RATE_UNITS = {
    prefix + suffix: scale
    for prefix, scale in {"": 1.0, "k": 1e3, "m": 1e6, "g": 1e9}.items()
    for suffix in ("", "b", "bps", "b/s", "bit", "bit/s", "bits/s")
}
_TIME_UNITS = {"us": 1e-6, "µs": 1e-6, "ms": 1e-3, "s": 1.0, "sec": 1.0, "min": 60.0, "h": 3600.0}


def _split(value: str | float, units: dict[str, float], expected: str) -> tuple[float, str]:
    match = _QUANTITY.fullmatch(str(value))
    if not match or (match[2] and match[2].lower() not in units) or not math.isfinite(float(match[1])):
        raise InputError(f"{value!r} is not {expected}")
    return float(match[1]), match[2]


def parse_bitrate(value: str | float) -> float:
    """Bits per second, from `384000`, `384k`, `384kbps` or `0.384M`."""
    number, unit = _split(value, _RATE_UNITS, "a bit rate such as 384k or 1.5M")
    if (re.search(r"B(/s|ps)?$", unit) and not unit.isupper()) or unit.endswith("B"):
        raise InputError(f"{value!r} could be bytes or bits per second: write bits, as in 384k")
    if number < 0:
        raise InputError(f"a bit rate cannot be negative: {value!r}")
    return number * _RATE_UNITS[unit.lower()]


def parse_duration(value: str | float) -> float:
    """Seconds, from `25ms` or `1.5s`. Only zero may go without a unit."""
    number, unit = _split(value, _TIME_UNITS, "a duration such as 25ms or 2s")
    if number < 0:
        raise InputError(f"a duration cannot be negative: {value!r}")
    if number and not unit:
        raise InputError(f"{value!r} needs a unit: {number:g}ms or {number:g}s")
    return number * _TIME_UNITS.get(unit.lower(), 1.0)


def parse_probability(value: str | float) -> float:
    """A probability, from `0.1` or `10%`."""
    number, unit = _split(value, {"%": 0.01}, "a probability such as 0.1 or 10%")
    if not unit and 1 < number <= 100:
        raise InputError(f"{value!r} is above 1: did you mean {number:g}% ({number / 100:g})?")
    probability = number / 100 if unit else number
    if not 0 <= probability <= 1:
        raise InputError(f"a probability lies between 0 and 1 (100%), unlike {value!r}")
    return probability


def parse_decibels(value: str | float) -> float:
    """Decibels, from `2` or `2dB`."""
    return _split(value, {"db": 1.0}, "a level such as 2 or 2dB")[0]


Bitrate = Annotated[float, BeforeValidator(parse_bitrate)]
Probability = Annotated[float, BeforeValidator(parse_probability)]
Decibels = Annotated[float, BeforeValidator(parse_decibels)]
# A number that a program passes is in seconds; text from a person needs its unit.
Duration = Annotated[float, BeforeValidator(lambda value: parse_duration(value) if isinstance(value, str) else value)]
