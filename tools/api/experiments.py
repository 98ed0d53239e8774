"""`fadecast.simulate` and `fadecast.sweep`."""

import logging
import os
from pathlib import Path
from typing import Any

from ...common.events import Notice
from ..results.observer import Watcher
from ..scenario.file import load_scenario
from ..scenario.model import Scenario
from ..sweep.results import Results

_LOG = logging.getLogger("fadecast")


class _Notices(Watcher):
    """Logs each notice once."""

    def __init__(self) -> None:
        self._told: set[str] = set()

    def event(self, event: object) -> None:
        if isinstance(event, Notice):
            self.tell(event.text)

    def tell(self, text: str) -> None:
        if text not in self._told:
            self._told.add(text)
            _LOG.warning("%s", text)


def simulate(file: str | os.PathLike[str] | None = None, /, **options: Any) -> dict[str, Any]:
    """Simulate a scenario in this process, and return what summary.json would hold.

    `options` are the keys of a scenario file, and win over those of `file`. `scheme` may be a Policy, and `channel`
    a ChannelModel or a list that chains models and specs. Files are written only if `out` is given.
    """
    from ..results.folder import check_folder
    from ..virtual import simulation

    scenario = (load_scenario(file) if file else Scenario.from_user({})).changed(**options)
    check_folder(scenario, Path(file) if file else None)
    notices = _Notices()
    return simulation.simulate(scenario, [notices], notices.tell)


def sweep(
    file: str | os.PathLike[str] | None = None,
    /,
    *,
    workers: int | None = None,
    scheduler: str | None = None,
    **options: Any,
) -> Results:
    """Run a sweep on `workers` processes (by default one for each core), or on the Dask cluster at `scheduler`.

    `options` are the keys of a sweep file, and win over those of `file`. With `out`, finished runs are kept there and
    taken up again, and the tables and the report are written. A point that fails is logged and listed in `failed`.
    A warning is logged if schemes that are compared spent unequal rates.
    """
    from ..report.sweep_report import sweep_warnings, write_sweep_report
    from ..sweep.execution import Execution, run_sweep
    from ..sweep.layout import Layout
    from ..sweep.plan import make_plan, read_plan

    plan = read_plan(Path(file), changes=options) if file else make_plan(options, Path())
    notices = _Notices()
    results = run_sweep(plan, Execution(workers, scheduler, notices.tell), write_sweep_report)
    for warning in sweep_warnings(results, Layout(results)):
        notices.tell(warning)
    return results
