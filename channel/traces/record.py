"""`channel.csv`: one row for each datagram that entered the channel. docs/traces.md describes the columns."""

import csv
import re
from typing import Any, TextIO

from ...common.errors import InputError
from ..condition import Condition
from ..events import PacketCrossed
from ..packet import Damage
from ..radio.damage import BitErrors, Flips, Noise

FORMAT_VERSION = 1
COLUMNS = (
    "time_s",
    "direction",
    "size_bytes",
    "ssrc",
    "sequence",
    "dropped",
    "added_delay_s",
    "queued_s",
    "copies",
    "esn0_db",
    "damage",
    "format_version",
    "link",
)
_LEVEL_LIMIT_DB = 300.0
_DAMAGE_SEPARATOR = " + "


class RecordWriter:
    """Writes channel.csv. `link` is the forward path's nominal state, which a replay tells the sender again."""

    def __init__(self, file: TextIO, link: Condition) -> None:
        self._writer = csv.writer(file, lineterminator="\n")
        self._writer.writerow(COLUMNS)
        self._first_row_only: tuple[int | str, str] = (FORMAT_VERSION, format_link(link))

    def write(self, event: PacketCrossed) -> None:
        esn0_db = event.esn0_db
        self._writer.writerow(
            (
                f"{event.elapsed_s:.6f}",
                event.direction.value,
                event.size_bytes,
                event.ssrc,
                event.sequence,
                "" if event.dropped is None else _as_word(event.dropped),
                f"{event.added_delay_s:.6f}",
                f"{event.queued_s:.6f}",
                event.copies,
                "" if esn0_db is None else f"{esn0_db:.2f}",
                _DAMAGE_SEPARATOR.join(map(_format_damage, event.damages)),
                *self._first_row_only,
            )
        )
        self._first_row_only = ("", "")


def _as_word(reason: str) -> str:
    """The reason for a drop as one word, so that no spreadsheet takes a user's reason for a formula."""
    return re.sub(r"\W+", "_", reason) or "dropped"


def _format(name: str, **values: float | None) -> str:
    return " ".join([name, *(f"{key}={value}" for key, value in values.items() if value is not None)])


def _parse(text: str) -> tuple[str, dict[str, Any]]:
    name, *pairs = text.split()
    return name, dict(pair.split("=") for pair in pairs)


def _within(text: str, lowest: float, highest: float) -> float:
    if not lowest <= float(text) <= highest:
        raise InputError(f"{text} is out of range")
    return float(text)


def format_link(link: Condition) -> str:
    """The `link` cell, such as `radio esn0=4.0 loss=0.0`."""
    level = {"ebn0" if link.constant_bit_energy else "esn0": link.snr_db}
    return _format(link.link, **level, hard=1 if link.hard_decisions else None, loss=link.loss_rate)


def parse_link(text: str) -> Condition:
    """The inverse of `format_link`. Raises ValueError if the text is damaged."""
    _, values = _parse(text)
    level = values.get("ebn0", values.get("esn0"))
    snr_db = None if level is None else _within(level, -_LEVEL_LIMIT_DB, _LEVEL_LIMIT_DB)
    return Condition(snr_db, "ebn0" in values, "hard" in values, _within(values.get("loss", "0"), 0, 1))


def _format_damage(damage: Damage) -> str:
    if isinstance(damage, BitErrors):
        return " ".join(["errors", *map(str, damage.positions)])
    assert isinstance(damage, Flips | Noise)
    csi = 1 if damage.known else None
    if isinstance(damage, Flips):
        return _format("flips", ber=damage.bit_error_rate, seed=damage.seed, csi=csi)
    return _format("noise", esn0=damage.esn0_db, seed=damage.seed, csi=csi, k=damage.k_factor)


def parse_damages(text: str) -> tuple[Damage, ...]:
    """The damages in a `damage` cell. Raises ValueError or KeyError if the text is damaged."""
    return tuple(map(_parse_damage, text.split(_DAMAGE_SEPARATOR))) if text else ()


def _parse_damage(text: str) -> Damage:
    if text.startswith("errors"):
        return BitErrors(tuple(abs(int(position)) for position in text.split()[1:]))
    name, values = _parse(text)
    seed, known = int(values["seed"]), "csi" in values
    if name == "flips":
        return Flips(_within(values["ber"], 0, 1), seed, known)
    k_factor = _within(values["k"], 0, 1e9) if "k" in values else None
    return Noise(_within(values["esn0"], -_LEVEL_LIMIT_DB, _LEVEL_LIMIT_DB), seed, known, k_factor)
