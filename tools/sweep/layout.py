"""The part that each axis plays in plots and comparisons: the x axis, the curves, and the panels."""

import math
import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from ...common.errors import InputError
from ...common.units import parse_bitrate, parse_duration
from .grid import Label, point_name
from .plan import axes_of
from .results import RATE_TOLERANCE, PointResult, Results

_NUMBER = re.compile(r"((?<![\w.])-?\d+\.?\d*(?:[eE][-+]?\d+)?%?)")
_IN_UNITS = {
    "bitrate": ("kb/s", lambda text: parse_bitrate(text) / 1000),
    "symbol_rate": ("thousands a second", lambda text: parse_bitrate(text) / 1000),
    "delay": ("ms", lambda text: parse_duration(text) * 1000),
    "buffer": ("ms", lambda text: parse_duration(text) * 1000),
}
_TITLES = {"ebn0": "Eb/N0 (dB)", "esn0": "Es/N0 (dB)", "ber": "bit error rate", "loss": "loss rate"}
_NEVER_X = ("input", "scheme")


class Scale(NamedTuple):
    """Where each value of an axis lies, if they are numbers."""

    title: str
    positions: dict[Label, float] | None


class Pair(NamedTuple):
    """A point and the baseline that it is compared with."""

    point: PointResult
    baseline: PointResult

    @property
    def rate_excess(self) -> float:
        """How much more the point spent than the baseline, as a share: in symbols, where both count those."""
        figure = "symbol_rate" if all("symbol_rate" in side.mean for side in self) else "kbps"
        return self.point.mean[figure] / self.baseline.mean[figure] - 1 if self.baseline.mean[figure] else math.inf

    @property
    def at_equal_rate(self) -> bool:
        """Whether the two have the same symbol budget, or spent the same rate within RATE_TOLERANCE.

        A symbol budget is air time, which cannot be exceeded and is lost if unused.
        """
        ours, theirs = (
            [side.settings.get(key) for key in ("symbol_rate", "bandwidth_ratio", "bitrate")] for side in self
        )
        return (any(ours[:2]) and ours == theirs) or abs(self.rate_excess) <= RATE_TOLERANCE


class Layout:
    """The arrangement of a sweep's points into panels, curves and an x axis.

    `x` and `compared` are names of axes, or empty where no axis has that part.
    """

    def __init__(self, results: Results) -> None:
        options = results._options
        self.points = list(results)
        self.hidden = options.best_of
        self.axes = {axis: labels for axis, labels in axes_of(p.at for p in results).items() if axis not in self.hidden}
        varied = [axis for axis, labels in self.axes.items() if len(labels) > 1]
        self.compared = self._compared_axis([axis for axis in varied if axis != options.x], options.baseline)
        self.x = self._x_axis([axis for axis in varied if axis != self.compared], options.x)
        others = [axis for axis in varied if axis not in (self.x, self.compared)]
        # An axis that only some points lie on, such as one scheme's own option, makes more curves.
        self._panel_axes = [axis for axis in others if all(axis in point.at for point in self.points)]
        self._curve_axes = [axis for axis in others if axis not in self._panel_axes]
        labels = self.axes.get(self.compared, [None])
        self.baseline = next((label for label in labels if str(label) == options.baseline), labels[0])

    def panels(self) -> dict[str, list[PointResult]]:
        """The points of each panel, by its title."""
        panels = defaultdict(list)
        for point in self.points:
            at = {axis: point.at[axis] for axis in self._panel_axes}
            panels[point_name(at) if at else ""].append(point)
        return panels

    def curve_name(self, point: PointResult) -> str:
        """The name of the point's curve in a legend."""
        name = str(point.at.get(self.compared, point.settings["scheme"]))
        for axis in (axis for axis in self._curve_axes if axis in point.at):
            placeholder, label = f"{{{axis}}}", str(point.at[axis])
            name = name.replace(placeholder, label) if placeholder in name else f"{name}, {axis} = {label}"
        return name

    def pairs(self, points: Sequence[PointResult]) -> Iterator[Pair]:
        """Each of these points with the baseline that met the same conditions and seeds, if there is one."""
        if not self.compared:
            return
        baselines = [point for point in points if point.at.get(self.compared) == self.baseline]
        ignored = (self.compared, *self.hidden)
        for point in points:
            if point.at.get(self.compared) == self.baseline:
                continue
            shared = {axis: label for axis, label in point.at.items() if axis not in ignored}
            matches = [b for b in baselines if all(b.at.get(axis, label) == label for axis, label in shared.items())]
            if len(matches) == 1 and matches[0].settings["seed"] == point.settings["seed"]:
                yield Pair(point, matches[0])

    def all_pairs(self) -> list[Pair]:
        return [pair for points in self.panels().values() for pair in self.pairs(points)]

    def _compared_axis(self, varied: list[str], baseline: str | None) -> str:
        """The axis along which points are compared: the one with the baseline, or else the schemes'."""

        def decides_scheme(axis: str) -> bool:
            found = {(point.at.get(axis), point.settings["scheme"].partition(":")[0]) for point in self.points}
            return len(found) == len(self.axes[axis]) and len({scheme for _, scheme in found}) > 1

        holds_baseline = [axis for axis in varied if any(str(label) == baseline for label in self.axes[axis])]
        named = [axis for axis in varied if axis == "scheme"]
        return next(iter(holds_baseline or named or filter(decides_scheme, varied)), "")

    def _x_axis(self, varied: list[str], wanted: str | None) -> str:
        """The wanted axis, or else the best one: numeric first, then that of the most points, then the longest."""

        def merit(axis: str) -> tuple[bool, int, int]:
            is_numeric = scale_of(axis, self.axes[axis]).positions is not None
            return is_numeric, sum(axis in point.at for point in self.points), len(self.axes[axis])

        return wanted if wanted and wanted in self.axes else max(varied, key=merit, default="")


def scale_of(axis: str, labels: Sequence[Label]) -> Scale:
    """An axis's title and positions. Labels that differ in one number, as `awgn:ebn0=1` does, lie at that number."""
    if axis in _IN_UNITS:
        unit, read = _IN_UNITS[axis]
        try:
            return Scale(f"{axis} ({unit})", {label: read(str(label)) for label in labels})
        except InputError:
            return Scale(axis, None)
    pieces = [_NUMBER.split(str(label)) for label in labels]
    if axis in _NEVER_X or len({len(split) for split in pieces}) > 1:
        return Scale(axis, None)
    differing = [place for place, column in enumerate(zip(*pieces, strict=True)) if len(set(column)) > 1]
    if len(differing) != 1 or differing[0] % 2 == 0:
        return Scale(_TITLES.get(axis, axis), None)
    (place,) = differing
    numbers = [float(split[place].removesuffix("%")) / (100 if "%" in split[place] else 1) for split in pieces]
    template = "".join([*pieces[0][:place], "x", *pieces[0][place + 1 :]])
    key = re.search(r"(\w+)=$", pieces[0][place - 1])
    title = _TITLES.get(key[1] if key else axis, axis if template == "x" else template)
    return Scale(title, dict(zip(labels, numbers, strict=True)))
