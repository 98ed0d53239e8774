"""What a sweep found."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...common.errors import InputError, unknown_name
from ..results.statistics import confidence_95
from .grid import Label, point_name
from .plan import SweepOptions, axes_of

RATE_TOLERANCE = 0.03  # rates further apart than this are not the same rate


class Estimate(NamedTuple):
    """A mean, and half the width of its 95% confidence interval, which is None for a single run."""

    mean: float
    ci95: float | None

    def __format__(self, style: str) -> str:
        spread = "" if self.ci95 is None else f" +/- {self.ci95:{style.lstrip('+')}}"
        return f"{self.mean:{style}}{spread}"


@dataclass(frozen=True, eq=False)
class PointResult:
    """One point of a sweep. If it failed, `error` says why and it has no figures."""

    at: Mapping[str, Label]
    settings: Mapping[str, Any] = field(repr=False)  # as in a scenario file
    by_run: Mapping[str, NDArray[np.float64]] = field(repr=False)  # each figure, from the seed `settings["seed"]` on
    mean: Mapping[str, float] = field(repr=False)
    ci95: Mapping[str, float | None] = field(repr=False)
    code_rates: Mapping[str, int] = field(repr=False)  # radio packets, over all runs
    psnr_by_frame: NDArray[np.float64] = field(repr=False)  # the mean over runs
    chosen: bool = True  # False for a loser of `best_of`
    error: str | None = None
    _samples: Mapping[str, bytes] = field(default_factory=dict, repr=False)

    @property
    def runs(self) -> int:
        return len(self.by_run.get("psnr_y", ()))


@dataclass(frozen=True, eq=False)
class Results:
    """The results of a sweep. Iterating gives the points that succeeded and, under `best_of`, won."""

    tried: list[PointResult]  # every point, with those that lost or failed
    _options: SweepOptions = field(repr=False)
    _versions: Mapping[str, str] = field(repr=False)

    def __iter__(self) -> Iterator[PointResult]:
        return (point for point in self.tried if point.chosen and not point.error)

    @property
    def failed(self) -> list[PointResult]:
        """The points that have an `error`."""
        return [point for point in self.tried if point.error]

    def values(self, axis: str) -> list[Label]:
        """The values that the axis takes, in the sweep's order."""
        self._check_axis(axis)
        return axes_of(point.at for point in self).get(axis, [])

    def where(self, **at: Label) -> list[PointResult]:
        """The points at these values of some axes: `where(scheme="jsc")`."""
        for axis in at:
            self._check_axis(axis)
        return [point for point in self if all(point.at.get(axis) == label for axis, label in at.items())]

    def one(self, **at: Label) -> PointResult:
        """The only point at these values of some axes. Raises InputError unless there is exactly one."""
        points = self.where(**at)
        if len(points) != 1:
            raise InputError(f"{len(points)} points have results at {point_name(at)}, where one was expected")
        return points[0]

    @staticmethod
    def difference(point: PointResult, baseline: PointResult, figure: str = "psnr_y") -> Estimate:
        """`point` minus `baseline`, seed by seed, over the seeds that they share."""
        for side in (point, baseline):
            if figure not in side.by_run:
                raise unknown_name("figure", figure, side.by_run)
        lead = baseline.settings["seed"] - point.settings["seed"]
        ours, theirs = point.by_run[figure][max(lead, 0) :], baseline.by_run[figure][max(-lead, 0) :]
        shared = min(len(ours), len(theirs))
        if not shared:
            raise InputError(f"{point_name(point.at)} and {point_name(baseline.at)} have no seed in common")
        return estimate_of(ours[:shared] - theirs[:shared])

    @cached_property
    def _axes(self) -> dict[str, list[Label]]:
        return axes_of(point.at for point in self.tried)

    def _check_axis(self, axis: str) -> None:
        if axis not in self._axes:
            raise unknown_name("axis", axis, self._axes)


def estimate_of(values: NDArray[np.float64]) -> Estimate:
    """The mean and interval of a figure's runs. Runs in which it was not measured are left out."""
    known = values[~np.isnan(values)]
    return Estimate(float(known.mean()) if known.size else float("nan"), confidence_95(known.tolist()))
