"""Replays `channel.csv`: the n-th packet in a direction meets the fate of that direction's n-th row."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...common.endpoint import Direction
from ...common.errors import InputError
from ..condition import Condition
from ..packet import Damage, Packet
from ..radio.damage import Flips, Noise
from .options import Remarks, TraceOptions
from .record import COLUMNS, FORMAT_VERSION, parse_damages, parse_link
from .table import Table
from .trace import Curve, Playhead, Trace, binned_curve

MAX_COPIES = 1000
MAX_TIME_S = 1e9
TIME_RESOLUTION_S = 1e-6


class RecordedDatagram(NamedTuple):
    """What the channel did to one datagram: a row of channel.csv."""

    time_s: float
    size_bytes: float
    added_delay_s: float
    queued_s: float
    copies: float
    dropped: str
    damages: tuple[Damage, ...]


@dataclass
class Replay(Trace):
    """A run's channel.csv, as a trace."""

    unit = "packets"

    link: Condition
    forward: list[RecordedDatagram]
    back: list[RecordedDatagram]

    @property
    def length(self) -> float:
        return len(self.forward)

    def figures(self) -> dict[str, float]:
        duration_s = self.forward[-1].time_s - self.forward[0].time_s
        figures = {"duration_s": duration_s, "packets": len(self.forward)}
        if duration_s >= TIME_RESOLUTION_S:
            figures["mean_kbps"] = 8 * sum(fate.size_bytes for fate in self.forward) / duration_s / 1000
        figures["loss_rate"] = sum(bool(fate.dropped) for fate in self.forward) / len(self.forward)
        if levels_db := self._levels_db():
            figures["mean_snr_db"] = float(np.mean(levels_db))
        flips = [damage for fate in self.forward for damage in fate.damages if isinstance(damage, Flips)]
        if flips:
            figures["bit_error_rate"] = float(np.mean([damage.bit_error_rate for damage in flips]))
        return figures

    def curves(self) -> list[Curve]:
        series = {
            "loss rate": [bool(fate.dropped) for fate in self.forward],
            "added delay (ms)": [1000 * fate.added_delay_s for fate in self.forward],
            "Es/N0 (dB)": self._levels_db(),
        }
        return [binned_curve(label, np.array(values)) for label, values in series.items() if values]

    def apply(self, packet: Packet, playhead: Playhead, options: TraceOptions) -> None:
        fates = self.forward if packet.direction is Direction.FORWARD else self.back
        index = int(self.position(packet.time_s, playhead))
        playhead.consumed += 1
        if not fates:
            return
        fate = fates[index % len(fates)]
        for damage in fate.damages:
            packet.damage(damage)
        if fate.dropped:
            packet.drop(fate.dropped)
        packet.time_s += fate.added_delay_s
        packet.queued_s += fate.queued_s
        packet.copies *= int(fate.copies)

    def nominal(self, origin: float | None) -> Condition:
        return self.link

    def _levels_db(self) -> list[float]:
        return [damage.esn0_db for fate in self.forward for damage in fate.damages if isinstance(damage, Noise)]


def _keys(table: Table) -> list[str]:
    return [name.lower().replace(" ", "_") for name in table.names]


def is_record(table: Table) -> bool:
    return {"direction", "dropped", "format_version"} <= set(_keys(table))


def read_record(table: Table, remarks: Remarks) -> Replay:
    names = _keys(table)
    link: Condition | None = None
    fates: dict[Direction, list[RecordedDatagram]] = {direction: [] for direction in Direction}
    rows = table.rows()
    for line, cells in rows:
        row = dict(zip(names, cells, strict=False))
        version = row.get("format_version")
        if version and table.number(version) != FORMAT_VERSION:
            raise InputError(f"it is a channel record of version {version:.20}; this Fadecast reads {FORMAT_VERSION}")
        try:
            if link is None and row.get("link"):
                link = parse_link(row["link"])
            fates[Direction(row["direction"].lower())].append(_recorded_datagram(row, table))
        except (KeyError, ValueError):
            if len(cells) >= len(COLUMNS) or next(rows, None):
                raise InputError(f"line {line} is not a row of a channel record") from None
            remarks.warn(f"line {line} breaks off, and is left out")
    if link is None or not fates[Direction.FORWARD]:
        raise InputError("the record holds no forward packet, or has lost its first row, which describes the link")
    remarks.assume("each packet meets the fate of the next row of its direction; --delay comes on top")
    return Replay(link, fates[Direction.FORWARD], fates[Direction.RETURN])


def _recorded_datagram(row: dict[str, str], table: Table) -> RecordedDatagram:
    numbers = [table.number(row[name]) for name in ("time_s", "size_bytes", "added_delay_s", "queued_s", "copies")]
    time_s, size_bytes, added_delay_s, queued_s, copies = numbers
    if not all(0 <= number < MAX_TIME_S for number in numbers) or copies > MAX_COPIES:
        raise ValueError("a number is out of range")
    return RecordedDatagram(
        time_s, size_bytes, added_delay_s, queued_s, copies, row["dropped"], parse_damages(row["damage"])
    )
