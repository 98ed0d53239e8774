"""`fadecast simulate`."""

from ...common.accounting import Accounting
from ..scenario.model import Scenario
from .options import RESULTS, STREAM, scenario_options
from .require import Require, summary_check


@scenario_options(*STREAM, "runs", *RESULTS)
def command(scenario: Scenario, require: Require = None) -> None:
    """Stream on a virtual clock, as fast as possible and repeatably.

    Results go to --out, or else to a new folder under ./runs.
    """
    from ..virtual.simulation import simulate
    from .console import Console, interruptible
    from .results import print_results, with_folder
    from .status import StatusLine

    check, scenario = summary_check(require), with_folder(scenario)
    with Console() as console, interruptible() as interrupted:
        status = StatusLine(console, scenario.runs, Accounting(scenario.accounting))
        summary = simulate(scenario, [status], console.notice, interrupted)
    print_results(scenario, summary)
    if summary["interrupted"]:
        raise KeyboardInterrupt
    check(summary)
