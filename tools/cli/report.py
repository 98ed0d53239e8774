"""`fadecast report`."""

from pathlib import Path
from typing import Annotated

import typer

from ...common.errors import InputError
from .require import Require, enforce


def command(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="The results of a run or of a sweep.")],
    vmaf: Annotated[bool, typer.Option("--vmaf", help="Also measure a run's VMAF, which takes longer.")] = False,
    ms_ssim: Annotated[bool, typer.Option("--ms-ssim", help="Also measure a run's MS-SSIM.")] = False,
    require: Require = None,
) -> None:
    """Write DIR/report.html, and its plots as SVG and PDF."""
    from ..outputs.folder import OutputFolder
    from ..outputs.names import REPORT_FILES
    from ..report.page import REPORT
    from ..report.run_report import write_run_report
    from ..report.sweep_report import write_sweep_report
    from ..results.requirements import parse_requirements
    from ..sweep.files import RESULTS_JSON, read_results
    from ..sweep.grid import point_name
    from .console import Console

    wanted = ["ms-ssim"] * ms_ssim + ["vmaf"] * vmaf
    if (folder / RESULTS_JSON).is_file():
        results = read_results(folder)
        if lacking := [name for name in wanted if name not in results._options.metrics]:
            advice = f'add metrics = ["{lacking[0]}"] to its file and run it again'
            raise InputError(f"a sweep keeps no pictures to measure: {advice}")
        requirements = parse_requirements(require or (), results._options.metrics)
        with OutputFolder(folder).replacing(REPORT_FILES) as staging:
            write_sweep_report(results, staging)
        figures = {point_name(point.at): point.mean for point in results.tried if point.chosen}
    elif (folder / "summary.json").is_file():
        metrics = ("ssim", *wanted)
        requirements = parse_requirements(require or (), metrics)
        with Console() as console:
            figures = {"": write_run_report(folder, metrics, console.notice)}
    else:
        raise InputError(f"{folder} is not a folder with the summary.json of a run or the {RESULTS_JSON} of a sweep")
    print(f"report: {OutputFolder(folder).path_of(REPORT)}")
    enforce(requirements, figures)
