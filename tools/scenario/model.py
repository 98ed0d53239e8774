"""The Scenario. Each field is at once a flag, a key of the scenario file and a keyword in Python."""

from collections.abc import Mapping
from typing import Annotated, Any, Literal, Self

from pydantic import Field, SerializerFunctionWrapHandler, model_serializer, model_validator

from ...common.errors import InputError
from ...common.extension import spec_of
from ...common.fec.ldpc.mcs import MCS_TABLE
from ...common.spec import Parameters
from ...sender.scheme import Effort
from ..plugins.channel_code import ChannelCode
from .fields import (
    AnyCase,
    Chain,
    CodeOrSpec,
    ControllerOrSpec,
    Count,
    FecRate,
    FileName,
    FrameRate,
    Length,
    PictureSize,
    Ratio,
    SchemeOrSpec,
    Slices,
    Source,
    StreamBitrate,
    SymbolRate,
    Wait,
)

_SYMBOL_BUDGETS = ("symbol_rate", "bandwidth_ratio")
_IMPLIED = ("bitrate", "code")  # their defaults depend on other settings

MAX_WAIT_S = 60.0
MAX_FRAMES = 1 << 31
MAX_DURATION_S = 30 * 24 * 3600.0


def _option(default: Any, metavar: str, description: str, **constraints: Any) -> Any:
    return Field(default, title=metavar, description=description, **constraints)


class Scenario(Parameters):
    """Every setting of a run, checked. Flags, scenario files and the Python API all end here."""

    input: Source | None = _option(
        None,
        "FILE",
        "A video, raw .yuv, RGB .npy, a folder or pattern of images, - or camera[:DEVICE]. Default: a built-in clip.",
    )
    frames: Count | None = _option(None, "N", "Stop after this many frames.", gt=0, le=MAX_FRAMES)
    duration_s: Length | None = _option(
        None, "TIME", "Stop after this long.", alias="duration", gt=0, le=MAX_DURATION_S
    )
    loop: bool = _option(False, "", "Repeat the input.")
    fps: FrameRate | None = _option(None, "F", "Drop or repeat frames to reach this rate.")
    size: PictureSize | None = _option(
        None, "WxH", "Scale to this size. Also the size of a raw file whose name has none."
    )

    bitrate_bps: StreamBitrate = _option(384e3, "RATE", "The rate of all that the sender emits.", alias="bitrate")
    symbol_rate: SymbolRate | None = _option(
        None, "RATE", "A budget in complex channel symbols a second. --bitrate is then a ceiling only if it is given."
    )
    bandwidth_ratio: Ratio | None = _option(
        None, "R", "The same budget, in symbols for each of a frame's 3 x width x height samples.", gt=0, le=10
    )
    scheme: SchemeOrSpec = _option("jsc", "NAME", "How to code and protect; options follow as NAME:key=value,...")
    fec_rate: FecRate | None = _option(
        None, "K/N", "One fixed code rate, such as 8/16, instead of the scheme's choice."
    )
    code: CodeOrSpec = _option(
        "turbo", "turbo|rcpc4|rcpc6|ldpc", "The family of codes on a radio link; ldpc under a symbol budget or --mcs."
    )
    mcs: Count | None = _option(
        None, "N", "One fixed modulation and LDPC rate: a row of TS 38.214 table 5.1.3.1-2.", ge=0, lt=len(MCS_TABLE)
    )
    congestion: ControllerOrSpec = _option(
        "delay", "delay|none", "The congestion controller of a scheme with feedback. A plugin can add others."
    )
    effort: Annotated[Literal["auto", Effort], AnyCase] = _option(
        "auto", "auto|fast|default|best", "The encoder's effort. Under auto it drops while a live sender lags."
    )
    profile: Annotated[Literal["high", "baseline"], AnyCase] | None = _option(
        None, "high|baseline", "Our encoder's H.264 profile. By default high, and baseline for the papers' schemes."
    )
    threads: Count | None = _option(
        None, "N", "The cores on which our encoder codes each picture. By default 1, and more for live HD.", ge=1, le=64
    )
    slices: Slices = _option("auto", "row|auto|BYTES", "How pictures are cut into slices.")
    accounting: Annotated[Literal["wire", "ip", "payload"], AnyCase] = _option(
        "wire", "wire|ip|payload", "Count every UDP payload byte, IP and UDP headers too, or only slices and their FEC."
    )
    link: Annotated[Literal["auto", "packet", "radio"], AnyCase] = _option(
        "auto", "auto|packet|radio", "The kind of link that the sender has; auto follows --channel."
    )
    power: Annotated[Literal["auto", "fixed", "per-bit"], AnyCase] = _option(
        "auto",
        "auto|fixed|per-bit",
        "Radio power is fixed (Es/N0) or per information bit (Eb/N0); auto follows --channel.",
    )

    channel: Chain = _option(
        ("clean",), "SPEC", "Such as awgn:ebn0=2, loss:rate=0.1,burst=3 or trace:FILE. Repeat to chain."
    )
    return_channel: Chain = _option(("clean",), "SPEC", "The same, for the way back.")
    delay_s: Wait = _option(0.025, "TIME", "The channel's delay, each way.", alias="delay", le=MAX_WAIT_S)
    intact_first_frame: bool = _option(False, "", "The channel spares the first frame, as in the papers.")
    buffer_s: Wait = _option(
        0.15,
        "TIME",
        "How long the receiver waits for a frame beyond the fastest transit.",
        alias="buffer",
        le=MAX_WAIT_S,
    )
    playout: Annotated[Literal["fixed", "early"], AnyCase] = _option(
        "fixed", "fixed|early", "Show each frame after --buffer, or as soon as it is whole."
    )

    seed: Count = _option(0, "N", "The seed of all that is random.", ge=0, lt=1 << 62)
    runs: Count = _option(1, "N", "Average over this many channel seeds, counting up from --seed.", gt=0)
    out: FileName | None = _option(None, "DIR", "The folder for results.")
    overwrite: bool = _option(False, "", "Replace the results that --out already holds.")
    pcap: bool = _option(False, "", "Also write sent.pcap and received.pcap.")

    @model_validator(mode="before")
    @classmethod
    def _with_plain_keys(cls, values: Any) -> Any:
        if not isinstance(values, Mapping):
            return values
        return {key: value for key, value in plain_keys(values).items() if value is not None or key not in _IMPLIED}

    @model_validator(mode="after")
    def _one_radio(self) -> Self:
        """Refuse radio settings that contradict each other."""
        if self.symbol_rate and self.bandwidth_ratio:
            raise ValueError("give symbol_rate or bandwidth_ratio, not both")
        if self.mcs is not None and (self.fec_rate or self.code_family != "ldpc"):
            raise ValueError("mcs names a rate of the ldpc code, so it goes with neither fec_rate nor another code")
        if self.needs_radio and self.link == "packet":
            raise ValueError("a symbol budget or an mcs needs a radio link, not link = packet")
        if self.has_symbol_budget and self.accounting == "payload":
            raise ValueError("headers take air time too, so a symbol budget needs wire or ip accounting")
        return self

    @model_serializer(mode="wrap")
    def _as_in_force(self, serialize: SerializerFunctionWrapHandler) -> dict[str, Any]:
        """Write `bitrate` and `code` as they are in force, since a symbol budget replaces their defaults."""
        values = serialize(self)
        if self.has_symbol_budget and self.ceiling_bps is None:
            values |= dict.fromkeys(values.keys() & {"bitrate", "bitrate_bps"})
        return values | dict.fromkeys(values.keys() & {"code"}, spec_of(self.code_family))

    @property
    def has_symbol_budget(self) -> bool:
        return bool(self.symbol_rate or self.bandwidth_ratio)

    @property
    def needs_radio(self) -> bool:
        return self.has_symbol_budget or self.mcs is not None

    @property
    def code_family(self) -> str | ChannelCode:
        """`code`, or the one that the other settings imply."""
        return "ldpc" if self.needs_radio and "code" not in self.model_fields_set else self.code

    @property
    def ceiling_bps(self) -> float | None:
        """The most bits a second that may be sent. Under a symbol budget it is None unless `bitrate` was given."""
        return None if self.has_symbol_budget and "bitrate_bps" not in self.model_fields_set else self.bitrate_bps

    def changed(self, **values: Any) -> Self:
        """A copy with some settings replaced, written as in a scenario file. One symbol budget replaces the other."""
        unset = {key: None for key in _IMPLIED if KEYS[key] not in self.model_fields_set}
        changes = plain_keys(values)
        if any(changes.get(key) for key in _SYMBOL_BUDGETS):
            unset |= dict.fromkeys(_SYMBOL_BUDGETS)
        return self.from_user(plain_keys(dict(self)) | unset | changes)


# Each setting's key, in the order in which they are listed, with its field's name.
KEYS = {field.alias or name: name for name, field in Scenario.model_fields.items()}
_KEY_OF_FIELD = {name: key for key, name in KEYS.items()}


def plain_keys(values: Mapping[str, Any]) -> dict[str, Any]:
    """The same settings under their standard keys: `FEC-Rate` becomes `fec_rate`, and `delay_s` becomes `delay`."""
    plain: dict[str, Any] = {}
    for written, value in values.items():
        key = written.strip().lower().lstrip("-").replace("-", "_").replace(" ", "_")
        key = _KEY_OF_FIELD.get(key, key)
        if key in plain:
            raise InputError(f"{key} is given twice")
        plain[key] = value
    return plain
