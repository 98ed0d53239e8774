"""Memory and CPU time along a long stream: `fadecast bench --only endurance`, or

python -m fadecast.tools.bench.endurance simulate --duration 3600s
"""

import itertools
import re
import subprocess
import sys
import tempfile
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

import psutil

from ...common.errors import FadecastError
from ..scenario.file import scenario_text
from ..scenario.model import Scenario
from .figure import Figure

PARTS = 6
DEFAULT_DURATION = "600s"

_PROGRESS = re.compile(r"frame (\d+)/(\d+)")
_STDERR = 2  # where the command's own summary goes, to leave ours alone
_LAST_SHARE = 0.99  # of the stream, since its processes cannot be measured once it has ended


class Sample(NamedTuple):
    """The CPU time and memory of the command and its child processes, after so many frames."""

    frames: int
    cpu_s: float
    resident_bytes: int


def measure_endurance(scenario: Scenario, live: bool) -> list[Figure]:
    """For each part of the stream, the CPU time of a frame and the memory held at its end."""
    if scenario.frames is None and scenario.duration_s is None:
        scenario = scenario.changed(duration=DEFAULT_DURATION, loop=True)
    with tempfile.TemporaryDirectory() as folder:
        file = Path(folder, "scenario.toml")
        file.write_text(scenario_text(scenario), "utf-8")
        samples = list(sample_command(["run" if live else "simulate", str(file)]))
    figures = []
    for before, after in itertools.pairwise(samples):
        part, frames = f"frames {before.frames} to {after.frames}", max(after.frames - before.frames, 1)
        figures.append(Figure(f"{part}: CPU", 1000 * (after.cpu_s - before.cpu_s) / frames, "ms/frame"))
        figures.append(Figure(f"{part}: resident", after.resident_bytes / 1e6, "MB"))
    if not figures:
        raise FadecastError("the stream ended before it could be measured: give a longer --duration")
    return figures


def sample_command(arguments: Sequence[str]) -> Iterator[Sample]:
    """Run `fadecast run` or `simulate`, and measure it at its first status line and after each part of its stream."""
    next_part = 0
    words = [sys.executable, "-m", "fadecast", *arguments]
    with subprocess.Popen(words, stdout=_STDERR, stderr=subprocess.PIPE, text=True) as command:
        assert command.stderr
        for line in command.stderr:
            if not (progress := _PROGRESS.match(line)):
                print(line, end="", file=sys.stderr)
            elif next_part <= PARTS and int(progress[1]) >= _LAST_SHARE * int(progress[2]) * next_part / PARTS:
                next_part += 1
                yield _measure(psutil.Process(command.pid), int(progress[1]))


def _measure(parent: psutil.Process, frames: int) -> Sample:
    family = [parent, *parent.children()]
    cpu_s = sum(process.cpu_times().user + process.cpu_times().system for process in family)
    return Sample(frames, cpu_s, sum(process.memory_info().rss for process in family))


if __name__ == "__main__":
    for before, after in itertools.pairwise(sample_command(sys.argv[1:])):
        frame_ms = 1000 * (after.cpu_s - before.cpu_s) / (after.frames - before.frames)
        memory = f"{after.resident_bytes / 1e6:.1f} MB resident"
        print(f"frames {before.frames} to {after.frames}: {frame_ms:.2f} ms of CPU each, then {memory}", flush=True)
