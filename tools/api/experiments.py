"""`fadecast.simulate`, `fadecast.run` and `fadecast.sweep`."""

import asyncio
import contextlib
import itertools
from pathlib import Path
from typing import TYPE_CHECKING, Any

from ...common.errors import UsersCodeError
from .options import File, Notices, check_file, scenario_of, without_numpy
from .results import Results

if TYPE_CHECKING:
    from ..live.launcher import Launcher


def simulate(file: File = None, /, **options: Any) -> dict[str, Any]:
    """Simulate a scenario in this process, and return what summary.json would hold.

    `options` are the keys of a scenario file, and win over those of `file`. `input` may be an array of frames, and
    `scheme`, `code`, `congestion` and `channel` objects of your own. Files are written only if `out` is given.
    """
    from ..virtual import simulation

    notices = Notices()
    return simulation.simulate(scenario_of(file, options), [notices], notices.log)


async def run(file: File = None, /, **options: Any) -> dict[str, Any]:
    """Stream in real time, through three processes on loopback. Options and result are those of `simulate`.

    Cancelling it ends the stream in good order, and keeps what `out` holds so far.
    """
    from ..live.launcher import Launcher

    launcher = Launcher(scenario_of(file, options).changed(runs=1))
    streaming = asyncio.ensure_future(asyncio.to_thread(_stream, launcher))
    try:
        return await asyncio.shield(streaming)
    except asyncio.CancelledError:
        launcher.stop()
        with contextlib.suppress(Exception):
            await streaming
        raise
    except UsersCodeError as error:
        error.add_note(error.trace.rstrip())  # it was raised in another process, so it has no cause here
        raise


def _stream(launcher: "Launcher") -> dict[str, Any]:
    """Run the launcher's stream to its end. Returns the summary, which is empty if it never started."""
    from ..results.recording import record

    with launcher:
        events, opening = launcher.events(), []
        for event in events:  # no folder is made until all three have accepted the scenario
            opening.append(event)
            if launcher.started:
                stream = itertools.chain(opening, events)
                return record(launcher.scenario, stream, [Notices()], interrupted=lambda: launcher.is_stopped)
    return {}


def sweep(
    file: File = None,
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

    check_file(file)
    plan = read_plan(Path(file), changes=without_numpy(options)) if file else make_plan(without_numpy(options), Path())
    notices = Notices()
    results = run_sweep(plan, Execution(workers, scheduler, notices.log), write_sweep_report)
    for warning in sweep_warnings(results, Layout(results)):
        notices.log(warning)
    return Results(results.tried, results._options, results._versions)
