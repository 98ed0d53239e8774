"""Builds the error-rate tables of common/fec/tables.py by simulating our own decoders."""

import json
import math
from collections.abc import Callable, Iterator, Sequence
from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from ...common.fec.codes import RadioCode
from ...common.fec.framing import SHORT_CRC_BYTES, crc_bytes_for
from ...common.fec.registry import block_code, code_rates
from ...common.fec.simulation import ErrorCounts, simulate
from ...common.fec.tables import BIT_ERROR_MARGINS, FORMAT_VERSION, LOSS_MARGINS, TableRecipe, curve_name
from ...common.wire.radio_codes import family_number

BIT_ERROR_BLOCK_BITS = 1000

_ENOUGH_ERRORS = 200  # which give a rate with a standard error of 7%
_FEWEST_ERRORS = 20  # a curve ends at the first point with fewer
_BLOCKS_PER_POINT = 30_000
_SCOUTING_EFFORT = 0.05  # the share of the usual effort that is spent while looking for the waterfall
_SEARCH_RANGE_DB = (-20.0, 10.0)
_SEARCH_STEPS = 9  # of bisection, which narrow the span 512-fold
_FIRST_STEP_DB = 0.07
_MARGIN_STEP = 0.45  # the wanted distance between points: about one for each of the table's levels
_STEP_FACTORS = (0.6, 1.6)  # the most that a step shrinks and grows at once, since each point is noisy
_SMOOTHING = 0.8  # of the closest two margins; in the tail, where errors are few, the fit reaches further
_MIN_LEVEL_GAP_DB = 0.01  # the table's resolution; it keeps the levels strictly rising
_BITS_PER_NEIGHBOUR = 160  # so that the sizes averaged stay within 5% of each other


class Point(NamedTuple):
    """An error rate that was measured at one Es/N0."""

    esn0_db: float
    rate: float
    events: int  # the errors, or the successes if those are rarer: what limits the point's accuracy

    @property
    def margin(self) -> float:
        """The z at which Q(z) is the error rate."""
        return -NormalDist().inv_cdf(self.rate)


Measure = Callable[[float, float], Point]  # given the Es/N0 in dB and the effort


class Curve(NamedTuple):
    """One row of a table: the block error rate against Es/N0 or, with no block size, the decoded bit error rate."""

    code: RadioCode
    hard: bool
    block_bits: int | None

    def levels_db(self, effort: float = 1.0) -> list[float]:
        """The Es/N0 at each of the table's margins. Every curve has its own seed, so each can be repeated alone."""
        number = family_number(self.code.family)
        rng = np.random.default_rng([number, self.code.denominator, self.hard, self.block_bits or 0])
        margins = LOSS_MARGINS if self.block_bits else BIT_ERROR_MARGINS
        points = _trace(lambda esn0_db, share: self._measure(esn0_db, share * effort, rng), margins[0], effort)
        return fit_levels_db(points, margins, _recipe(self.code.family).floor_stretch)

    def _measure(self, esn0_db: float, effort: float, rng: np.random.Generator) -> Point:
        bits, recipe = self.block_bits or BIT_ERROR_BLOCK_BITS, _recipe(self.code.family)
        neighbours = min(1 + bits // _BITS_PER_NEIGHBOUR, recipe.neighbours)
        errors = math.ceil(effort * _ENOUGH_ERRORS / neighbours)
        blocks = math.ceil(effort * min(recipe.bits_per_point / bits, _BLOCKS_PER_POINT) / neighbours)
        crc_bytes = crc_bytes_for(bits // 8 - SHORT_CRC_BYTES) if self.block_bits else 0
        runs = [
            simulate(self.code, size, crc_bytes, esn0_db, self.hard, rng, errors, blocks)
            for size in range(bits, bits - 8 * neighbours, -8)
        ]
        total = ErrorCounts(*map(sum, zip(*runs, strict=True)))
        if not self.block_bits:
            return Point(esn0_db, max(total.bit_errors, 0.5) / (total.blocks * bits), total.block_errors)
        rate = float(np.mean([run.block_error_rate for run in runs]))
        rate = min(max(rate, 0.5 / total.blocks), 1 - 0.5 / total.blocks)
        return Point(esn0_db, rate, min(total.block_errors, total.blocks - total.block_errors))


def _recipe(family: str) -> TableRecipe:
    return block_code(family).table_recipe


def curves_of(family: str) -> Iterator[Curve]:
    """The curves that a family's table holds."""
    recipe = _recipe(family)
    sizes = (*recipe.block_bits, None) if recipe.has_bit_errors else recipe.block_bits
    codes = [code for code in code_rates(family) if not code.uncoded]
    return (Curve(code, hard, bits) for code in codes for hard in (False, True) for bits in sizes)


def _trace(measure: Measure, first_margin: float, effort: float) -> list[Point]:
    """Finds the curve's knee, then walks from it both ways in steps that suit its slope."""
    knee_margin = max(first_margin + 1, 0)
    low_db, high_db = _SEARCH_RANGE_DB
    for _ in range(_SEARCH_STEPS):
        middle_db = (low_db + high_db) / 2
        is_below = measure(middle_db, _SCOUTING_EFFORT).margin < knee_margin
        low_db, high_db = (middle_db, high_db) if is_below else (low_db, middle_db)
    knee = measure(low_db, 1)
    downwards = _walk(
        measure, knee, -1, lambda point: point.margin < first_margin or point.esn0_db < _SEARCH_RANGE_DB[0]
    )
    upwards = _walk(measure, knee, +1, lambda point: point.margin > 1 and point.events < _FEWEST_ERRORS * effort)
    return [point for point in (knee, *downwards, *upwards) if point.events]


def _walk(measure: Measure, point: Point, direction: int, is_last: Callable[[Point], bool]) -> Iterator[Point]:
    """Points from this one on, up or down in SNR, in steps that adapt to keep their margins _MARGIN_STEP apart."""
    step_db = _FIRST_STEP_DB
    while not is_last(point):
        previous, point = point, measure(point.esn0_db + direction * step_db, 1)
        yield point
        progress = max(direction * (point.margin - previous.margin), 1e-3)
        step_db *= min(max(_MARGIN_STEP / progress, _STEP_FACTORS[0]), _STEP_FACTORS[1])


def fit_levels_db(points: Sequence[Point], margins: Sequence[float], stretch: float = 1) -> list[float]:
    """The Es/N0 at each margin, by local linear regression of amplitude against margin.

    Past the last measured point, the curve is extended `stretch` times more slowly.
    """
    measured = np.array([point.margin for point in points])
    amplitudes = np.array([10 ** (point.esn0_db / 20) for point in points])
    accuracy = np.sqrt([point.events for point in points])
    levels_db: list[float] = []
    for margin in margins:
        distances = np.abs(measured - np.clip(margin, measured.min(), measured.max()))
        width = max(_SMOOTHING * float(np.diff(margins).min()), abs(margin) / 8, np.sort(distances)[2] / 2)
        line = np.polyfit(measured, amplitudes, 1, w=accuracy * np.exp(-((distances / width) ** 2) / 4))
        amplitude = np.polyval(line, margin + (stretch - 1) * max(margin - measured.max(), 0))
        level_db = 20 * math.log10(max(float(amplitude), 0.01))
        levels_db.append(round(max([level_db, *(last + _MIN_LEVEL_GAP_DB for last in levels_db[-1:])]), 2))
    return levels_db


def table_text(family: str, levels_db: dict[Curve, list[float]], command: str) -> str:
    """The table's file: JSON with one curve on each line."""

    def section(of_blocks: bool) -> str:
        rows = (
            f'  "{curve_name(*curve)}": {json.dumps(levels)}'
            for curve, levels in levels_db.items()
            if bool(curve.block_bits) == of_blocks
        )
        return "{\n" + ",\n".join(rows) + "\n }"

    fields = {
        "format_version": json.dumps(FORMAT_VERSION),
        "command": json.dumps(command),
        "about": json.dumps("Es/N0 in dB at which the error rate is Q(margin), by code rate, input and block bits"),
        "block_bits": json.dumps(_recipe(family).block_bits),
        "loss_margins": json.dumps(LOSS_MARGINS),
        "bit_error_margins": json.dumps(BIT_ERROR_MARGINS),
        "losses": section(of_blocks=True),
        "bit_errors": section(of_blocks=False),
    }
    return "{\n" + ",\n".join(f' "{name}": {text}' for name, text in fields.items()) + "\n}\n"
