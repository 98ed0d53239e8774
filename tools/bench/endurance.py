"""Memory and CPU time along a long stream: `python -m fadecast.tools.bench.endurance simulate --duration 3600s`."""

import itertools
import re
import subprocess
import sys
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import psutil

PARTS = 6

_PROGRESS = re.compile(r"frame (\d+)/(\d+)")
_LAST_SHARE = 0.99  # of the stream, since its processes cannot be measured once it has ended


class Sample(NamedTuple):
    """Of the command and the processes that it has started, together."""

    frames: int
    cpu_s: float
    resident_bytes: int


def sample_command(arguments: Sequence[str]) -> Iterator[Sample]:
    """Run `fadecast run` or `simulate`, and measure it at its first status line and after each part of its stream."""
    next_part = 0
    with subprocess.Popen([sys.executable, "-m", "fadecast", *arguments], stderr=subprocess.PIPE, text=True) as command:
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
