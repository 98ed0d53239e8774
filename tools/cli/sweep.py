"""`fadecast sweep`."""

import dataclasses
from pathlib import Path
from typing import Annotated

import typer

from .options import Plugins, load_plugins
from .require import Require, enforce
from .sweeping import Overwrite, Runs, Scheduler, Workers, fail_if_incomplete, print_sweep, run_with_progress


def command(
    file: Annotated[Path, typer.Argument(metavar="SWEEP.toml", help="A scenario in which any option can be a list.")],
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="The folder for results. Default: ./runs/SWEEP.")
    ] = None,
    runs: Runs = None,
    quick: Annotated[bool, typer.Option("--quick", help="Use the file's [quick] table.")] = False,
    require: Require = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
    overwrite: Overwrite = False,
    plugin: Plugins = None,
) -> None:
    """Simulate a grid of scenarios on all cores, and write tables, plots and a report.

    After an interruption or a change to the file, the same command runs only what is new.
    """
    from ..outputs.folder import OutputFolder
    from ..report.page import REPORT
    from ..results.folder import DEFAULT_PARENT
    from ..results.requirements import parse_requirements
    from ..sweep.grid import point_name
    from ..sweep.plan import read_plan

    load_plugins(plugin)
    flags = {"out": out, "runs": runs, "overwrite": overwrite}
    plan = read_plan(file, quick, {key: value for key, value in flags.items() if value})
    folder = plan.options.out or str(DEFAULT_PARENT / file.stem)
    plan = dataclasses.replace(plan, options=plan.options.model_copy(update={"out": folder}))
    requirements = parse_requirements(require or (), plan.options.metrics)
    results = run_with_progress(plan, workers, scheduler)
    print_sweep(results)
    print(f"report: {OutputFolder(Path(out or folder)).path_of(REPORT)}")
    fail_if_incomplete(results)
    enforce(requirements, {point_name(point.at): point.mean for point in results})
