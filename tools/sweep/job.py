"""A point of a running sweep."""

import functools
import math
from collections.abc import Callable
from dataclasses import dataclass, field

from ...common.errors import InputError
from ..plugins.shipping import pickled
from ..scenario.file import input_paths
from .bound import BOUND, bounded
from .grid import Point
from .identity import point_key
from .inputs import Input, read_input
from .measure import Batch
from .plan import Plan
from .run_queue import RunQueue

_BATCH_S = 1.0  # a kill loses no more work than this, or than one run


@dataclass(eq=False)
class Job:
    """A point, with the runs that it still needs and any error that it has met."""

    point: Point
    metrics: tuple[str, ...]
    key: str = ""
    inputs: tuple[Input, ...] = ()
    wanted_runs: int = 0
    waiting: RunQueue = field(default_factory=RunQueue)
    run_s: float = math.inf  # how long a run takes; infinite until one has been timed
    deaths: int = 0  # of its workers, since one last returned a result
    chosen: bool = True
    error: str | None = None
    is_bad_input: bool = False

    def take_batch(self, workers: int) -> Batch:
        """Take about _BATCH_S of runs from the queue. Near the end batches shrink, so workers finish together."""
        count = max(1, min(int(_BATCH_S / self.run_s), len(self.waiting) // workers))
        return Batch(self.key, self._pickled_scenario, self.inputs, self.metrics, self.waiting.take(count))

    @functools.cached_property
    def _pickled_scenario(self) -> bytes:
        return pickled(self.point.scenario)


def make_jobs(plan: Plan) -> list[Job]:
    """A job for each of the plan's points. One whose inputs cannot be read has already failed."""
    read = functools.cache(read_input)
    wanted = zip(plan.points, bounded([point.scenario for point in plan.points]), strict=True)
    return [_job(point, plan.options.metrics + (BOUND,) * has_bound, read) for point, has_bound in wanted]


def _job(point: Point, metrics: tuple[str, ...], read: Callable[[str], Input]) -> Job:
    try:
        inputs = tuple(map(read, input_paths(point.scenario)))
    except InputError as error:
        return Job(point, metrics, error=str(error), is_bad_input=True)
    return Job(point, metrics, point_key(point.scenario, inputs, metrics), inputs)
