"""The channel model `policer`."""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np
from pydantic import model_validator

from ...common.units import Bitrate
from ..condition import Condition
from ..model import ChannelModel, setting
from ..network.queueing import BufferSize, bytes_of
from ..packet import Packet

FULL_PACKET_BYTES = 1500
DEFAULT_BURST_S = 0.1
SMALLEST_DEFAULT_BURST_BYTES = 2 * FULL_PACKET_BYTES


@dataclass
class Bucket:
    """The tokens in hand, as of the last packet. It starts full."""

    tokens_bytes: float = math.inf
    filled_s: float = 0.0


class Policer(ChannelModel):
    """A token bucket. It drops what exceeds its rate, and delays nothing."""

    name = "policer"

    rate_bps: Bitrate = setting("The rate that it allows.", alias="rate", ge=1000, slider=(100e3, 8e6, 50e3))
    burst: BufferSize | None = setting(
        "The bucket's size: 16kB, 10packets, or 200ms at its rate. By default 100ms, and at least 3kB.", None
    )

    @model_validator(mode="after")
    def _passes_a_packet(self) -> Self:
        if self.burst_bytes < FULL_PACKET_BYTES:
            raise ValueError(
                f"a burst of {self.burst_bytes:.0f} bytes would never pass a packet of {FULL_PACKET_BYTES}"
            )
        return self

    @property
    def burst_bytes(self) -> float:
        if self.burst is None:
            return max(DEFAULT_BURST_S * self.rate_bps / 8, SMALLEST_DEFAULT_BURST_BYTES)
        if self.burst.unit == "packets":
            return self.burst.amount * FULL_PACKET_BYTES
        return bytes_of(self.burst, self.rate_bps)

    def start(self, rng: np.random.Generator) -> Bucket:
        return Bucket()

    def apply(self, packet: Packet, bucket: Bucket) -> None:
        now_s = max(packet.time_s, bucket.filled_s)
        earned_bytes = (now_s - bucket.filled_s) * self.rate_bps / 8
        bucket.tokens_bytes, bucket.filled_s = min(bucket.tokens_bytes + earned_bytes, self.burst_bytes), now_s
        size_bytes = packet.size_bytes * packet.copies
        if size_bytes > bucket.tokens_bytes and not packet.spared:
            packet.drop("policer")
        else:
            bucket.tokens_bytes = max(bucket.tokens_bytes - size_bytes, 0.0)

    def nominal(self) -> Condition:
        return Condition(capacity_bps=self.rate_bps)
