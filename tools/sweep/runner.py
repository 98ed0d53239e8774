"""Handing out runs to workers until all are done."""

import time
from collections import deque
from collections.abc import Callable, Hashable
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Future, wait
from typing import NamedTuple

from .grid import point_name
from .job import Job
from .measure import Batch, BatchResult
from .plan import SweepOptions
from .pool import Pool
from .search import best_of, candidate_groups
from .store import Store

_MAX_DEATHS = 2  # a worker that dies once may have been unlucky
_WAKE_S = 0.5  # how often progress is shown and new workers are looked for


class Progress(NamedTuple):
    """How far a sweep has come."""

    done_runs: int  # those found in the store included
    total_runs: int
    found_runs: int
    failed_points: int
    workers: int
    left_s: float | None


class Runner:
    """Hands out a sweep's runs to workers, and stores what they return.

    A worker stays with its point, whose stream it has encoded, and joins another's once no fresh one is left.
    """

    def __init__(self, jobs: list[Job], options: SweepOptions, store: Store, notify: Callable[[str], None]) -> None:
        self._jobs, self._store, self._notify = jobs, store, notify
        self._fresh: deque[Job] = deque()
        self._last_job: dict[Hashable, Job] = {}
        self._running: dict[Future[BatchResult], tuple[Hashable, Job, Batch]] = {}
        self._done_runs = self._found_runs = 0
        self._timed_from: tuple[float, int] | None = None  # the time and the runs done once the workers had started up
        groups = candidate_groups(jobs, options.best_of)
        self._undecided = [group for group in groups if len(group) > 1]
        for job in jobs:
            if job.error:
                self._fail(job, job.error)
        for group in groups:
            for job in group:
                runs = job.point.scenario.runs
                self._want(job, min(runs, options.search_runs or runs) if len(group) > 1 else runs)

    def run(self, pool: Pool, show: Callable[[Progress], None]) -> None:
        """Keep the pool's workers busy until every job is done or has failed."""
        while self._decide() or self._running or any(job.waiting for job in self._jobs):
            workers = pool.workers()
            busy = {worker for worker, _, _ in self._running.values()}
            for worker in workers:
                if worker not in busy and (job := self._next_job(worker)):
                    self._last_job[worker], batch = job, job.take_batch(len(workers))
                    self._running[pool.submit(worker, batch)] = worker, job, batch
            if not workers:
                time.sleep(_WAKE_S)
            for future in wait(self._running, _WAKE_S, FIRST_COMPLETED).done:
                self._collect(future)
            show(self._progress(len(workers)))

    def _want(self, job: Job, runs: int) -> None:
        """Raise the job's number of runs, and queue those that are not in the store."""
        if job.error or runs <= job.wanted_runs:
            return
        new, waiting_before = range(job.wanted_runs, runs), len(job.waiting)
        job.waiting.add(new, self._store.finished_runs(job.key, new))
        self._found_runs += len(new) - (len(job.waiting) - waiting_before)
        job.wanted_runs = runs
        self._fresh.append(job)

    def _decide(self) -> bool:
        """Give all its runs to the winner of each finished search. Returns whether any search is still open."""
        running = {job for _, job, _ in self._running.values()}
        still_open = []
        for group in self._undecided:
            if any(job.waiting or job in running for job in group):
                still_open.append(group)
            elif winner := best_of(group, self._store):
                for job in group:
                    job.chosen = job is winner
                self._want(winner, winner.point.scenario.runs)
        self._undecided = still_open
        return bool(still_open)

    def _next_job(self, worker: Hashable) -> Job | None:
        """The worker's last job if that has runs left, or else a fresh one, or else the one with the most left."""
        if (job := self._last_job.get(worker)) and job.waiting:
            return job
        while self._fresh:
            if (job := self._fresh.popleft()).waiting:
                return job
        return max((job for job in self._jobs if job.waiting), key=lambda job: len(job.waiting), default=None)

    def _collect(self, future: Future[BatchResult]) -> None:
        """Store a finished batch. If its worker died, queue its runs again."""
        _, job, batch = self._running.pop(future)
        try:
            result = future.result()
        except BrokenExecutor:
            job.deaths += 1
            if job.deaths >= _MAX_DEATHS:
                self._fail(job, "its worker died twice: out of memory, or a crash")
            elif not job.error:
                job.waiting.put_back(batch.runs)
            return
        self._store.add(job.key, result.records)
        self._done_runs += len(result.records)
        job.run_s, job.deaths = result.last_run_s, 0
        for notice in result.notices:
            self._notify(notice)
        if result.error and not job.error:
            job.is_bad_input = result.is_bad_input
            self._fail(job, result.error)

    def _fail(self, job: Job, error: str) -> None:
        job.error = error
        job.waiting.clear()
        self._notify(f"failed at {point_name(job.point.at)}: {error}")

    def _progress(self, workers: int) -> Progress:
        done = self._done_runs + self._found_runs
        left = sum(len(job.waiting) for job in self._jobs) + sum(len(b.runs) for _, _, b in self._running.values())
        for group in self._undecided:
            left += max((job.point.scenario.runs - job.wanted_runs for job in group if not job.error), default=0)
        failed = sum(job.error is not None for job in self._jobs)
        return Progress(done, done + left, self._found_runs, failed, workers, self._time_for(left, workers))

    def _time_for(self, runs: int, workers: int) -> float | None:
        """The seconds that so many runs will take at the pace so far, or None until that is known."""
        if self._timed_from is None:
            self._timed_from = (time.perf_counter(), self._done_runs) if self._done_runs >= max(workers, 1) else None
            return None
        since_s, runs_before = self._timed_from
        timed_runs = self._done_runs - runs_before
        return runs * (time.perf_counter() - since_s) / timed_runs if timed_runs > workers else None
