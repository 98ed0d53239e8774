"""`fadecast receive`."""

import functools
from typing import Annotated

import typer

from ..scenario.model import Scenario
from .options import RESULTS, TimeLimit, scenario_options


@scenario_options("buffer", "seed", *RESULTS)
def command(
    scenario: Scenario,
    listen: Annotated[str, typer.Option(metavar="HOST:PORT", help="Where the stream arrives.")],
    to: Annotated[
        str | None, typer.Option(metavar="HOST:PORT", help="Where feedback goes. Default: where the stream comes from.")
    ] = None,
    duration: TimeLimit = None,
) -> None:
    """Run the receiver alone.

    It runs until its stream ends, Ctrl-C or --duration. Results go to --out, or else to a new folder under ./runs.
    """
    from ..live.sockets import Upstream, parse_address
    from ..live.stations import ReceiverStation
    from .results import print_results, with_folder
    from .station import serve

    scenario = with_folder(scenario)
    upstream = Upstream(parse_address(listen), parse_address(to) if to else None)
    station = functools.partial(ReceiverStation, any_stream=True)
    print_results(scenario, serve(scenario, station, upstream, None, duration))
