"""`fadecast send`."""

import functools
import sys
from pathlib import Path
from typing import Annotated

import typer

from ..scenario.model import Scenario
from .options import CODING, RESULTS, SOURCE, scenario_options


@scenario_options(*SOURCE, *CODING, "channel", "intact_first_frame", "seed", *RESULTS)
def command(
    scenario: Scenario,
    to: Annotated[str, typer.Option(metavar="HOST:PORT", help="The channel, the receiver or any RTP player.")],
    listen: Annotated[
        str | None, typer.Option(metavar="HOST:PORT", help="The address to send from and to hear feedback on.")
    ] = None,
    sdp: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write an SDP file, and stream so that stock players can join.")
    ] = None,
) -> None:
    """Run the sender alone.

    It emulates no channel: --channel only tells it the kind of link, and tells the papers' schemes its state.
    """
    from ..live.processes import SenderProcess
    from ..live.sdp_files import write_sdp
    from ..live.sockets import Downstream, parse_address
    from .process import serve
    from .results import print_results

    downstream = Downstream(parse_address(to), parse_address(listen) if listen else None)
    if sdp:
        write_sdp(sdp, scenario, downstream)
        print(f"wrote {sdp}", file=sys.stderr)
    process = functools.partial(SenderProcess, alone=True, for_players=bool(sdp))
    print_results(scenario, serve(scenario, process, None, downstream))
