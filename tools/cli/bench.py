"""`fadecast bench`."""

import contextlib
import json
from collections.abc import Callable
from enum import StrEnum
from typing import TYPE_CHECKING, Annotated

import typer

from ..bench.figure import Figure
from ..scenario.model import Scenario
from .options import scenario_options

if TYPE_CHECKING:
    from ...common.video.frame import Frame
    from ...sender.scheme import StreamSettings

FORMAT_VERSION = 1
DEFAULT_FRAMES = 100
HD_OPTIONS = {"size": "1280x720", "fps": "30", "bitrate": "1.5M", "frames": 60}


class Part(StrEnum):
    CODEC = "codec"
    HD = "hd"
    CODES = "codes"
    CHANNEL = "channel"
    TRACES = "traces"
    SWEEP = "sweep"


DEFAULT_PARTS = (Part.CODEC, Part.HD, Part.CODES)


@scenario_options("input", "frames", "size", "bitrate", file=False)
def command(
    scenario: Scenario,
    hd_input: Annotated[str | None, typer.Option(metavar="FILE", help="The clip for 720p. Default: built in.")] = None,
    only: Annotated[list[Part] | None, typer.Option(help="What to measure. Default: the first three.")] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print the figures as JSON.")] = False,
) -> None:
    """Measure our speed beside that of libx264, FFmpeg and other peers, in one run."""
    from .console import Console

    scenario = scenario.changed(frames=scenario.frames or DEFAULT_FRAMES)
    hd_scenario = Scenario.from_user(HD_OPTIONS | ({"input": hd_input} if hd_input else {}))
    figures: list[Figure] = []
    with Console() as console:
        for part in only or DEFAULT_PARTS:
            console.notice(f"measuring: {part}")
            figures += _measure(part, hd_scenario if part is Part.HD else scenario, console.notice)
    if as_json:
        rows = [figure._asdict() | {"ratio": figure.ratio} for figure in figures]
        print(json.dumps({"format_version": FORMAT_VERSION, "figures": rows}, indent=2))
    else:
        _print_table(figures)


def _measure(part: Part, scenario: Scenario, notify: Callable[[str], None]) -> list[Figure]:
    from ..bench import codes, proxy, sweeps, traces, video

    match part:
        case Part.CODEC:
            return video.measure_codec(*_load(scenario, notify))
        case Part.HD:
            return video.measure_fast_encoder(*_load(scenario, notify))
        case Part.CODES:
            return [
                Figure(speed.name, speed.mbps, "Mb/s", speed.peer, speed.peer_mbps) for speed in codes.measure_codes()
            ]
        case Part.CHANNEL:
            return proxy.measure_proxy()
        case Part.TRACES:
            return traces.measure_traces()
        case Part.SWEEP:
            return sweeps.measure_sweeps(scenario)


def _load(scenario: Scenario, notify: Callable[[str], None]) -> tuple[list["Frame"], "StreamSettings"]:
    from ..scenario.build import open_source, stream_settings

    with contextlib.closing(open_source(scenario, notify)) as source:
        return list(source), stream_settings(scenario, source.format, source.frame_count)


def _print_table(figures: list[Figure]) -> None:
    width = max(len(figure.name) for figure in figures)
    for figure in figures:
        line = f"{figure.name:<{width}}  {figure.value:>9,.{0 if figure.value >= 100 else 2}f} {figure.unit:<9}"
        if figure.ratio is not None:
            line += f"  {figure.ratio:5.2f} x {figure.peer} ({figure.peer_value:,.{0 if figure.value >= 10 else 2}f})"
        print(line.rstrip())
