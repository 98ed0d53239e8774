"""What a sweep costs: one more channel realisation, a second worker, and memory against the number of runs."""

import contextlib
import itertools
import time
from pathlib import Path

import psutil

from ...common.events import FrameSent
from ..results.observer import Watcher
from ..scenario.model import Scenario
from ..sweep.execution import Execution, run_sweep
from ..sweep.plan import make_plan
from ..virtual.simulation import Simulation
from .figure import Figure
from .timing import best_times_s
from .video import EBN0_DB, decode_with_ffmpeg

ROUNDS = 10
RUNS = 120

_AS_IN_THE_PAPER = {
    "scheme": "jsc-uep",
    "channel": f"awgn:ebn0={EBN0_DB}",
    "slices": "row",
    "accounting": "payload",
    "intact_first_frame": True,
}


class _Pictures(Watcher):
    def __init__(self) -> None:
        self.coded: list[bytes] = []

    def event(self, event: object) -> None:
        if isinstance(event, FrameSent):
            self.coded.append(event.stream)


def measure_sweeps(scenario: Scenario, runs: int = RUNS) -> list[Figure]:
    """The three costs, on the scenario's clip and bit rate. That of a second worker needs two idle cores."""
    scenario = scenario.changed(**_AS_IN_THE_PAPER)
    few_runs = max(runs // 10, 2)
    _, few_mb = _sweep(scenario, few_runs, workers=1)
    alone_s, many_mb = _sweep(scenario, runs, workers=1)
    together_s, _ = _sweep(scenario, runs, workers=2)
    return [
        measure_realisation(scenario),
        Figure(f"sweep of {runs} runs, two workers", runs / together_s, "runs/s", "one worker", runs / alone_s),
        Figure(f"sweep of {runs} runs, peak memory", many_mb, "MB", f"{few_runs} runs", few_mb),
    ]


def measure_realisation(scenario: Scenario) -> Figure:
    """The time of one more run of an encoded stream: noise, turbo decoding, video decoding and scoring."""
    pictures, seeds = _Pictures(), itertools.count(1)
    with Simulation(scenario.changed(**_AS_IN_THE_PAPER, runs=1 + ROUNDS)) as simulation:
        simulation.run(0, [pictures])
        runs = [lambda: simulation.run(next(seeds)), lambda: decode_with_ffmpeg(pictures.coded)]
        ours_s, peer_s = best_times_s(runs, ROUNDS)
    return Figure("jsc-uep, one more realisation", 1000 * ours_s, "ms", "an FFmpeg decode", 1000 * peer_s)


def _sweep(scenario: Scenario, runs: int, workers: int) -> tuple[float, float]:
    """The seconds that it takes, start-up included, and the most megabytes that all its processes hold at once."""
    settings = scenario.model_dump(mode="json", by_alias=True, exclude={"overwrite", "pcap"}, exclude_none=True)
    plan = make_plan(settings | {"runs": runs, "metrics": []}, Path())
    this, peak_bytes = psutil.Process(), 0

    def look(_: object) -> None:
        nonlocal peak_bytes
        with contextlib.suppress(psutil.NoSuchProcess):
            peak_bytes = max(peak_bytes, sum(process.memory_info().rss for process in (this, *this.children())))

    start_s = time.perf_counter()
    run_sweep(plan, Execution(workers, show=look))
    return time.perf_counter() - start_s, peak_bytes / 1e6
