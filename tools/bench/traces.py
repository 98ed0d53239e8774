"""How long a very long trace takes to load."""

import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import numpy as np

from ...channel.specs import parse_model
from .figure import Figure

LINES = 10_000_000
_BLOCK_LINES = 100_000


def measure_traces(lines: int = LINES) -> list[Figure]:
    """The speed of loading two kinds of trace, in CPU time, beside NumPy's bare parser on the same files."""
    figures = []
    with tempfile.TemporaryDirectory() as folder:
        for name, row_of in (("Mahimahi trace", _opportunity), ("bandwidth table", _reading)):
            path = Path(folder, name.split()[0])
            with path.open("w") as file:
                for start in range(0, lines, _BLOCK_LINES):
                    file.write("".join(map(row_of, range(start, min(start + _BLOCK_LINES, lines)))))
            ours = _lines_per_s(lambda path=path: parse_model(f"trace:{path}"), lines)
            bare = _lines_per_s(lambda path=path: np.loadtxt(path, delimiter=","), lines)
            figures.append(Figure(f"load a {name} of {lines:,} lines", ours, "lines/s", "numpy.loadtxt", bare))
    return figures


def _opportunity(index: int) -> str:
    return f"{2 * index + index % 3}\n"


def _reading(index: int) -> str:
    return f"{index / 100:.2f},{1 + index % 997 / 250:.3f}\n"


def _lines_per_s(load: Callable[[], object], lines: int) -> float:
    start_s = time.process_time()
    load()
    return lines / max(time.process_time() - start_s, time.get_clock_info("process_time").resolution)
