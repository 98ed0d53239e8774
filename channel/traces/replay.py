"""Replays `channel.csv`: the n-th packet in a direction fares as that direction's n-th row says."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...common.endpoint import Direction
from ...common.errors import InputError
from ..condition import Condition
from ..packet import Damage, Packet
from ..radio.damage import Flips, Noise
from .cells import is_number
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
            figures["mean_kbps"] = 8 * sum(row.size_bytes for row in self.forward) / duration_s / 1000
        figures["loss_rate"] = sum(bool(row.dropped) for row in self.forward) / len(self.forward)
        if levels_db := self._levels_db():
            figures["mean_snr_db"] = float(np.mean(levels_db))
        flips = [damage for row in self.forward for damage in row.damages if isinstance(damage, Flips)]
        if flips:
            figures["bit_error_rate"] = float(np.mean([damage.bit_error_rate for damage in flips]))
        return figures

    def curves(self) -> list[Curve]:
        series = {
            "loss rate": [bool(row.dropped) for row in self.forward],
            "added delay (ms)": [1000 * row.added_delay_s for row in self.forward],
            "Es/N0 (dB)": self._levels_db(),
        }
        return [binned_curve(label, np.array(values)) for label, values in series.items() if values]

    def apply(self, packet: Packet, playhead: Playhead, options: TraceOptions) -> None:
        recorded = self.forward if packet.direction is Direction.FORWARD else self.back
        index = int(self.position(packet.time_s, playhead))
        playhead.consumed += 1
        if not recorded:
            return
        row = recorded[index % len(recorded)]
        for damage in row.damages:
            packet.damage(damage)
        if row.dropped:
            packet.drop(row.dropped)
        packet.time_s += row.added_delay_s
        packet.queued_s += row.queued_s
        packet.copies *= int(row.copies)

    def nominal(self, origin: float | None) -> Condition:
        return self.link

    def _levels_db(self) -> list[float]:
        return [damage.esn0_db for row in self.forward for damage in row.damages if isinstance(damage, Noise)]


def _keys(table: Table) -> list[str]:
    return [name.lower().replace(" ", "_") for name in table.names]


def is_record(table: Table) -> bool:
    """Whether the table has the headings of a channel.csv."""
    return {"direction", "dropped", "format_version"} <= set(_keys(table))


def read_record(table: Table, remarks: Remarks) -> Replay:
    """The trace in a channel.csv. A last row that breaks off, as after a crash, is left out."""
    names = _keys(table)
    link: Condition | None = None
    recorded: dict[Direction, list[RecordedDatagram]] = {direction: [] for direction in Direction}
    rows = table.rows()
    for line, cells in rows:
        row = dict(zip(names, cells, strict=False))
        version = row.get("format_version")
        if version and not (is_number(version) and table.number(version) == FORMAT_VERSION):
            raise InputError(f"it is a channel record of version {version:.20}; this Fadecast reads {FORMAT_VERSION}")
        try:
            if link is None and row.get("link"):
                link = parse_link(row["link"])
            recorded[Direction(row["direction"].lower())].append(_recorded_datagram(row, table))
        except (KeyError, ValueError):
            if len(cells) >= len(COLUMNS) or next(rows, None):
                raise InputError(f"line {line} is not a row of a channel record") from None
            remarks.warn(f"line {line} breaks off, and is left out")
    if link is None or not recorded[Direction.FORWARD]:
        raise InputError("the record holds no forward packet, or has lost its first row, which describes the link")
    remarks.assume("each packet fares as the next row of its direction says; --delay comes on top")
    return Replay(link, recorded[Direction.FORWARD], recorded[Direction.RETURN])


def _recorded_datagram(row: dict[str, str], table: Table) -> RecordedDatagram:
    numbers = [table.number(row[name]) for name in ("time_s", "size_bytes", "added_delay_s", "queued_s", "copies")]
    time_s, size_bytes, added_delay_s, queued_s, copies = numbers
    if not all(0 <= number < MAX_TIME_S for number in numbers) or copies > MAX_COPIES:
        raise ValueError("a number is out of range")
    return RecordedDatagram(
        time_s, size_bytes, added_delay_s, queued_s, copies, row["dropped"], parse_damages(row["damage"])
    )
