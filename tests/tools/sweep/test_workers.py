"""Sweeps on real workers and on a Dask cluster: the same results from any number, and what a failure costs."""

import os
import subprocess
import sys
from pathlib import Path

import pytest
import tomli_w

from fadecast import ChannelModel
from fadecast.tools.sweep.execution import Execution, run_sweep
from fadecast.tools.sweep.plan import make_plan, read_plan
from support.processes import wait_for
from support.sweeps import TINY, tiny_clip

TABLES = ("results.json", "results.csv", "runs.csv", "differences.csv")
ON_LOOPBACK = {"host": "127.0.0.1", "scheduler_port": 0, "dashboard_address": None}
RUNS = 12
TOTAL_RUNS = 2 * 2 * RUNS

# Stands still once it has stored some runs, so that the kill finds it in the middle.
STALLING_SWEEP = """if True:
    import sys, threading
    from pathlib import Path
    from fadecast.tools.sweep.execution import Execution, run_sweep
    from fadecast.tools.sweep.plan import read_plan

    def show(progress):
        if progress.done_runs >= 3:
            print(progress.done_runs, flush=True)
            threading.Event().wait(120)

    run_sweep(read_plan(Path(sys.argv[1]), changes={"out": sys.argv[2]}), Execution(2, show=show))
"""


@pytest.fixture(scope="module")
def file(tmp_path_factory):
    folder = tmp_path_factory.mktemp("sweep")
    tiny_clip(folder / "clip.mkv")
    (folder / "losses.txt").write_text("0\n0\n0\n1\n0\n0\n0\n" * 20)
    lists = {"scheme": ["jsc", "jsc-uep"], "channel": ["awgn:ebn0=1", ["trace:losses.txt", "loss:rate=0.1"]]}
    (folder / "s.toml").write_text(tomli_w.dumps(TINY | lists | {"input": "clip.mkv", "runs": RUNS}))
    return folder / "s.toml"


def tables(file, out, execution):
    results = run_sweep(read_plan(file, changes={"out": out}), execution)
    assert not results.failed
    return {name: (out / name).read_bytes() for name in TABLES}


@pytest.fixture(scope="module")
def from_one_worker(file):
    return tables(file, file.parent / "one", Execution(1))


@pytest.mark.slow
def test_two_workers_killed_midway_and_resumed(file, tmp_path, from_one_worker):
    with subprocess.Popen([sys.executable, "-c", STALLING_SWEEP, file, tmp_path], stdout=subprocess.PIPE) as process:
        stored = int(process.stdout.readline())
        process.kill()
        process.communicate(timeout=60)  # an orphaned worker would hold the pipe open

    seen = []
    assert tables(file, tmp_path, Execution(2, show=seen.append)) == from_one_worker
    assert seen[-1].found_runs == stored < seen[-1].total_runs == seen[-1].done_runs == TOTAL_RUNS


class Crash(ChannelModel):
    marker: Path | None = None  # with one, it crashes only once

    def apply(self, packet, rng):
        if not (self.marker and self.marker.exists()):
            self.marker and self.marker.touch()
            os._exit(9)


class Faulty(ChannelModel):
    def apply(self, packet, rng):
        return 1 / 0


def test_a_crash_or_a_fault_costs_only_its_own_point(tiny, tmp_path):
    plan = make_plan(tiny | {"channel": [Crash(marker=tmp_path / "crashed"), Faulty(), Crash()]}, Path())
    once, faulty, always = run_sweep(plan, Execution(1)).tried
    assert (tmp_path / "crashed").exists() and once.runs == tiny["runs"]
    assert "Faulty.apply raised ZeroDivisionError" in faulty.error and "(line " in faulty.error
    assert "died twice" in always.error


@pytest.mark.slow
def test_a_cluster_without_our_files_that_loses_a_worker(file, tmp_path, from_one_worker):
    import distributed

    def hide_our_files():
        import av

        def checked(name, *arguments, opener=av.open, **options):
            assert str(file.parent) not in str(name), "a worker read the client's disk"
            return opener(name, *arguments, **options)

        av.open = checked

    with (
        distributed.LocalCluster(n_workers=0, local_directory=str(tmp_path), **ON_LOOPBACK) as cluster,
        distributed.Client(cluster, set_as_default=False) as client,
    ):
        command = [sys.executable, "-m", "distributed.cli.dask_worker", cluster.scheduler_address, "--host=127.0.0.1"]
        command += ["--nthreads=1", "--no-nanny", "--no-dashboard", "--dashboard-address=127.0.0.1:0"]
        workers = [subprocess.Popen([*command, f"--local-directory={tmp_path / name}"]) for name in "ab"]
        seen = []

        def kill_one_midway(progress):
            seen.append(progress.workers)
            if TOTAL_RUNS > progress.done_runs >= 3:
                workers[0].kill()

        try:
            client.wait_for_workers(2, timeout=60)
            client.run(hide_our_files)
            execution = Execution(scheduler=cluster.scheduler_address, show=kill_one_midway)
            assert tables(file, tmp_path / "out", execution) == from_one_worker
        finally:
            for worker in workers:
                worker.kill()
                worker.wait()
    assert (seen[0], seen[-1]) == (2, 1)
    assert {path.name for path in (tmp_path / "b").glob("**/fadecast/*/*")} == {"clip.mkv", "losses.txt"}


def test_a_lost_scheduler_gives_one_line(tiny, tmp_path):
    import distributed

    (tmp_path / "s.toml").write_text(f"input = '{tiny['input']}'\nruns = 100000\n")
    with distributed.LocalCluster(
        n_workers=1, processes=False, protocol="tcp", local_directory=str(tmp_path), **ON_LOOPBACK
    ) as cluster:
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
