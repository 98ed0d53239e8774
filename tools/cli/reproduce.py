"""`fadecast reproduce`."""

from pathlib import Path
from typing import Annotated

import typer

from ...common.errors import InputError
from .sweeping import Overwrite, Runs, Scheduler, Workers, fail_if_incomplete, print_sweep, run_with_progress


def command(
    name: Annotated[str | None, typer.Argument(metavar="NAME", help="The paper. Without it, they are listed.")] = None,
    clips: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Where the test sequences are. Default: here.")
    ] = None,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="The folder for results. Default: ./runs/NAME.")
    ] = None,
    quick: Annotated[bool, typer.Option("--quick", help="A smaller form, which takes a few minutes.")] = False,
    runs: Runs = None,
    workers: Workers = None,
    scheduler: Scheduler = None,
    overwrite: Overwrite = False,
) -> None:
    """Run a paper's experiment, and print its figures beside ours.

    After an interruption, the same command goes on where it stopped.
    """
    from ..outputs.folder import OutputFolder
    from ..report.page import REPORT
    from ..reproduce.clips import Clips
    from ..reproduce.experiment import Experiment
    from ..reproduce.findings import findings_text, write_findings
    from ..reproduce.paper import known_papers, paper_named
    from ..results.folder import DEFAULT_PARENT
    from .console import Console

    if name is None:
        print(*(f"{name:<16} {paper.citation}" for name, paper in sorted(known_papers().items())), sep="\n")
        return
    paper, sequences = paper_named(name), Clips(clips or Path())
    folder = out or DEFAULT_PARENT / f"{paper.name}{'-quick' * quick}"
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder} is a file, and --out names a folder")
    experiment, console = Experiment(paper, sequences, quick, runs), Console()
    for notice in experiment.notices():
        console.notice(notice)
    results = {}
    for stem, plan in experiment.plans(folder, overwrite).items():
        print(f"{plan.options.title}", flush=True)
        results[stem] = run_with_progress(plan, workers, scheduler)
        experiment.write_sweep_file(stem, folder, overwrite)
        print_sweep(results[stem])
        print(f"report: {OutputFolder(folder / stem).path_of(REPORT)}\n", flush=True)
    for outcome in results.values():
        fail_if_incomplete(outcome)
    findings = list(paper.findings(results, sequences, quick))
    print(findings_text(paper, findings, quick))
    write_findings(paper, findings, quick, folder, overwrite)
