"""The options of `trace:FILE,key=value`, and what a reader has to say about a file."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, model_validator

from ...common.errors import InputError
from ...common.units import Duration, parse_duration
from ..model import setting
from ..network.queueing import QueueSettings
from ..radio.snr import CSI_DESCRIPTION, PowerRatio

Quantity = Literal["snr", "bandwidth", "delay", "loss"]  # a table's format is the first of these that it holds
Program = Literal["ping", "iperf3", "srt", "webrtc", "irtt", "flent", "starlink", "srsue"]
Format = Literal[Quantity, Program, "mahimahi", "alphartc", "sabre", "g192", "bits", "pcap", "record"]
TimeUnit = Literal["s", "ms", "us", "ns", "min", "h", "days"]

_LOWER_CASE = BeforeValidator(lambda value: value.lower() if isinstance(value, str) else value)


class TraceOptions(QueueSettings):
    """How a file is read and replayed."""

    file: Path = setting("The recorded trace.")
    format: Annotated[Format, _LOWER_CASE] | None = setting("By default, recognised from the content.", None)
    column: str | None = setting(
        "The columns of readings, by name or number, joined by +; or uplink or downlink.", None
    )
    unit: str | None = setting("The readings' units, joined by +: such as kbps, MB/s, ms, percent or linear.", None)
    sheet: str | None = setting("A workbook's sheet, by name or number.", None)
    round_trip: bool | None = setting("Whether a table's delays are round trips.", None)
    capacity: bool | None = setting("Whether a measured rate is the link's capacity, or just its traffic.", None)
    time_column: str | None = setting("The column of times, by name or number.", None)
    time_unit: Annotated[TimeUnit, _LOWER_CASE] | None = setting("The unit of a column of times.", None)
    step_s: Duration | None = setting(
        "The time from row to row, in place of a column of times.", None, alias="step", gt=0
    )
    decimal: Literal["point", "comma"] | None = setting("The decimal mark, where 1,234 could be either.", None)
    lost: int | None = setting("The symbol for a lost packet or a wrong bit, 0 or 1.", None, ge=0, le=1)
    bit_order: Literal["lsb", "msb"] | None = setting("Which bit of a mask's byte comes first.", None)
    stream: str | None = setting("One of several streams, by its number in the list or its SSRC (0x...).", None)
    offset: str = setting("Where to start: a time, a count of packets or bits, or `random` (by the seed).", "0")
    scale: PowerRatio = setting("Multiplies capacity, an SNR (0.1 or -10dB), or else delays.", 1.0, gt=0, le=1e9)
    loop: bool = setting("Start again at the end. Otherwise the link is clean from there on.", True)
    csi: bool = setting(CSI_DESCRIPTION, False)

    @model_validator(mode="before")
    @classmethod
    def _either_spelling(cls, values: Any) -> Any:
        return {key.replace("-", "_"): value for key, value in values.items()}

    def direction(self, default: Literal["uplink", "downlink"]) -> str:
        """The direction that `column=` chooses in a test of both ways: uplink or downlink."""
        wanted = (self.column or default).lower().replace("load", "link")
        if wanted not in ("uplink", "downlink"):
            raise InputError(f"column= is uplink or downlink here, not {self.column!r}")
        return wanted

    def offset_in(self, unit: str) -> float | None:
        """The offset in seconds, packets or bits. None stands for a random one."""
        if self.offset.lower() == "random":
            return None
        if self.offset.lower().endswith("db"):
            raise InputError(f"offset is where the trace starts; to shift its level, write scale={self.offset}")
        if unit == "seconds":
            return parse_duration(self.offset)
        if not self.offset.isdecimal():
            raise InputError(f"this trace has no clock, so its offset is a count of {unit}, not {self.offset!r}")
        return int(self.offset)


@dataclass
class Remarks:
    """What a reader tells the user. A guess that changes the result is a warning."""

    assumptions: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    def assume(self, text: str) -> None:
        if text not in self.assumptions:
            self.assumptions.append(text)

    def warn(self, text: str) -> None:
        if text not in self.warnings:
            self.warnings.append(text)

    def lines(self) -> list[str]:
        return [f"assumed: {text}" for text in self.assumptions] + [f"warning: {text}" for text in self.warnings]
