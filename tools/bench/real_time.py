"""Whether `fadecast run` keeps up on this machine: `fadecast bench --only live`."""

import contextlib
import os
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator

import psutil

from ..live.launcher import Launcher
from ..results.recording import record
from ..results.summary import Summary
from ..scenario.model import Scenario
from ..virtual.simulation import simulate
from .figure import Figure

DEFAULT_DURATION = "10s"

# It ends by itself if its parent dies, since its input then does.
_BUSY_LOOP = "import os,threading\nthreading.Thread(target=lambda:(os.read(0,1),os._exit(0))).start()\nwhile True: pass"


class CpuMeter:
    """The CPU time of this process and those that it has started, and what the host took, since construction."""

    def __init__(self) -> None:
        self._machine = psutil.cpu_times()
        self._used_s = _used_s()

    def cores(self, seconds: float, part: Callable[[psutil.Process], str | None]) -> dict[str, float]:
        """The load of each process that is still there, added up under the name that `part` gives it."""
        loads: dict[str, float] = {}
        for process, used_s in _used_s().items():
            with contextlib.suppress(psutil.Error):
                if name := part(process):
                    loads[name] = loads.get(name, 0.0) + (used_s - self._used_s.get(process, 0.0)) / seconds
        return loads

    def idle_percent(self) -> float:
        return self._percent("idle")

    def stolen_percent(self) -> float:
        """The share of all cores' time that a virtual machine's host gave to others. Only Linux tells it."""
        return self._percent("steal")

    def _percent(self, kind: str) -> float:
        now, before = psutil.cpu_times(), self._machine
        return 100 * (getattr(now, kind, 0.0) - getattr(before, kind, 0.0)) / max(sum(now) - sum(before), 1e-9)


def measure_live(scenario: Scenario, busy_loops: int) -> list[Figure]:
    """A live run beside `simulate`, while `busy_loops` other processes each try to take a core."""
    if scenario.frames is None and scenario.duration_s is None:
        scenario = scenario.changed(duration=DEFAULT_DURATION, loop=True)
    meters: list[CpuMeter] = []
    with contextlib.ExitStack() as stack:
        folder = stack.enter_context(tempfile.TemporaryDirectory())
        stack.enter_context(_busy(busy_loops))
        launcher = stack.enter_context(Launcher(scenario, lambda: meters.append(CpuMeter())))
        live = record(scenario.changed(out=folder), launcher.events())
        stolen = meters[0].stolen_percent()
    return [
        *frame_figures("live", live),
        Figure("live: luma PSNR", live["psnr_y"], "dB", "simulate", simulate(scenario)["psnr_y"]),
        Figure("live: time stolen by the host", stolen, "%"),
    ]


def frame_figures(name: str, summary: Summary) -> list[Figure]:
    """The shares of frames that were dropped, late or coded with less effort. Dropped ones count as late too."""
    kinds = {"dropped": "dropped frames", "late": "late frames", "reduced_effort": "frames with less effort"}
    count = max(summary["frames"], 1)
    return [Figure(f"{name}: {text}", 100 * summary[f"{kind}_frames"] / count, "%") for kind, text in kinds.items()]


@contextlib.contextmanager
def _busy(count: int) -> Iterator[None]:
    with contextlib.ExitStack() as stack:
        for _ in range(count):
            stack.enter_context(subprocess.Popen([sys.executable, "-c", _BUSY_LOOP], stdin=subprocess.PIPE))
        yield


def _used_s() -> dict[psutil.Process, float]:
    used_s, own = {}, psutil.Process(os.getpid())
    for process in (own, *own.children(recursive=True)):
        with contextlib.suppress(psutil.Error):
            used_s[process] = sum(process.cpu_times()[:2])
    return used_s
