"""`fadecast demo`."""

import asyncio
from typing import Annotated

import typer

from ..live.sockets import parse_address
from ..scenario.build import scheme_of
from ..scenario.model import Scenario
from .options import RESULTS, STREAM, scenario_options

# On a radio link every control has something to act on, and at this level the code has work to do.
DEFAULT_CHANNEL = "awgn:esn0=3dB"
# A round trip well beyond the buffer, so that loss calls for parity. Less delay lets retransmission take over.
DEFAULT_DELAY = "120ms"


@scenario_options(
    *(key for key in STREAM if key != "loop"), *RESULTS, channel=DEFAULT_CHANNEL, delay=DEFAULT_DELAY, playout="early"
)
def command(
    scenario: Scenario,
    compare: Annotated[bool, typer.Option("--compare", help="Show two schemes side by side.")] = False,
    against: Annotated[
        str | None, typer.Option(metavar="NAME", help="The scheme to compare with. Default: x264.")
    ] = None,
    listen: Annotated[
        str | None,
        typer.Option(metavar="HOST:PORT", help="The page's address. Beyond loopback, it has a token. Default: 8642."),
    ] = None,
    browser: Annotated[bool, typer.Option(help="Open the page, where there is a desktop.")] = True,
) -> None:
    """Stream as `run` does, and watch and steer the link in a browser.

    The clip loops until Ctrl-C or --duration. Results are written only if --out is given.
    """
    from ..demo.audience import Audience
    from ..demo.director import Director
    from ..demo.folders import check_folders
    from ..demo.panel import DEFAULT_SYMBOL_RATE, Panel
    from ..demo.show import present
    from .console import Console, interruptible
    from .results import print_results

    address = None if listen is None else parse_address(listen)
    check_folders(scenario)
    if scenario.channel == (DEFAULT_CHANNEL,) and _wants_packets(scenario, against):
        scenario = scenario.changed(channel="clean")
    elif scenario.channel == (DEFAULT_CHANNEL,) and _leaves_radio_open(scenario):
        scenario = scenario.changed(symbol_rate=DEFAULT_SYMBOL_RATE)
    with Console() as console:
        audience = Audience()
        director = Director(Panel.of(scenario, compare, against), audience, console)
        with interruptible(director.stop):
            asyncio.run(present(director, audience, address, browser))
    for lane, summary in director.results:
        print()
        print_results(lane, summary)


def _leaves_radio_open(scenario: Scenario) -> bool:
    """Whether no option says anything of the budget or the code."""
    is_given = scenario.model_fields_set & {"bitrate_bps", "code"} or scenario.needs_radio or scenario.fec_rate
    return not is_given and (scenario.accounting, scenario.power) == ("wire", "auto")


def _wants_packets(scenario: Scenario, against: str | None) -> bool:
    lanes = [scenario, scenario.changed(scheme=against or scenario.scheme)]
    return scenario.link == "packet" or any("radio" not in scheme_of(lane).links for lane in lanes)
