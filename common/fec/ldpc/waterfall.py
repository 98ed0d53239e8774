"""The forecast of the LDPC code's block errors: one formula for every rate, size and modulation, fitted to simulations.

It has the form of the normal approximation (Polyanskiy, Poor and Verdu, "Channel coding rate in the finite blocklength
regime"). A block of K bits fails with probability Q(z), where

    z = sqrt(K) * slope * (SNR - limit - gap) - offset

The SNR is that of BPSK in dB, and the limit is Shannon's for BPSK at the block's rate. The slope, the gap and the
offset are short polynomials in the rate, and z is linear in their coefficients. `fadecast tables ldpc` fits those.
"""

import json
import math
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...errors import FadecastError
from ..qam.information import esn0_db_for_information
from ..tables import FORMAT_VERSION

TABLE_PATH = Path(__file__).with_name("error_rates_ldpc.json")

_MAX_RATE = 0.93  # the highest that was simulated
# Simulated curves flatten below 5% of errors: beyond this z, it grows only this share as fast.
_FLOOR_MARGIN = 1.7
_FLOOR_SLOPE = 0.7


class Blocks(NamedTuple):
    """A kind of code block, and the channel that it meets."""

    base_graph: int
    block_bits: int
    rate: float
    buffer_bits: int
    bits_per_symbol: int
    hard: bool

    @property
    def limit_db(self) -> float:
        """Shannon's limit for BPSK, as Es/N0. Below the whole buffer's rate, repeated bits only add energy."""
        rate = max(self.rate, self.block_bits / self.buffer_bits)
        return float(esn0_db_for_information(rate)) + 10 * math.log10(self.rate / rate)

    def terms(self) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
        """What the coefficients multiply: for z per dB above the limit, and for z at the limit."""
        rate = min(max(self.rate, self.block_bits / self.buffer_bits), _MAX_RATE)
        root, second = math.sqrt(self.block_bits / 1000), self.base_graph == 2
        kinds = [self.hard, *(not self.hard and self.bits_per_symbol == bits for bits in (4, 6, 8))]
        slope = [root, root * rate, root * rate**2, 1, rate, root**2, *(root * kind for kind in kinds)]
        gap = [1, rate, rate**2, rate**3, 0.1 / (1 - rate), second, second * rate, second * rate**2]
        gap += [kind * power for kind in kinds for power in (1, rate)] + [self.hard * rate**2]
        offset = [1, rate, rate**2, second, 0.1 / root, 0.1 * rate / root, root**2, *kinds]
        return np.array(slope, np.float64), np.array([*(root * term for term in gap), *offset], np.float64)


class Waterfall(NamedTuple):
    """The fitted coefficients of the two sets of terms."""

    per_db: NDArray[np.float64]
    at_limit: NDArray[np.float64]

    def curve(self, blocks: Blocks) -> tuple[float, float]:
        """The SNR in dB at which half of such blocks fail, and the growth of z with each dB."""
        slope_terms, limit_terms = blocks.terms()
        steepness = float(self.per_db @ slope_terms)
        return blocks.limit_db - float(self.at_limit @ limit_terms) / steepness, steepness

    @staticmethod
    def margin(above_db: NDArray[np.float64], steepness: NDArray[np.float64]) -> NDArray[np.float64]:
        """The margin z at this many dB above the threshold."""
        margin = above_db * steepness
        return np.minimum(margin, _FLOOR_MARGIN + _FLOOR_SLOPE * (margin - _FLOOR_MARGIN))


@cache
def shipped_waterfall() -> Waterfall:
    """The coefficients in the package's table."""
    table = json.loads(TABLE_PATH.read_text("utf-8"))
    if table["format_version"] != FORMAT_VERSION:
        raise FadecastError(f"{TABLE_PATH} is not in format {FORMAT_VERSION}: rebuild it with `fadecast tables`")
    return Waterfall(np.array(table["per_db"]), np.array(table["at_limit"]))
