"""A modulation and code rate for each packet of a frame, by its own size and loss distortion.

Fragments of one slice, or packets under one parity, stand or fall together and so share a code. Slices without parity
do not: one whose loss would hardly show can take a higher rate, and a short one needs a lower.
"""

import math
from collections.abc import Sequence
from functools import cache

from ....common.fec.codes import RadioCode
from ...protection.policy import PayloadAtRisk
from .cost import CostModel, Traffic

_SIZE_STEP, _DAMAGE_STEP = 1.25, 2.0  # packets that are this alike are weighed once
_LEAST_DAMAGE = 1e-3


def choose_packet_codes(
    packets: Sequence[PayloadAtRisk], model: CostModel, codes: Sequence[RadioCode | None], coding_error: float
) -> None:
    """Gives each packet the cheapest of `codes`. `coding_error` is that of the whole picture."""

    @cache
    def best_code(size_bytes: int, damage: float) -> RadioCode | None:
        return model.best_code(Traffic(1, size_bytes, size_bytes, damage, False), codes, len(packets)).code

    for packet in packets:
        size_bytes = math.ceil(_rounded(len(packet.payload.data), _SIZE_STEP))
        damage = _rounded(max(packet.loss_distortion / coding_error, _LEAST_DAMAGE), _DAMAGE_STEP)
        packet.payload.code = best_code(size_bytes, damage)


def _rounded(value: float, step: float) -> float:
    return step ** round(math.log(value, step))
