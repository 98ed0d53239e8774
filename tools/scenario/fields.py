"""The types of a scenario's settings: how people write each, and how it is written back."""

import os
import re
from collections.abc import Callable
from decimal import Decimal
from fractions import Fraction
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, PlainSerializer, PlainValidator

from ...channel.model import ChannelModel
from ...common.errors import InputError
from ...common.extension import described, spec_of
from ...common.units import parse_bitrate, parse_duration
from ...common.video.arrays import FrameArray
from ...common.video.limits import Size, parse_fps, parse_size
from ...sender.coder import MAX_PAYLOAD_BYTES
from ...sender.scheme import Scheme
from ..plugins.channel_code import ChannelCode
from ..plugins.controller import CongestionController

MIN_BITRATE_BPS = 1e3
MAX_BITRATE_BPS = 1e9
MIN_SYMBOL_RATE = 1e3
MAX_SYMBOL_RATE = 1e9
MIN_SLICE_BYTES = 32
MAX_SLICE_BYTES = 1 << 16


def _bitrate(value: str | float) -> float:
    bitrate_bps = parse_bitrate(value)
    if not MIN_BITRATE_BPS <= bitrate_bps <= MAX_BITRATE_BPS:
        hint = f": did you mean {bitrate_bps:g}k?" if 1 <= bitrate_bps < MIN_BITRATE_BPS else ""
        raise InputError(f"{value!r} is not between 1k and 1G bits per second{hint}")
    return bitrate_bps


def _symbol_rate(value: str | float) -> float:
    try:
        rate = parse_bitrate(
            re.sub(r"(?i)\s*(sym(bols?)?(/s)?|sps|baud|bd)$", "", value) if isinstance(value, str) else value
        )
    except InputError:
        rate = 0.0
    if not MIN_SYMBOL_RATE <= rate <= MAX_SYMBOL_RATE:
        raise InputError(f"{value!r} is not a number of symbols a second between 1k and 1G, such as 400k")
    return rate


def _ratio(value: object) -> object:
    """A fraction such as 1/48 as a number, since papers often write a bandwidth ratio so."""
    match = re.fullmatch(r"\s*(\d{1,9})\s*/\s*([1-9]\d{0,8})\s*", value) if isinstance(value, str) else None
    return int(match[1]) / int(match[2]) if match else _not_boolean(value)


def _wait(value: str | float) -> float:
    """A delay in seconds. A program may pass a bare number, but text needs its unit."""
    return parse_duration(value if isinstance(value, str) else f"{value}s")


def _length(value: str | float) -> float:
    """A stream's length in seconds. Unlike a delay it needs no unit, since only seconds can be meant."""
    return parse_duration(f"{value}s" if re.fullmatch(r"[-+\d.\s]+", str(value)) else value)


def _fec_rate(value: str | tuple[int, int]) -> tuple[int, int]:
    text = "/".join(map(str, value)) if isinstance(value, tuple) else str(value)
    match = re.fullmatch(r"\s*(\d{1,4})\s*/\s*(\d{1,4})\s*", text)
    if not match or not 0 < int(match[1]) <= int(match[2]):
        raise InputError(f"{value!r} is not a code rate such as 8/16: data over total, at most 1")
    return int(match[1]), int(match[2])


def _slices(value: str | int) -> str | int:
    text = str(value).strip().lower()
    if text in ("row", "auto"):
        return text
    if not (text.isdecimal() and MIN_SLICE_BYTES <= float(text) <= MAX_SLICE_BYTES):
        limits = f"{MIN_SLICE_BYTES} to {MAX_SLICE_BYTES} ({MAX_PAYLOAD_BYTES} fill a packet)"
        raise InputError(f"{value!r} is not row, auto or a number of bytes from {limits}")
    return int(text)


def _scheme(value: object) -> str | Scheme:
    if not isinstance(value, str | Scheme):
        raise InputError(f"a scheme or its name is needed, not {described(value)}")
    return value


def _spec_or(kind: type, what: str) -> PlainValidator:
    """A validator that takes a spec or an instance of `kind`. `what` names it in the error."""

    def validate(value: object) -> object:
        if not isinstance(value, str | kind):
            raise InputError(f"{what} or its name is needed, not {described(value)}")
        return value.strip().lower() if isinstance(value, str) and ":" not in value else value

    return PlainValidator(validate)


def _source(value: object) -> str:
    return value if isinstance(value, FrameArray) else _file_name(value)


def _chain(value: object) -> tuple[str | ChannelModel, ...]:
    chain = tuple(value) if isinstance(value, list | tuple) else (value,)
    for stage in chain:
        if not isinstance(stage, str | ChannelModel):
            raise InputError(f"a model or a channel spec such as loss:rate=0.1 is needed, not {described(stage)}")
    return chain  # pyright: ignore[reportReturnType]


def _file_name(value: object) -> str:
    if not isinstance(value, str | Path) or not str(value) or "\0" in str(value):
        raise InputError(f"{described(value)} is not a file name")
    return os.path.expanduser(value)  # noqa: PTH111, since a Path would rewrite "./camera" and addresses


def _not_boolean(value: object) -> object:
    if isinstance(value, bool):
        raise InputError("a number is needed, not true or false")
    return value


def _in_unit(exponent: int, unit: str) -> Callable[[float], str]:
    """A function that writes a number in a unit of 10 ** `exponent`, without rounding noise: 384e3 as "384k"."""
    return lambda value: f"{Decimal(f'{value:.15g}').scaleb(-exponent).normalize():f}{unit}"


def _written(write: Callable[[Any], Any]) -> PlainSerializer:
    return PlainSerializer(write, when_used="json")


AnyCase = BeforeValidator(lambda value: value.strip().lower() if isinstance(value, str) else value)
Count = Annotated[int, BeforeValidator(_not_boolean)]
StreamBitrate = Annotated[float, BeforeValidator(_bitrate), _written(_in_unit(3, "k"))]
SymbolRate = Annotated[float, BeforeValidator(_symbol_rate), _written(_in_unit(3, "k"))]
Ratio = Annotated[float, BeforeValidator(_ratio)]
Wait = Annotated[float, BeforeValidator(_wait), _written(_in_unit(-3, "ms"))]
Length = Annotated[float, BeforeValidator(_length), _written(_in_unit(0, "s"))]
FrameRate = Annotated[Fraction, PlainValidator(parse_fps), _written(str)]
PictureSize = Annotated[Size, PlainValidator(parse_size), _written(str)]
FecRate = Annotated[tuple[int, int], PlainValidator(_fec_rate), _written(lambda rate: f"{rate[0]}/{rate[1]}")]
Slices = Annotated[Literal["row", "auto"] | int, PlainValidator(_slices), _written(lambda slices: slices)]
SchemeOrSpec = Annotated[str | Scheme, PlainValidator(_scheme), _written(spec_of)]
Chain = Annotated[
    tuple[str | ChannelModel, ...], PlainValidator(_chain), _written(lambda chain: [*map(spec_of, chain)])
]
CodeOrSpec = Annotated[str | ChannelCode, _spec_or(ChannelCode, "a code"), _written(spec_of)]
ControllerOrSpec = Annotated[
    str | CongestionController, _spec_or(CongestionController, "a congestion controller"), _written(spec_of)
]
Source = Annotated[str, PlainValidator(_source), _written(lambda name: str(name))]
FileName = Annotated[str, BeforeValidator(_file_name)]
