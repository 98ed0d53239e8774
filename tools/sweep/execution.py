"""A whole sweep, from its plan to its results."""

import contextlib
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from ...common.errors import InputError
from .files import write_results
from .folder import STORE, claimed, replacing_outputs
from .gather import gather
from .job import Job, make_jobs
from .plan import Plan
from .pool import LocalPool, Pool
from .results import Results
from .runner import Progress, Runner
from .store import Store

MAX_WORKERS = 1024


@dataclass(frozen=True)
class Execution:
    """Where a sweep is run and who hears of its progress. None of this changes its results."""

    workers: int | None = None  # by default, one for each core
    scheduler: str | None = None
    notify: Callable[[str], None] = lambda text: None
    show: Callable[[Progress], None] = lambda progress: None

    def __post_init__(self) -> None:
        if self.workers is not None and self.scheduler:
            raise InputError("a cluster brings its own workers: give --workers or --scheduler, not both")
        if self.workers is not None and not 1 <= self.workers <= MAX_WORKERS:
            raise InputError(f"workers: from 1 to {MAX_WORKERS}, not {self.workers}")

    def pool(self) -> Pool:
        if not self.scheduler:
            return LocalPool(self.workers)
        from .cluster import ClusterPool

        return ClusterPool(self.scheduler)


def run_sweep(plan: Plan, execution: Execution, add_outputs: Callable[[Results, Path], None] | None = None) -> Results:
    """Run a sweep and return its results.

    With `out`, finished runs are stored there as they come. At the end the results are written there too, with any
    files that `add_outputs` puts into the folder that it is given.
    """
    options, jobs = plan.options, make_jobs(plan)
    folder = Path(options.out) if options.out else None
    _refuse_if_all_input_is_bad(jobs)
    with contextlib.ExitStack() as stack:
        with contextlib.closing(execution.pool()) as pool:
            if folder:
                stack.enter_context(claimed(folder, options.overwrite))
            store = stack.enter_context(contextlib.closing(Store(folder and folder / STORE)))
            Runner(jobs, options, store, execution.notify).run(pool, execution.show)
        _refuse_if_all_input_is_bad(jobs)
        results = gather(jobs, options, store)
        if folder:
            inputs = list({file for job in jobs for given in job.inputs for file in given.files})
            with replacing_outputs(folder, options.overwrite, inputs) as staging:
                write_results(results, staging)
                if add_outputs:
                    add_outputs(results, staging)
    return results


def _refuse_if_all_input_is_bad(jobs: list[Job]) -> None:
    if all(job.is_bad_input for job in jobs):
        raise InputError(str(jobs[0].error))
