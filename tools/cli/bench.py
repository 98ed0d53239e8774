"""`fadecast bench`."""

import contextlib
import json
from collections.abc import Callable, Iterator, Sequence
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, NamedTuple

import typer

from ...common.errors import InputError
from ..bench.figure import Figure
from ..scenario.model import Scenario
from .options import STREAM, scenario_options
from .sweeping import fail_if_incomplete, run_with_progress

if TYPE_CHECKING:
    from ...common.video.frame import Frame
    from ...sender.scheme import StreamSettings
    from ..bench.standings import Standings
    from ..sweep.results import Results

FORMAT_VERSION = 1
DEFAULT_FRAMES = 100
HD_OPTIONS = {"size": "1280x720", "fps": "30", "bitrate": "1.5M", "frames": 60}


class Part(StrEnum):
    """What `--only` can name."""

    CODEC = "codec"
    HD = "hd"
    CODES = "codes"
    THREADS = "threads"
    CHANNEL = "channel"
    TRACES = "traces"
    SWEEP = "sweep"
    LINKS = "links"
    WEBRTC = "webrtc"
    CONGESTION = "congestion"
    ENDURANCE = "endurance"
    LIVE = "live"
    DEMO = "demo"


class BrowserCodec(StrEnum):
    VP8 = "VP8"
    VP9 = "VP9"
    AV1 = "AV1"
    H264 = "H264"


DEFAULT_PARTS = (Part.CODEC, Part.HD, Part.CODES, Part.THREADS)

_LINKS, _OTHERS = "With --only links", "With --only webrtc, endurance, live or demo"
# There is no --accounting, since each part counts the rate in its own way.
_SCENARIO_KEYS = (*(key for key in STREAM if key != "accounting"), "out", "overwrite")
_ONLY_HELP = f"What to measure: {', '.join(Part)}. Repeatable. Default: the first four."


def _option(heading: str, description: str, *names: str, **settings: Any) -> Any:
    return typer.Option(*names, help=description, rich_help_panel=heading, **settings)


@scenario_options(*_SCENARIO_KEYS, file=False)
def command(
    scenario: Scenario,
    only: Annotated[list[Part] | None, typer.Option(metavar="PART", help=_ONLY_HELP)] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print the figures as JSON.")] = False,
    hd_input: Annotated[str | None, typer.Option(metavar="FILE", help="The clip for 720p. Default: built in.")] = None,
    clips: Annotated[Path | None, _option(_LINKS, "The folder that holds the clips.", metavar="DIR")] = None,
    quick: Annotated[bool, _option(_LINKS, "Shorter, smaller and one seed.", "--quick")] = False,
    pick: Annotated[
        list[str] | None, _option(_LINKS, "Only these clips, links or schemes, as in jsc,x264,still.", metavar="LABELS")
    ] = None,
    beside: Annotated[
        Path | None, _option(_LINKS, "Take the schemes that are not run from this earlier --out.", metavar="DIR")
    ] = None,
    sweep: Annotated[Path | None, _option(_LINKS, "Your own copy of the comparison's file.", metavar="FILE")] = None,
    codec: Annotated[
        BrowserCodec, _option(_OTHERS, "Chromium's codec.", metavar="|".join(BrowserCodec), case_sensitive=False)
    ] = BrowserCodec.VP9,
    live: Annotated[bool, _option(_OTHERS, "Stream for endurance in real time.", "--live")] = False,
    compare: Annotated[bool, _option(_OTHERS, "Run the demo in compare mode.", "--compare")] = False,
    busy: Annotated[bool, _option(_OTHERS, "Measure live beside a loop that takes one core.", "--busy")] = False,
    runs: Annotated[int | None, _option(_LINKS, "Channel seeds for each point.", metavar="N", min=1)] = None,
    workers: Annotated[
        int | None, _option(_LINKS, "Processes to use. Default: one for each core.", metavar="N")
    ] = None,
) -> None:
    """Measure our speed beside libx264 and FFmpeg, and our picture beside the stock stacks and Chromium."""
    from .console import Console

    parts = only or DEFAULT_PARTS
    comparison = Comparison(clips, sweep, quick, pick or (), beside, runs, workers)
    if Part.LINKS not in parts and comparison != Comparison():
        raise InputError("--clips, --quick, --pick, --beside, --sweep, --runs and --workers go with --only links")
    results, standings = comparison.run(scenario) if Part.LINKS in parts else (None, None)
    scenario = scenario.changed(out=None, overwrite=False)
    figures: list[Figure] = []
    with Console() as console:
        for part in (part for part in parts if part is not Part.LINKS):
            console.notice(f"measuring: {part}")
            figures += _measure(part, scenario, _Choices(hd_input, codec, live, compare, busy), console.notice)
    if as_json:
        rows = [figure._asdict() | {"ratio": figure.ratio} for figure in figures]
        links = {"links": standings.as_json()} if standings else {}
        print(json.dumps({"format_version": FORMAT_VERSION, "figures": rows, **links}, indent=2))
    else:
        print("\n".join([*([standings.text()] if standings else []), *_lines(figures)]))
    if results:
        fail_if_incomplete(results)


class Comparison(NamedTuple):
    """The options of `--only links`."""

    clips: Path | None = None
    file: Path | None = None
    quick: bool = False
    labels: Sequence[str] = ()
    beside: Path | None = None
    runs: int | None = None
    workers: int | None = None

    def run(self, scenario: Scenario) -> tuple["Results", "Standings"]:
        """Run the comparison. The scenario's settings that are not at their defaults replace the file's."""
        from ..bench.links import STANDARD_FILE, comparison_plan, narrowed
        from ..bench.standings import Standings
        from ..results.folder import DEFAULT_PARENT
        from ..sweep.files import read_results
        from .console import Console

        if self.clips is None:
            raise InputError(f"--only links needs --clips DIR, with the clips that {STANDARD_FILE} names")
        file, earlier = self.file or STANDARD_FILE, read_results(self.beside) if self.beside else ()
        changes = {"out": str(DEFAULT_PARENT / (file.stem + "-quick" * self.quick))}
        changes |= scenario.model_dump(mode="json", by_alias=True, exclude_defaults=True)
        changes |= {"runs": self.runs} if self.runs else {}
        with Console() as console:
            plan = narrowed(comparison_plan(file, self.clips, self.quick, changes, console.notice), self.labels)
            console.notice(f"measuring: {len(plan.points)} points of {file}, into {plan.options.out}")
        results = run_with_progress(plan, self.workers, None, report=False)
        return results, Standings(results, plan.options.baseline, earlier)


class _Choices(NamedTuple):
    """The options that belong to one part each."""

    hd_input: str | None
    codec: str
    live: bool
    compare: bool
    busy: bool


def _measure(part: Part, scenario: Scenario, choices: _Choices, notify: Callable[[str], None]) -> list[Figure]:
    from ..bench import codes, congestion, demo, encoder, endurance, proxy, real_time, sweeps, traces, video
    from ..bench.webrtc.comparison import measure_webrtc

    short = scenario if scenario.frames or scenario.duration_s else scenario.changed(frames=DEFAULT_FRAMES)
    match part:
        case Part.CODEC:
            clip = _load(short, notify)
            return [*encoder.measure_encoder(*clip), *video.measure_decoder(*clip)]
        case Part.HD | Part.THREADS:
            hd = Scenario.from_user(HD_OPTIONS | {"input": choices.hd_input})
            measure = encoder.measure_fast_encoder if part is Part.HD else encoder.measure_threads
            return measure(*_load(hd, notify))
        case Part.CODES:
            return [
                Figure(speed.name, speed.mbps, "Mb/s", speed.peer, speed.peer_mbps) for speed in codes.measure_codes()
            ]
        case Part.CHANNEL:
            return proxy.measure_proxy()
        case Part.TRACES:
            return traces.measure_traces()
        case Part.SWEEP:
            return sweeps.measure_sweeps(short)
        case Part.WEBRTC:
            return measure_webrtc(scenario, choices.codec, notify)
        case Part.CONGESTION:
            return congestion.measure_congestion(scenario)
        case Part.ENDURANCE:
            return endurance.measure_endurance(scenario, choices.live)
        case Part.LIVE:
            return real_time.measure_live(scenario, int(choices.busy))
        case _:
            return demo.measure_demo(scenario, choices.compare)


def _load(scenario: Scenario, notify: Callable[[str], None]) -> tuple[list["Frame"], "StreamSettings"]:
    from ..scenario.build import open_source, stream_settings

    with contextlib.closing(open_source(scenario, notify)) as source:
        return list(source), stream_settings(scenario, source.format, source.frame_count)


def _lines(figures: list[Figure]) -> Iterator[str]:
    width = max((len(figure.name) for figure in figures), default=0)
    for figure in figures:
        line = f"{figure.name:<{width}}  {figure.value:>9,.{0 if figure.value >= 100 else 2}f} {figure.unit:<9}"
        if figure.ratio is not None:
            line += f"  {figure.ratio:5.2f} x {figure.peer} ({figure.peer_value:,.{0 if figure.value >= 10 else 2}f})"
        elif figure.peer_value is not None:
            line += f"  {figure.value - figure.peer_value:+5.2f}   {figure.peer} ({figure.peer_value:,.2f})"
        yield line.rstrip()
