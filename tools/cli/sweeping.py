"""What `sweep` and `reproduce` share: their options, their progress line and their table."""

from typing import TYPE_CHECKING, Annotated

import typer

from ...common.errors import FadecastError
from ...common.jit.cache import cache_directory
from .console import Console, interruptible, time_left

if TYPE_CHECKING:
    from ..sweep.plan import Plan
    from ..sweep.results import Results
    from ..sweep.runner import Progress

Workers = Annotated[int | None, typer.Option(metavar="N", help="Processes to use. Default: one for each core.")]
Scheduler = Annotated[str | None, typer.Option(metavar="ADDRESS", help="Run on the Dask cluster at this address.")]
Runs = Annotated[
    int | None, typer.Option(metavar="N", min=1, help="Channel seeds for each point, instead of the file's.")
]
Overwrite = Annotated[
    bool, typer.Option("--overwrite", help="Replace other results in --out, instead of keeping them.")
]

_MAX_PRINTED_POINTS = 100


def run_with_progress(plan: "Plan", workers: int | None, scheduler: str | None, report: bool = True) -> "Results":
    """Run a sweep with a progress line, and write its outputs, with or without the report."""
    from ..report.sweep_report import write_sweep_report
    from ..sweep.execution import Execution, run_sweep

    has_run = False
    with Console() as console, interruptible(_abort):

        def show(progress: "Progress") -> None:
            nonlocal has_run
            has_run = True
            if progress.found_runs and progress.done_runs == progress.total_runs:
                console.notice(f"{progress.found_runs} of {progress.total_runs} runs were done already.")
            console.status(_progress_text(progress))

        if not scheduler and not any(cache_directory().glob("kernel-*")):
            console.notice("The workers first compile kernels for this machine. Later runs find them in the cache.")
        try:
            execution = Execution(workers, scheduler, console.notice, show)
            results = run_sweep(plan, execution, write_sweep_report if report else None)
        except KeyboardInterrupt:
            console.notice("Interrupted. Finished runs are kept, and the same command goes on from them.")
            raise
        if not has_run:
            console.notice("Nothing is new, so the results are those of the earlier runs.")
    return results


def print_sweep(results: "Results") -> None:
    """Print the table of a sweep's points, if it is short, and its warnings."""
    from ..report.columns import MS_SSIM, PSNR, PSNR_P5, PSNR_YUV, RATE, SSIM, VMAF
    from ..report.sweep_report import sweep_warnings
    from ..report.sweep_tables import bd_rates_table, figures_table, varying_axes
    from ..report.terminal import table_text
    from ..sweep.layout import Layout
    from ..sweep.rate_curves import rate_curves

    points, layout = list(results), Layout(results)
    if 0 < len(points) <= _MAX_PRINTED_POINTS:
        columns = RATE, PSNR, PSNR_YUV, PSNR_P5, SSIM, MS_SSIM, VMAF
        print(table_text(figures_table(points, varying_axes(points), columns)))
    if 0 < len(curves := list(rate_curves(layout))) <= _MAX_PRINTED_POINTS:
        print(f"\nAgainst {layout.baseline}:\n{table_text(bd_rates_table(curves, layout))}")
    for warning in sweep_warnings(results, layout):
        print(warning)


def fail_if_incomplete(results: "Results") -> None:
    from ..sweep.grid import point_name

    if failed := results.failed:
        first = f"{point_name(failed[0].at)}: {failed[0].error}"
        raise FadecastError(f"{len(failed)} of {len(results.tried)} points failed, the first at {first}")


def _abort() -> None:
    raise KeyboardInterrupt


def _progress_text(progress: "Progress") -> str:
    parts = [f"run {progress.done_runs}/{progress.total_runs}"]
    parts.append(f"workers {progress.workers}" if progress.workers else "waiting for a worker to join the cluster")
    if progress.failed_points:
        parts.append(f"failed points {progress.failed_points}")
    if progress.left_s is not None:
        parts.append(time_left(progress.left_s))
    return "  ".join(parts)
