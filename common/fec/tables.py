"""Tables of how often a block code fails, simulated with our own decoders.

A table holds, for each code and block size, the Es/N0 at which the error rate falls to each of a few levels. Between
and beyond them we interpolate the *margin* z, for which the rate is Q(z), against the amplitude sqrt(Es/N0). Both a
waterfall and a union bound are nearly straight lines there. `fadecast tables` rebuilds the files.
"""

import json
import math
from bisect import bisect
from collections.abc import Sequence
from functools import cache, lru_cache
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..errors import FadecastError
from .bpsk import gaussian_tail
from .codes import RadioCode
from .framing import MAX_CODED_PAYLOAD_BYTES, Framing, frame_payload

FORMAT_VERSION = 1
LOSS_MARGINS = (-2.0, -1.0, 0.0, 1.0, 1.5, 2.0, 2.5, 3.0, 3.5, 4.0, 5.0)
BIT_ERROR_MARGINS = (0.2, 0.35, 0.5, 0.75, 1.0, 1.5, 2.0, 2.5, 3.0, 3.5, 4.0, 5.0)

_MARGIN_STEPS = np.diff(LOSS_MARGINS)


class TableRecipe(NamedTuple):
    """What to simulate for a code's table."""

    block_bits: tuple[int, ...]
    bits_per_point: float  # the most that one point of a curve may cost
    has_bit_errors: bool = False  # also tabulate the share of wrong bits after decoding
    floor_stretch: float = 1  # how many times flatter a curve is taken to be beyond the last simulated point
    neighbours: int = 1  # up to so many neighbouring block sizes are averaged


class _Curves(NamedTuple):
    """The curve for each payload size. A payload is lost unless `repeats` independent blocks all survive."""

    amplitudes: NDArray[np.float64]
    repeats: NDArray[np.float64]


class ErrorTable:
    """One code's table. `framings` gives the blocks of every payload size up to MAX_CODED_PAYLOAD_BYTES."""

    def __init__(self, path: Path, framings: Sequence[Framing]) -> None:
        self._table = json.loads(path.read_text("utf-8"))
        if self._table["format_version"] != FORMAT_VERSION:
            raise FadecastError(f"{path} is not in format {FORMAT_VERSION}: rebuild it with `fadecast tables`")
        self._blocks, self._block_bits = np.transpose([(frame.blocks, frame.block_bits) for frame in framings])
        self._curves = cache(self._interpolate_curves)
        self._curve = lru_cache(maxsize=1 << 15)(self._pick_curve)

    def loss_probability(self, code: RadioCode, payload_bytes: int, esn0_db: float, hard: bool) -> float:
        amplitudes, repeats = self._curve(code, payload_bytes, hard)
        return _any_failure(_margin(amplitudes, LOSS_MARGINS, _amplitude(esn0_db)), repeats)

    def loss_probabilities(
        self, code: RadioCode, payload_bytes: ArrayLike, esn0_db: ArrayLike, hard: bool
    ) -> NDArray[np.float64]:
        sizes, curves = np.asarray(payload_bytes), self._curves(code, hard)
        tabulated = np.minimum(sizes, MAX_CODED_PAYLOAD_BYTES)
        amplitude = 10 ** (np.asarray(esn0_db) / 20)
        repeats = curves.repeats[tabulated] * np.maximum(sizes / MAX_CODED_PAYLOAD_BYTES, 1)
        upper = 1 + (amplitude[..., None] >= curves.amplitudes[tabulated, 1:-1]).sum(axis=-1)
        low, high = curves.amplitudes[tabulated, upper - 1], curves.amplitudes[tabulated, upper]
        margin = np.take(LOSS_MARGINS, upper - 1) + _MARGIN_STEPS[upper - 1] * (amplitude - low) / (high - low)
        return any_failures(margin, repeats)

    def bit_error_rate(self, code: RadioCode, esn0_db: float, hard: bool) -> float:
        """The share of wrong bits after decoding a long block."""
        levels_db = self._table["bit_errors"].get(curve_name(code, hard))
        if levels_db is None:
            raise ValueError(f"no bit error rates are tabulated for the {code.family} code")
        return gaussian_tail(_margin([0, *map(_amplitude, levels_db)], (0, *BIT_ERROR_MARGINS), _amplitude(esn0_db)))

    def _interpolate_curves(self, code: RadioCode, hard: bool) -> _Curves:
        simulated_bits = self._table["block_bits"]
        levels_db = np.array([self._table["losses"][curve_name(code, hard, bits)] for bits in simulated_bits])
        between = [np.interp(np.log(self._block_bits), np.log(simulated_bits), level_db) for level_db in levels_db.T]
        # A convolutional code's error events are local, so a long block behaves as several shorter ones.
        repeats = self._blocks * np.maximum(self._block_bits / simulated_bits[-1], 1)
        return _Curves(10 ** (np.transpose(between) / 20), repeats)

    def _pick_curve(self, code: RadioCode, payload_bytes: int, hard: bool) -> tuple[list[float], float]:
        curves, size = self._curves(code, hard), min(payload_bytes, MAX_CODED_PAYLOAD_BYTES)
        pieces = max(payload_bytes / MAX_CODED_PAYLOAD_BYTES, 1)  # larger payloads are sent in pieces
        return curves.amplitudes[size].tolist(), float(curves.repeats[size]) * pieces


def curve_name(code: RadioCode, hard: bool, block_bits: int | None = None) -> str:
    """A curve's key in a table's file."""
    return f"{code} {'hard' if hard else 'soft'}" + (f" {block_bits}" if block_bits else "")


def uncoded_loss_probability(payload_bytes: int, esn0_db: float) -> float:
    """The probability that any bit of a payload or its CRC is wrong."""
    return _any_failure(math.sqrt(2) * _amplitude(esn0_db), frame_payload(payload_bytes).block_bits)


def uncoded_loss_probabilities(payload_bytes: ArrayLike, esn0_db: ArrayLike) -> NDArray[np.float64]:
    """`uncoded_loss_probability` over arrays that broadcast against each other."""
    sizes = np.asarray(payload_bytes)
    tabulated = np.minimum(sizes, MAX_CODED_PAYLOAD_BYTES)
    bits = _uncoded_bits()[tabulated] + 8 * (sizes - tabulated)
    return any_failures(math.sqrt(2) * 10 ** (np.asarray(esn0_db) / 20), bits)


def any_failures(margins: ArrayLike, repeats: ArrayLike) -> NDArray[np.float64]:
    """1 - (1 - Q(margin)) ** repeats, over arrays."""
    return -np.expm1(-np.asarray(repeats) * np.exp(np.interp(np.asarray(margins), *_log_hazards())))


def _any_failure(margin: float, repeats: float) -> float:
    once = gaussian_tail(margin)
    return -math.expm1(repeats * math.log1p(-once)) if once < 1 else 1.0


@cache
def _uncoded_bits() -> NDArray[np.int64]:
    return np.array([frame_payload(size).block_bits for size in range(MAX_CODED_PAYLOAD_BYTES + 1)])


def _amplitude(esn0_db: float) -> float:
    return 10 ** (esn0_db / 20)


def _margin(amplitudes: Sequence[float], margins: Sequence[float], amplitude: float) -> float:
    """The margin at this amplitude, interpolated or extrapolated linearly along a curve."""
    upper = bisect(amplitudes, amplitude, 1, len(margins) - 1)
    low, high = amplitudes[upper - 1], amplitudes[upper]
    return margins[upper - 1] + (margins[upper] - margins[upper - 1]) * (amplitude - low) / (high - low)


@cache
def _log_hazards() -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """log(-log(1 - Q(z))) on a grid of z, since NumPy has no error function."""
    margins = np.linspace(-9, 30, 2000)
    hazards = [-math.log1p(-gaussian_tail(z)) if z > 0 else -math.log(gaussian_tail(-z)) for z in margins.tolist()]
    return margins, np.log(hazards)
