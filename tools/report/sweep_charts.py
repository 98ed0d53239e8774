"""The charts of one panel of a sweep."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from statistics import fmean

from ..sweep.bound import BOUND
from ..sweep.grid import Label
from ..sweep.layout import Layout, Pair, Scale, scale_of
from ..sweep.results import Estimate, PointResult, Results
from .charts import Chart, Curve, time_series
from .columns import DELAY, FROZEN, MS_SSIM, PSNR, PSNR_OF_MEAN, PSNR_P5, PSNR_YUV, RATE, SSIM, VMAF, Column, measured

MAX_CURVES = 24
_BOUND_STYLE = 14  # black and dashed


class PanelCharts:
    """Makes a panel's charts. A scheme keeps its style of line across all panels."""

    def __init__(self, layout: Layout, points: Sequence[PointResult], title: str, file_prefix: str) -> None:
        self._layout, self._points, self._title, self._prefix = layout, points, title, file_prefix
        self._styles = {name: style for style, name in enumerate(dict.fromkeys(map(layout.curve_name, layout.points)))}
        self._labels: list[Label] = layout.axes[layout.x] if layout.x else [""]
        self._scale = scale_of(layout.x, self._labels) if layout.x else Scale("", None)

    def headline(self) -> list[Chart]:
        """The charts of PSNR and of the rate spent."""
        quality = self._figure(PSNR)
        quality.curves.extend(self._bounds())
        return [quality, self._figure(RATE)]

    def others(self) -> list[Chart]:
        """The charts of the other figures. Freezes and delay get one only if they differ between points."""
        telling = [c for c in (FROZEN, DELAY) if len({point.mean.get(c.figure) for point in self._points}) > 1]
        columns = measured(
            (PSNR_YUV, PSNR_P5, PSNR_OF_MEAN, SSIM, MS_SSIM, VMAF, *telling), (point.mean for point in self._points)
        )
        return list(map(self._figure, columns))

    def differences(self, pairs: Iterable[Pair]) -> list[Chart]:
        """The chart of the paired gains in PSNR, if any pair is at equal rate."""
        values = [(pair.point, Results.difference(*pair)) for pair in pairs if pair.at_equal_rate]
        return [self._chart("gain", f"PSNR over {self._layout.baseline} (dB)", values, True)] if values else []

    def hardest(self) -> tuple[str, list[PointResult]]:
        """The place on the x axis where quality is lowest, in words, and its points."""
        x = self._layout.x
        by_label = defaultdict(list)
        for point in self._points:
            if x in point.at:
                by_label[point.at[x]].append(point.mean["psnr_y"])
        if not by_label:
            return "", list(self._points[:MAX_CURVES])
        label = min(by_label, key=lambda label: fmean(by_label[label]))
        return f"{x} = {label}", [point for point in self._points if point.at.get(x, label) == label][:MAX_CURVES]

    def over_time(self) -> Chart:
        """The chart of PSNR over time, where quality is lowest."""
        place, points = self.hardest()
        curves = []
        for point in points:
            name = self._layout.curve_name(point)
            curves.append(Curve(name, self._styles[name], *time_series(point.psnr_by_frame, point.mean["fps"])))
        title = ", ".join(filter(None, (self._title, place)))
        return Chart(f"{self._prefix}over-time", title, "time (s)", PSNR.title, curves, wide=True)

    def _bounds(self) -> list[Curve]:
        """The curves of the Shannon bound, where the points measured it: one for each budget."""
        positions, x, by_curve = self._scale.positions, self._layout.x, defaultdict(dict)
        for point in self._points:
            if positions and BOUND in point.mean and x in point.at:
                budget = point.settings["symbol_rate"] or point.settings["bandwidth_ratio"]
                by_curve[point.settings["scheme"].partition(":")[0], budget][positions[point.at[x]]] = point.mean[BOUND]
        return [
            Curve(
                f"{scheme} at Shannon's rate" + f", {budget}" * (len(by_curve) > 1),
                _BOUND_STYLE,
                *zip(*sorted(marks.items()), strict=True),
            )
            for (scheme, budget), marks in by_curve.items()
            if len(marks) > 1
        ]

    def _figure(self, column: Column) -> Chart:
        name = column.figure
        values = [(p, Estimate(p.mean[name], p.ci95[name])) for p in self._points if name in p.mean]
        return self._chart(name, column.title, values, column in (RATE, FROZEN, DELAY))

    def _chart(self, name: str, y_title: str, values: list[tuple[PointResult, Estimate]], from_zero: bool) -> Chart:
        positions = self._scale.positions or {label: place for place, label in enumerate(self._labels)}
        against_rate = self._layout.x == "bitrate" and name != RATE.figure and self._scale.positions is not None
        marks = defaultdict(list)
        for point, (mean, ci95) in values:
            # A point that does not depend on x holds at all of it.
            labels = [point.at[self._layout.x]] if self._layout.x in point.at else self._labels
            xs = [point.mean["kbps"]] if against_rate else [positions[label] for label in labels]
            marks[self._layout.curve_name(point)] += [(x, mean, ci95) for x in xs]
        curves = [
            Curve(curve, self._styles[curve], *zip(*sorted(own, key=lambda mark: mark[0]), strict=True))
            for curve, own in list(marks.items())[:MAX_CURVES]
        ]
        categories = () if self._scale.positions else list(map(str, self._labels))
        x_title = RATE.title if against_rate else self._scale.title
        return Chart(self._prefix + name, self._title, x_title, y_title, curves, categories, from_zero)
