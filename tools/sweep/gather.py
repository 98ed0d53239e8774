"""From stored runs to results. Runs are added up in seed order, so results do not depend on the workers."""

from collections import Counter, defaultdict
from collections.abc import Sequence

import numpy as np

from ..environment.version import version
from ..results.figures import psnr_of_mean
from ..results.summary import tidy
from .identity import code_digest, library_versions
from .job import Job
from .plan import SweepOptions
from .results import PointResult, Results, estimate_of
from .store import Store


def gather(jobs: Sequence[Job], options: SweepOptions, store: Store) -> Results:
    versions = {"fadecast": version(), "code": code_digest()[:12], **library_versions()}
    return Results([_point_result(job, store) for job in jobs], options, versions)


def _point_result(job: Job, store: Store) -> PointResult:
    settings = job.point.scenario.model_dump(mode="json", by_alias=True, exclude={"out", "overwrite", "pcap", "runs"})
    if job.error:
        return PointResult(job.point.at, settings, {}, {}, {}, {}, np.zeros(0), job.chosen, job.error)
    columns = defaultdict(lambda: np.full(job.wanted_runs, np.nan))
    code_rates: Counter[str] = Counter()
    psnr_total = np.zeros(1)
    for record in store.records(job.key, job.wanted_runs):
        for name, value in record.figures.items():
            columns[name][record.run] = value
        code_rates.update(record.code_rates)
        psnr_total = psnr_total + np.array(record.psnr_by_frame)
    by_run = {name: values for name, values in columns.items() if not np.isnan(values).all()}
    estimates = {name: estimate_of(values) for name, values in by_run.items()}
    estimates["psnr_of_mean_mse_y"] = psnr_of_mean(*estimates["mse_y"])  # pyright: ignore[reportArgumentType]
    return PointResult(
        job.point.at,
        settings,
        by_run,
        {name: tidy(mean) or 0 for name, (mean, _) in estimates.items()},
        {name: tidy(ci95) for name, (_, ci95) in estimates.items()},
        dict(sorted(code_rates.items(), key=lambda item: (len(item[0]), item[0]))),
        (psnr_total / job.wanted_runs).round(3),
        job.chosen,
        _samples=store.samples(job.key) if job.chosen else {},
    )
