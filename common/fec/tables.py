"""The sender's forecast of how often a radio code fails, from tables simulated with our own decoders.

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
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..errors import FadecastError
from .codes import CodeFamily, RadioCode, code_rates
from .framing import MAX_CODED_PAYLOAD_BYTES, coded_bits, coded_bits_by_size, framing

FORMAT_VERSION = 1
TABLE_FOLDER = Path(__file__).parent
LOSS_MARGINS = (-2.0, -1.0, 0.0, 1.0, 1.5, 2.0, 2.5, 3.0, 3.5, 4.0, 5.0)
BIT_ERROR_MARGINS = (0.2, 0.35, 0.5, 0.75, 1.0, 1.5, 2.0, 2.5, 3.0, 3.5, 4.0, 5.0)

_MARGIN_STEPS = np.diff(LOSS_MARGINS)
_SEARCH_RANGE_DB = (-30.0, 30.0)
_SEARCH_STEPS = 16


def loss_probability(code: RadioCode, payload_bytes: int, esn0_db: float, hard: bool = False) -> float:
    """The probability that a payload fails its CRC on an AWGN channel, or on the BSC of its hard decisions."""
    if code.uncoded:
        margin, repeats = math.sqrt(2) * _amplitude(esn0_db), coded_bits(code, payload_bytes)
    else:
        amplitudes, repeats = _loss_curve(code, payload_bytes, hard)
        margin = _margin(amplitudes, LOSS_MARGINS, _amplitude(esn0_db))
    once = _tail(margin)
    return -math.expm1(repeats * math.log1p(-once)) if once < 1 else 1.0


def loss_probabilities(
    code: RadioCode, payload_bytes: ArrayLike, esn0_db: ArrayLike, hard: bool = False
) -> NDArray[np.float64]:
    """`loss_probability` over arrays of whole sizes and of SNRs, which broadcast against each other."""
    sizes = np.asarray(payload_bytes)
    tabulated = np.minimum(sizes, MAX_CODED_PAYLOAD_BYTES)
    amplitude = 10 ** (np.asarray(esn0_db) / 20)
    if code.uncoded:
        margin, repeats = math.sqrt(2) * amplitude, coded_bits_by_size(code)[tabulated] + 8 * (sizes - tabulated)
    else:
        curves = _loss_curves(code, hard)
        repeats = curves.repeats[tabulated] * np.maximum(sizes / MAX_CODED_PAYLOAD_BYTES, 1)
        upper = 1 + (amplitude[..., None] >= curves.amplitudes[tabulated, 1:-1]).sum(axis=-1)
        low, high = curves.amplitudes[tabulated, upper - 1], curves.amplitudes[tabulated, upper]
        margin = np.take(LOSS_MARGINS, upper - 1) + _MARGIN_STEPS[upper - 1] * (amplitude - low) / (high - low)
    return -np.expm1(-repeats * np.exp(np.interp(margin, *_log_hazards())))


def esn0_db_for_loss(code: RadioCode, payload_bytes: int, probability: float, hard: bool = False) -> float:
    """The inverse of `loss_probability`."""
    low, high = _SEARCH_RANGE_DB
    for _ in range(_SEARCH_STEPS):
        middle = (low + high) / 2
        low, high = (
            (middle, high) if loss_probability(code, payload_bytes, middle, hard) > probability else (low, middle)
        )
    return high


def uncoded_bit_error_rate(esn0_db: float) -> float:
    return _tail(math.sqrt(2) * _amplitude(esn0_db))


def bit_error_rate(code: RadioCode, esn0_db: float, hard: bool = False) -> float:
    """The share of wrong bits after decoding a long block of an RCPC code, or of no code."""
    if code.uncoded:
        return uncoded_bit_error_rate(esn0_db)
    if code.family is CodeFamily.TURBO:
        raise ValueError("bit error rates are tabulated for the RCPC codes only")
    levels_db = _table(code.family)["bit_errors"][curve_name(code, hard)]
    return _tail(_margin([0, *map(_amplitude, levels_db)], (0, *BIT_ERROR_MARGINS), _amplitude(esn0_db)))


def table_name(family: CodeFamily) -> str:
    return f"error_rates_{family.name.lower()}.json"


def curve_name(code: RadioCode, hard: bool, block_bits: int | None = None) -> str:
    return f"{code} {'hard' if hard else 'soft'}" + (f" {block_bits}" if block_bits else "")


@cache
def _table(family: CodeFamily) -> dict[str, Any]:
    path = TABLE_FOLDER / table_name(family)
    table = json.loads(path.read_text("utf-8"))
    if table["format_version"] != FORMAT_VERSION:
        raise FadecastError(f"{path} is not in format {FORMAT_VERSION}: rebuild it with `fadecast tables`")
    return table


class _Curves(NamedTuple):
    """By payload size: it is lost unless `repeats` independent blocks with this curve all survive."""

    amplitudes: NDArray[np.float64]
    repeats: NDArray[np.float64]


@cache
def _loss_curves(code: RadioCode, hard: bool) -> _Curves:
    table = _table(code.family)
    simulated_bits = table["block_bits"]
    levels_db = np.array([table["losses"][curve_name(code, hard, bits)] for bits in simulated_bits])
    blocks, block_bits = _blocks_by_size(code.family)
    between = [np.interp(np.log(block_bits), np.log(simulated_bits), level_db) for level_db in levels_db.T]
    # A convolutional code's error events are local, so a long block behaves as several shorter ones.
    return _Curves(10 ** (np.transpose(between) / 20), blocks * np.maximum(block_bits / simulated_bits[-1], 1))


@cache
def _blocks_by_size(family: CodeFamily) -> NDArray[np.int64]:
    frames = (framing(code_rates(family)[-1], size) for size in range(MAX_CODED_PAYLOAD_BYTES + 1))
    return np.transpose([(frame.blocks, frame.block_bits) for frame in frames])


@lru_cache(maxsize=1 << 15)
def _loss_curve(code: RadioCode, payload_bytes: int, hard: bool) -> tuple[list[float], float]:
    curves, size = _loss_curves(code, hard), min(payload_bytes, MAX_CODED_PAYLOAD_BYTES)
    # Larger payloads are sent in pieces.
    return curves.amplitudes[size].tolist(), float(curves.repeats[size]) * max(
        payload_bytes / MAX_CODED_PAYLOAD_BYTES, 1
    )


def _amplitude(esn0_db: float) -> float:
    return 10 ** (esn0_db / 20)


def _tail(margin: float) -> float:
    return 0.5 * math.erfc(margin / math.sqrt(2))


def _margin(amplitudes: Sequence[float], margins: Sequence[float], amplitude: float) -> float:
    upper = bisect(amplitudes, amplitude, 1, len(margins) - 1)
    low, high = amplitudes[upper - 1], amplitudes[upper]
    return margins[upper - 1] + (margins[upper] - margins[upper - 1]) * (amplitude - low) / (high - low)


@cache
def _log_hazards() -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    """log(-log(1 - Q(z))) on a grid of z, since NumPy has no error function."""
    margins = np.linspace(-9, 30, 2000)
    return margins, np.log([-math.log1p(-_tail(z)) if z > 0 else -math.log(_tail(-z)) for z in margins.tolist()])
