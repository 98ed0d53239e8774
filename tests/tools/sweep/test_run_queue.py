"""The queue of waiting runs, which must stay small however many there are."""

import random
import tracemalloc
from contextlib import closing
from pathlib import Path

from fadecast.tools.sweep.job import make_jobs
from fadecast.tools.sweep.plan import MAX_RUNS, make_plan
from fadecast.tools.sweep.run_queue import RunQueue
from fadecast.tools.sweep.runner import Runner
from fadecast.tools.sweep.store import Store


def test_the_runs_that_wait_take_no_memory():
    plan = make_plan({"seed": list(range(20)), "runs": MAX_RUNS}, Path())
    jobs = make_jobs(plan)
    with closing(Store(None)) as store:
        tracemalloc.start()
        try:
            Runner(jobs, plan.options, store, print)
            peak_bytes = tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()
    assert sum(len(job.waiting) for job in jobs) == 20 * MAX_RUNS and peak_bytes < 1 << 20


def test_the_queue_behaves_as_a_list():
    rng, queue = random.Random(0), RunQueue()
    finished = sorted({5, 99, *rng.sample(range(5, 100), 30)})
    queue.add(range(5, 100), finished)
    expected = [run for run in range(5, 100) if run not in finished]
    while expected:
        assert len(queue) == len(expected)
        taken = queue.take(count := rng.randint(1, 9))
        assert list(taken) == expected[:count]
        if rng.random() < 0.3:
            queue.put_back(taken)
        else:
            del expected[:count]
    assert not queue
