"""`fadecast run`."""

import itertools

from ...common.accounting import Accounting
from ..live.launcher import Launcher
from ..live.messages import Compiling
from ..scenario.model import Scenario
from .options import RESULTS, STREAM, scenario_options
from .require import Require, summary_check


@scenario_options(*STREAM, *RESULTS)
def command(scenario: Scenario, require: Require = None) -> None:
    """Stream in real time, through three processes on loopback.

    Results go to --out, or else to a new folder under ./runs. Ctrl-C ends the stream and keeps them.
    """
    with Launcher(scenario) as launcher:
        # These imports overlap with the start of the three.
        from ...common.jit.kernel import warm_up
        from ...common.video.metrics import squared_error
        from ..results.recording import record
        from .console import Console, interruptible
        from .results import print_results, with_folder
        from .status import StatusLine

        check, scenario = summary_check(require), with_folder(scenario.changed(runs=1))
        with Console() as console:
            status = StatusLine(console, accounting=Accounting(scenario.accounting))
            warm_up(squared_error)
            events = launcher.events()
            # No folder is made until all three have accepted the scenario.
            opening = []
            while not launcher.started:
                status.announce(event := next(events))
                opening += [] if isinstance(event, Compiling) else [event]
            with interruptible(launcher.stop) as interrupted:
                summary = record(scenario, itertools.chain(opening, events), [status], interrupted=interrupted)
    print_results(scenario, summary)
    if summary["interrupted"]:
        raise KeyboardInterrupt
    check(summary)
