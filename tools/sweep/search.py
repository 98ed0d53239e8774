"""`best_of`: picking the best value of a hidden axis, such as the best fixed code rate."""

import math
from collections import defaultdict
from collections.abc import Sequence
from statistics import fmean

from .grid import point_name
from .job import Job
from .store import Store

DB_PER_DOUBLING = 6.0  # what twice the rate is worth to a quantiser, and more than it is to a video coder


def candidate_groups(jobs: Sequence[Job], hidden: Sequence[str]) -> list[list[Job]]:
    """Groups of the points that differ only on the hidden axes."""
    groups = defaultdict(list)
    for job in jobs:
        groups[point_name({axis: label for axis, label in job.point.at.items() if axis not in hidden})].append(job)
    return list(groups.values())


def best_of(group: Sequence[Job], store: Store) -> Job | None:
    """The job with the highest PSNR, less what it gained by exceeding the bit rate. None if all have failed."""

    def merit(job: Job) -> float:
        def mean(figure: str) -> float:
            return fmean(record.figures[figure] or 0.0 for record in store.records(job.key, job.wanted_runs))

        ceiling_bps = job.point.scenario.ceiling_bps  # a symbol budget cannot be overspent: the air takes no more
        overspent = max(1000 * mean("kbps") / ceiling_bps, 1.0) if ceiling_bps else 1.0
        return mean("psnr_y") - DB_PER_DOUBLING * math.log2(overspent)

    return max((job for job in group if not job.error), key=merit, default=None)
