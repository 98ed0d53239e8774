"""A worker's part: simulating some runs of one point."""

import atexit
import contextlib
import math
import pickle
import threading
import time
import traceback
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

from ...common.errors import FadecastError, InputError, UsersCodeError
from .bound import BOUND, at_capacity
from .inputs import Input, relocated

if TYPE_CHECKING:
    from ..virtual.simulation import Simulation


@dataclass(frozen=True)
class Batch:
    """Some runs of one point, as they are sent to a worker."""

    key: str
    scenario: bytes  # pickled, since it may hold a user's objects
    inputs: tuple[Input, ...]
    metrics: tuple[str, ...]
    runs: tuple[int, ...]


@dataclass(frozen=True)
class RunRecord:
    """What one run measured."""

    run: int
    figures: dict[str, float | None]
    code_rates: dict[str, int]
    psnr_by_frame: list[float]
    samples: dict[str, bytes]  # pictures, of the first run only


@dataclass
class BatchResult:
    """The runs of a batch that were finished, and the error that kept the next from finishing."""

    records: list[RunRecord] = field(default_factory=list)
    notices: list[str] = field(default_factory=list)
    last_run_s: float = math.inf
    error: str | None = None
    is_bad_input: bool = False


class _SimulationCache:
    """Keeps the last point's simulation, so that its next batch finds the source decoded and the stream encoded."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._key: str | None = None
        self._simulation: Simulation | None = None

    def measure(self, batch: Batch, paths: dict[str, str] | None) -> BatchResult:
        result = BatchResult()
        with self._lock:
            try:
                simulation = self._prepared(batch, paths, result.notices)
                for run in batch.runs:
                    started_s = time.perf_counter()
                    record = _record(simulation, run, batch.metrics, result.notices)
                    for given in () if paths else batch.inputs:
                        given.check_unchanged()
                    result.records.append(record)
                    result.last_run_s = time.perf_counter() - started_s
            except Exception as error:
                self._key = None
                result.error, result.is_bad_input = _one_line(error), isinstance(error, InputError)
                if isinstance(error, UsersCodeError):
                    result.notices.append(error.trace.rstrip())
        return result

    def clear(self) -> None:
        if self._simulation:
            self._simulation.close()
        self._simulation = None

    def _prepared(self, batch: Batch, paths: dict[str, str] | None, notices: list[str]) -> "Simulation":
        from ..virtual.simulation import Simulation

        if self._simulation is None or self._key != batch.key:
            self.clear()
            scenario = pickle.loads(batch.scenario)
            self._simulation = Simulation(relocated(scenario, paths) if paths else scenario, notices.append)
            self._key = batch.key
        return self._simulation


_CACHE = _SimulationCache()
atexit.register(_CACHE.clear)


def measure(batch: Batch, paths: dict[str, str] | None = None) -> BatchResult:
    """Run a batch. `paths` says where its inputs are on this machine, if not where the scenario has them."""
    return _CACHE.measure(batch, paths)


def _record(simulation: "Simulation", run: int, metrics: tuple[str, ...], notices: list[str]) -> RunRecord:
    """Simulate one run and measure it. Its notices are added to `notices`."""
    from ..results.figures import figures_of
    from ..results.perceptual import PerceptualMetrics
    from ..results.summary import Summariser
    from ..results.thumbnails import Thumbnails

    thumbnails = Thumbnails(simulation.source.frame_count, keeps_pictures=run == 0)
    summariser = Summariser()
    with PerceptualMetrics([name for name in metrics if name != BOUND]) as perceptual:
        summariser.add(simulation.run(run, [thumbnails, perceptual]))
        summary = summariser.summary()
        figures = figures_of(summary) | perceptual.finish()
    if run == 0 and BOUND in metrics:
        figures[BOUND] = _bound_psnr_db(simulation)
    notices += [notice for notice in thumbnails.notices if notice not in notices]
    return RunRecord(run, figures, summary["code_rates"], thumbnails.psnr_by_frame, thumbnails.samples())


def _bound_psnr_db(simulation: "Simulation") -> float | None:
    from ..virtual.simulation import Simulation

    with contextlib.closing(Simulation(at_capacity(simulation.scenario, simulation.source.format))) as ideal:
        return ideal.run().psnr_y.value


def _one_line(error: Exception) -> str:
    text = " ".join(str(error).split())
    if isinstance(error, FadecastError):
        return text
    place = traceback.extract_tb(error.__traceback__)[-1]
    return f"{type(error).__name__}: {text} (in {place.name}, line {place.lineno} of {place.filename})"
