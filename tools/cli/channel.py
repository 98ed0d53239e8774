"""`fadecast channel`."""

from typing import Annotated

import typer

from ..scenario.model import Scenario
from .options import CHANNEL, TimeLimit, scenario_options


@scenario_options(*CHANNEL, "code", "seed", "out", "overwrite")
def command(
    scenario: Scenario,
    listen: Annotated[str, typer.Option(metavar="HOST:PORT", help="Where the sender sends to.")],
    to: Annotated[str, typer.Option(metavar="HOST:PORT", help="Where the receiver listens.")],
    duration: TimeLimit = None,
) -> None:
    """Run the channel alone, as a two-way UDP proxy for any program.

    It runs until Ctrl-C or --duration. --code matters only for a plugin's code whose settings are not its defaults.
    """
    from ...common.errors import InputError
    from ..live.processes import ChannelProcess
    from ..live.sockets import Downstream, Upstream, parse_address
    from .process import serve

    upstream, downstream = Upstream(parse_address(listen)), Downstream(parse_address(to))
    if upstream.is_reached_by(downstream):
        raise InputError("--listen and --to are the same address, so datagrams would circle")
    traffic = serve(scenario, ChannelProcess, upstream, downstream, duration)["channel"]
    for direction, counts in traffic.items():
        print(f"{direction:<11} {', '.join(f'{count} {fate}' for fate, count in counts.items())}")
