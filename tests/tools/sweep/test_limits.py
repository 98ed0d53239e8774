"""Very large sweeps, and a cluster that goes away."""

import random
import subprocess
import sys
import tracemalloc
from contextlib import closing
from pathlib import Path

from fadecast.tools.sweep.job import make_jobs
from fadecast.tools.sweep.plan import MAX_RUNS, make_plan
from fadecast.tools.sweep.run_queue import RunQueue
from fadecast.tools.sweep.runner import Runner
from fadecast.tools.sweep.store import Store
from support.processes import wait_for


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


def test_a_lost_scheduler_gives_one_line(tiny, tmp_path):
    import distributed

    (tmp_path / "s.toml").write_text(f"input = '{tiny['input']}'\nruns = 100000\n")
    where = {"host": "127.0.0.1", "scheduler_port": 0, "dashboard_address": None, "local_directory": str(tmp_path)}
    with distributed.LocalCluster(n_workers=1, processes=False, protocol="tcp", **where) as cluster:
        address = cluster.scheduler_address
        impatient = "from fadecast.tools.sweep import cluster; cluster._CONNECT_TIMEOUT_S = 3"
        command = [
            sys.executable,
            "-c",
            f"{impatient}; import runpy; runpy.run_module('fadecast', run_name='__main__')",
            "sweep",
            "s.toml",
            "--scheduler",
            address,
        ]
        with subprocess.Popen(command, cwd=tmp_path, stderr=subprocess.PIPE, text=True) as process:
            try:
                wait_for(process, r"run [1-9]")
                cluster.close()
                lines = [line for line in process.stderr if not line.startswith("run ")]
                status = process.wait(60)
            finally:
                process.kill()
    assert (status, lines) == (1, [f"fadecast: lost the Dask scheduler at {address}; finished runs are kept\n"])
