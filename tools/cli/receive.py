"""`fadecast receive`."""

import functools
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ...common.errors import InputError
from ..scenario.model import Scenario
from .options import RESULTS, TimeLimit, scenario_options

if TYPE_CHECKING:
    from ...common.wire.sdp import SessionDescription
    from ..results.summary import Summary


@scenario_options("buffer", "playout", "scheme", "code", "seed", *RESULTS)
def command(
    scenario: Scenario,
    listen: Annotated[str | None, typer.Option(metavar="HOST:PORT", help="Where the stream arrives.")] = None,
    to: Annotated[
        str | None, typer.Option(metavar="HOST:PORT", help="Where feedback goes. Default: where the stream comes from.")
    ] = None,
    sdp: Annotated[
        Path | None, typer.Option(metavar="FILE", help="A stock sender's SDP file: its address and parameter sets.")
    ] = None,
    capture: Annotated[
        Path | None, typer.Option("--input", metavar="FILE", help="Read a pcap or pcapng capture, and do not listen.")
    ] = None,
    port: Annotated[
        int | None,
        typer.Option(metavar="N", min=1, max=0xFFFF, help="With --input, the stream's port. Default: the first's."),
    ] = None,
    duration: TimeLimit = None,
    design: Annotated[
        list[Path] | None, typer.Option(metavar="FILE", help="A multimode design that the sender may use. Repeatable.")
    ] = None,
) -> None:
    """Run the receiver alone, on a stream from Fadecast, FFmpeg or GStreamer, or on a capture.

    It runs until its stream ends, Ctrl-C or --duration. Results go to --out, or else to a new folder under ./runs.
    --scheme and --code matter only for a plugin's codec or code whose settings are not its defaults.
    """
    from ...common.multimode.library import open_codebook
    from ..live.processes import ReceiverProcess
    from ..live.sdp_files import listening_address, read_sdp
    from ..live.sockets import Upstream, parse_address
    from .process import serve
    from .results import print_results, with_folder

    for path in design or ():
        open_codebook(path)
    session = read_sdp(sdp) if sdp else None
    if capture:
        if listen or to or duration:
            raise InputError("--input reads a capture to its end, so --listen, --to and --duration do not apply")
        scenario = with_folder(scenario.changed(input=str(capture)))
        print_results(scenario, _read_capture(capture, port, scenario, session), knows_scheme=False)
        return
    if port:
        raise InputError("--port chooses a stream of a capture: to listen on a port, use --listen")
    address = parse_address(listen) if listen else session and listening_address(session)
    if not address:
        raise InputError("say where the stream comes from: --listen HOST:PORT, --sdp FILE or --input CAPTURE")
    scenario = with_folder(scenario)
    upstream = Upstream(address, parse_address(to) if to else None)
    process = functools.partial(ReceiverProcess, any_stream=True, session=session)
    print_results(scenario, serve(scenario, process, upstream, None, duration), knows_scheme=False)


def _read_capture(
    capture: Path, port: int | None, scenario: Scenario, session: "SessionDescription | None"
) -> "Summary":
    from ..results.recording import record
    from ..scenario.build import build_receiver
    from ..virtual.capture import play_capture
    from .console import Console
    from .status import StatusLine

    with Console() as console:
        events = play_capture(capture, build_receiver(scenario, session), port, session)
        return record(scenario, events, [StatusLine(console)], sender_observed=False)
