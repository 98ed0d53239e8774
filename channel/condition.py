"""The true state of a link, for observers and for the schemes that assume a known channel."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Literal, Self

from ..common.fec.bpsk import equivalent_esn0_db


@dataclass(frozen=True)
class Condition:
    """A link's SNR, loss, capacity and queue, at one moment or on average."""

    snr_db: float | None = None  # Eb/N0 where energy per bit is constant, otherwise Es/N0; None on a packet link
    constant_bit_energy: bool = False
    hard_decisions: bool = False
    loss_rate: float = 0.0
    capacity_bps: float | None = None
    queue_s: float = 0.0

    @property
    def link(self) -> Literal["packet", "radio"]:
        return "packet" if self.snr_db is None else "radio"

    @classmethod
    def of_bit_errors(cls, bit_error_rate: float) -> Self:
        return cls(equivalent_esn0_db(bit_error_rate), hard_decisions=True)


def in_series(conditions: Iterable[Condition]) -> Condition:
    """Losses compound and queues add up. The noisiest and the narrowest stage stand for the rest."""
    stages = list(conditions)
    radio = [(stage.snr_db, stage.constant_bit_energy) for stage in stages if stage.snr_db is not None]
    snr_db, constant_bit_energy = min(radio, default=(None, False))
    loss_rate = 0.0
    for stage in stages:
        loss_rate += (1 - loss_rate) * stage.loss_rate
    return Condition(
        snr_db,
        constant_bit_energy,
        hard_decisions=any(stage.hard_decisions for stage in stages),
        loss_rate=loss_rate,
        capacity_bps=min((stage.capacity_bps for stage in stages if stage.capacity_bps is not None), default=None),
        queue_s=sum((stage.queue_s for stage in stages), 0.0),
    )
