"""The curves of quality against rate in a sweep, and their Bjontegaard differences from the baseline's."""

from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

from ..results.bjontegaard import MIN_POINTS, bd_rate
from .grid import Label
from .layout import Layout, Pair
from .results import PointResult

# The settings that give the budget, and the figure that says what was spent of each.
_SPENT = {"bitrate": "kbps", "symbol_rate": "symbol_rate", "bandwidth_ratio": "symbol_rate"}


class RateCurve(NamedTuple):
    """Points that differ only in their budget, each with its baseline."""

    at: dict[str, Label]  # on the other axes
    rate_figure: str
    pairs: list[Pair]

    def bd_rate(self, figure: str) -> float | None:
        """The BD-rate by this figure, as a share. Below zero, the curve needs less rate than the baseline."""

        def curve(points: tuple[PointResult, ...]) -> list[tuple[float, float]]:
            return [(point.mean[self.rate_figure], point.mean[figure]) for point in points if figure in point.mean]

        return bd_rate(*map(curve, zip(*self.pairs, strict=True)))


def rate_curves(layout: Layout) -> Iterator[RateCurve]:
    """A curve for each scheme and panel, if an axis varies the budget."""
    all_pairs = layout.all_pairs()
    for axis in (axis for axis in layout.axes if axis != layout.compared):
        groups: defaultdict[tuple[tuple[str, Label], ...], list[Pair]] = defaultdict(list)
        for pair in all_pairs:
            groups[tuple(item for item in pair.point.at.items() if item[0] not in (axis, *layout.hidden))].append(pair)
        for at, pairs in groups.items():
            if budget := _varied_budget([pair.point for pair in pairs], layout):
                yield RateCurve(dict(at), _SPENT[budget], pairs)


def _varied_budget(points: list[PointResult], layout: Layout) -> str | None:
    """The setting of the budget, if each point has its own and the clip and the channel are the same for all."""
    varied = {key for key, value in points[0].settings.items() if any(p.settings[key] != value for p in points)}
    if varied & {"input", "channel"} - set(layout.hidden):
        return None
    budgets = (key for key in _SPENT if key in varied)
    return next((key for key in budgets if len({p.settings[key] for p in points}) == len(points) >= MIN_POINTS), None)
