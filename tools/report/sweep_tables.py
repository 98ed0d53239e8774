"""A sweep's tables."""

from collections.abc import Iterable, Mapping, Sequence

from ..sweep.grid import Label
from ..sweep.layout import Layout, Pair
from ..sweep.rate_curves import RateCurve
from ..sweep.results import RATE_TOLERANCE, PointResult, Results
from .columns import MS_SSIM, PSNR, PSNR_P5, PSNR_YUV, RATE, SSIM, VMAF, Column, measured
from .page import Cell, Table

_SHOWN_CODE_SHARE = 0.05


def varying_axes(points: Sequence[PointResult], first: Iterable[str] = ()) -> list[str]:
    """The axes on which these points differ, with those in `first` leading."""
    axes = dict.fromkeys([*filter(None, first), *(axis for point in points for axis in point.at)])
    return [axis for axis in axes if len({point.at.get(axis) for point in points}) > 1]


def figures_table(points: Sequence[PointResult], axes: Sequence[str], columns: Sequence[Column]) -> Table:
    """A row for each point, with the columns that were measured."""
    columns = measured(columns, (point.mean for point in points))
    rows = [[*_place(point, axes), *(_figure(point, column) for column in columns)] for point in points]
    return Table([*axes, *(column.title for column in columns)], rows)


def differences_table(pairs: Sequence[Pair], layout: Layout) -> Table:
    """A row for each point's paired differences from its baseline."""
    points = [pair.point for pair in pairs]
    axes = [axis for axis in varying_axes(points) if axis not in (layout.compared, *layout.hidden)]
    axes.append(layout.compared)
    columns = measured((PSNR, PSNR_YUV, PSNR_P5, SSIM, MS_SSIM, VMAF), (point.mean for point in points))

    def row(pair: Pair) -> list[Cell]:
        remark = "" if pair.at_equal_rate else "unequal"
        rate = Cell(f"{pair.rate_excess:+.1%}", remark, is_number=True, is_flagged=bool(remark))
        known = [all(column.figure in side.by_run for side in pair) for column in columns]
        cells = [
            column.cell(*Results.difference(*pair, column.figure), signed=True) if is_known else column.cell(None)
            for column, is_known in zip(columns, known, strict=True)
        ]
        return [*_place(pair.point, axes), rate, *cells]

    return Table([*axes, "rate", *(column.title for column in columns)], list(map(row, pairs)))


def bd_rates_table(curves: Sequence[RateCurve], layout: Layout) -> Table:
    """Each curve's Bjontegaard rate difference from the baseline, by each measure of quality."""
    axes = [axis for axis in layout.axes if axis == layout.compared or len({c.at.get(axis) for c in curves}) > 1]
    columns = measured((PSNR, PSNR_YUV, SSIM, MS_SSIM, VMAF), (curve.pairs[0].point.mean for curve in curves))

    def row(curve: RateCurve) -> list[Cell]:
        shares = (curve.bd_rate(column.figure) for column in columns)
        cells = [Cell("" if share is None else f"{share:+.1%}", is_number=True) for share in shares]
        return [*(Cell(_text(curve.at.get(axis, ""))) for axis in axes), *cells]

    titles = [f"BD-rate, {column.title.removesuffix(' (dB)')}" for column in columns]
    return Table([*axes, *titles], list(map(row, curves)))


def search_table(points: Sequence[PointResult]) -> Table:
    """The candidates of `best_of`, with the winners marked."""
    axes = varying_axes(points)
    table = figures_table(points, axes, (RATE, PSNR))
    rows = [
        [*row, Cell(str(point.runs), is_number=True), Cell("best" * point.chosen)]
        for row, point in zip(table.rows, points, strict=True)
    ]
    return Table([*table.headings, "runs", ""], rows)


def code_rates_table(points: Sequence[PointResult], axes: Sequence[str]) -> Table:
    """The radio codes that each point used."""
    rows = [[*_place(point, axes), Cell(code_shares(point.code_rates))] for point in points if point.code_rates]
    return Table([*axes, "radio packets"], rows)


def code_shares(counts: Mapping[str, int]) -> str:
    """The commonest code rates, with their shares of the packets."""
    total = sum(counts.values())
    ranked = sorted(counts.items(), key=lambda item: -item[1])
    return ", ".join(f"{rate} {count / total:.0%}" for rate, count in ranked if count >= _SHOWN_CODE_SHARE * total)


def rate_error(point: PointResult) -> float:
    """By what share the rate spent misses the rate asked for. Beside a symbol budget, a bit rate is only a ceiling."""
    asked = point.settings["bitrate"]
    error = point.mean["kbps"] / float(asked.removesuffix("k")) - 1 if asked else 0.0
    return max(error, 0.0) if "symbol_rate" in point.mean else error


def _figure(point: PointResult, column: Column) -> Cell:
    cell = column.cell(point.mean.get(column.figure), point.ci95.get(column.figure))
    if column is RATE and abs(error := rate_error(point)) > RATE_TOLERANCE:
        return cell._replace(detail=f"({error:+.0%})", is_flagged=True)
    return cell


def _place(point: PointResult, axes: Sequence[str]) -> list[Cell]:
    return [Cell(_text(point.at.get(axis, ""))) for axis in axes]


def _text(label: Label) -> str:
    return str(label).lower() if isinstance(label, bool) else str(label)
