"""The demo's own benchmark, as a part of `fadecast bench`."""

import asyncio
import contextlib
import json
import sys
import tempfile
from pathlib import Path

from ...common.errors import FadecastError
from ..scenario.model import Scenario
from .figure import Figure


def measure_demo(scenario: Scenario, compare: bool) -> list[Figure]:
    """The demo keeps its own defaults for the settings that the scenario leaves at theirs."""
    from ..demo import benchmark

    options = ["--compare"] * compare
    for key, value in scenario.model_dump(mode="json", by_alias=True, exclude_defaults=True, exclude={"loop"}).items():
        flag = f"--{key.replace('_', '-')}"
        options += [
            flag if item is True else f"{flag}={item}" for item in (value if isinstance(value, list) else [value])
        ]
    with tempfile.TemporaryDirectory() as folder:
        with contextlib.redirect_stdout(sys.stderr):
            if asyncio.run(benchmark.main([*options, "--out", folder])):
                raise FadecastError("the demo failed")
        summaries = [json.loads(path.read_bytes()) for path in sorted(Path(folder).rglob("summary.json"))]
    return [
        Figure(f"demo, stream {number}: {kind} frames", 100 * summary[f"{kind}_frames"] / summary["frames"], "%")
        for number, summary in enumerate(summaries, 1)
        for kind in ("late", "dropped")
        if summary["frames"]
    ]
