"""Whether the demo keeps up while Chromium shows its page on the same cores: `fadecast bench --only demo`.

As for the WebRTC benchmark, the measuring runs as a process of its own, in which Chromium sees loopback alone.
"""

import json
import signal
import subprocess
import sys
import tempfile
from pathlib import Path

import psutil

from ...common.errors import FadecastError
from ..scenario.model import Scenario
from .figure import Figure
from .real_time import CpuMeter, frame_figures
from .webrtc.call import isolation, launch_chromium

DEFAULT_DURATION = "20s"

_SCREEN = {"width": 1280, "height": 720}
_PATIENCE_MS = 300_000  # a first run compiles its kernels
_WINDOW_SHARE = 0.6  # of the stream, over which loads are measured: its processes must still be there at the end
_WORKER_ROLES = ("sender", "channel", "receiver")
_FRAMES_SHOWN = "document.querySelectorAll('video')[1].getVideoPlaybackQuality().totalVideoFrames"


def measure_demo(scenario: Scenario, compare: bool) -> list[Figure]:
    """The figures of a demo of the scenario. Settings that are at their defaults take the demo's defaults."""
    scenario = scenario.changed(frames=None, duration=scenario.duration_s or DEFAULT_DURATION)
    options = ["--compare"] * compare
    for key, value in scenario.model_dump(mode="json", by_alias=True, exclude_defaults=True, exclude={"loop"}).items():
        flag = f"--{key.replace('_', '-')}"
        options += [
            flag if item is True else f"{flag}={item}" for item in (value if isinstance(value, list) else [value])
        ]
    command = [*isolation(), sys.executable, "-m", __name__, str(scenario.duration_s), *options]
    ended = subprocess.run(command, stdout=subprocess.PIPE, text=True)
    if ended.returncode:
        raise FadecastError("the demo could not be measured")
    return [Figure(*row) for row in json.loads(ended.stdout)]


def _watch(duration_s: float, options: list[str]) -> list[Figure]:
    """Run the demo with its page open in Chromium, and measure both."""
    from playwright.sync_api import sync_playwright

    with tempfile.TemporaryDirectory() as folder, sync_playwright() as playwright:
        page = launch_chromium(playwright).new_page(viewport=_SCREEN, permissions=["camera"])  # pyright: ignore
        command = [sys.executable, "-m", "fadecast", "demo", "--no-browser", "--listen=0", f"--out={folder}", *options]
        with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as demo:
            try:
                assert demo.stdout
                if not (greeting := demo.stdout.readline()):
                    sys.exit(1)
                page.goto(greeting.split()[-1])
                page.wait_for_selector("#transport[data-way=webrtc]", timeout=_PATIENCE_MS)
                meter, frames, window_s = CpuMeter(), page.evaluate(_FRAMES_SHOWN), _WINDOW_SHARE * duration_s
                page.wait_for_timeout(1000 * window_s)
                frames = page.evaluate(_FRAMES_SHOWN) - frames
                loads, idle = meter.cores(window_s, _part), meter.idle_percent()
                demo.communicate()
            finally:
                demo.send_signal(signal.SIGTERM)
        if demo.returncode:
            sys.exit(1)
        summaries = [json.loads(path.read_bytes()) for path in sorted(Path(folder).rglob("summary.json"), key=_depth)]
    return [
        *(figure for at, summary in enumerate(summaries, 1) for figure in frame_figures(f"demo, stream {at}", summary)),
        Figure("demo: frames that reach the page", frames / window_s, "frames/s"),
        *(Figure(f"demo: load of the {part}", 100 * load, "% of a core") for part, load in sorted(loads.items())),
        Figure("demo: time left idle", idle, "%"),
        Figure("demo: time stolen by the host", meter.stolen_percent(), "%"),
    ]


def _depth(path: Path) -> int:
    return len(path.parts)


def _part(process: psutil.Process) -> str | None:
    """The part of the demo that a process is, if any."""
    words = process.cmdline()
    if "chrom" in process.name().lower():
        return "browser"
    return "server" if "--no-browser" in words else next((role for role in _WORKER_ROLES if role in words), None)


if __name__ == "__main__":
    print(json.dumps(_watch(float(sys.argv[1]), sys.argv[2:])))
