"""The settings that all models of Gaussian noise share."""

import math
from typing import Annotated, Any, Self

from pydantic import BeforeValidator, model_validator

from ...common.units import Decibels, parse_decibels
from ..condition import Condition
from ..model import ChannelModel, setting
from ..packet import Packet

SNR_LIMIT_DB = 100.0
CSI_DESCRIPTION = "Tell the receiver the true state of the channel, instead of leaving it to estimate."


def _as_ratio(value: Any) -> Any:
    if isinstance(value, str) and value.lower().endswith("db"):
        return 10 ** (min(parse_decibels(value), SNR_LIMIT_DB) / 10)
    return value


PowerRatio = Annotated[float, BeforeValidator(_as_ratio)]  # written 4 or 6dB


class NoisyModel(ChannelModel):
    """A model with Gaussian noise, whose level is given as Es/N0 or as Eb/N0."""

    esn0_db: Decibels | None = setting(
        "Energy per transmitted symbol over noise density: a link of fixed power.",
        None,
        alias="esn0",
        ge=-SNR_LIMIT_DB,
        le=SNR_LIMIT_DB,
        slider=(-6, 30, 0.25),
    )
    ebn0_db: Decibels | None = setting(
        "Energy per information bit over noise density: power follows each packet's code rate.",
        None,
        alias="ebn0",
        ge=-SNR_LIMIT_DB,
        le=SNR_LIMIT_DB,
        slider=(-1, 12, 0.25),
    )
    csi: bool = setting(CSI_DESCRIPTION, False)

    @model_validator(mode="after")
    def _one_level(self) -> Self:
        if (self.esn0_db is None) == (self.ebn0_db is None):
            raise ValueError("give either esn0 (fixed power) or ebn0 (fixed energy per information bit), in dB")
        return self

    @property
    def snr_db(self) -> float:
        return self.ebn0_db if self.ebn0_db is not None else self.esn0_db or 0.0

    def mean_esn0_db(self, packet: Packet) -> float:
        """The packet's Es/N0 before any fading. Under Eb/N0 it follows the packet's code rate."""
        return self.snr_db if self.ebn0_db is None else self.snr_db + 10 * math.log10(packet.code_rate)

    def capacity(self) -> float:
        """Shannon's capacity in bits for each complex symbol, at an Es/N0 of `snr_db`."""
        return math.log2(1 + 10 ** (self.snr_db / 10))

    def nominal(self) -> Condition:
        return Condition(self.snr_db, constant_bit_energy=self.ebn0_db is not None)
