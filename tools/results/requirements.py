"""`--require`: thresholds that decide a script's exit status."""

import operator
import re
from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

from ...common.errors import InputError, unknown_name
from .figures import figures_of
from .summary import Summariser
from .tally import Tally

_METRIC_OF_FIGURE = {"ssim_y": "ssim", "ms_ssim_y": "ms-ssim", "vmaf": "vmaf"}
_COMPARISONS = {">=": operator.ge, "<=": operator.le, "==": operator.eq, ">": operator.gt, "<": operator.lt}
_FORM = re.compile(rf"\s*(\w+)\s*({'|'.join(_COMPARISONS)})\s*([-+]?(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?)\s*(%?)\s*")


class Requirement(NamedTuple):
    """One `--require`, such as psnr_y>=30."""

    figure: str
    comparison: str
    bound: float

    def fault(self, figures: Mapping[str, float | None]) -> str | None:
        """Why the figures fail this test, or None if they pass. A figure that was not measured fails."""
        value = figures.get(self.figure)
        if value is not None and _COMPARISONS[self.comparison](value, self.bound):
            return None
        found = "it was not measured" if value is None else f"it is {value:.6g}"
        return f"{self.figure}{self.comparison}{self.bound:g} is required, but {found}"


def parse_requirements(texts: Iterable[str], metrics: Sequence[str] = ()) -> list[Requirement]:
    """The tests of `--require`, checked before any run. `metrics` are measured besides the summary's figures."""
    known, requirements = _known_figures(), []
    for text in texts:
        match = _FORM.fullmatch(text.lower())
        if not match:
            raise InputError(f"{text!r} is not a requirement such as 'psnr_y>=32' (a shell needs the quotes)")
        if match[1] not in known:
            raise unknown_name("figure", match[1], known)
        if (metric := _METRIC_OF_FIGURE.get(match[1])) and metric not in metrics:
            flag = "" if metric == "ssim" else f" --{metric}"
            where = f"a sweep measures it if its metrics name it, and so does `fadecast report`{flag}"
            raise InputError(f"{match[1]} is required, but not measured here: {where}")
        requirements.append(Requirement(match[1], match[2], float(match[3]) / (100 if match[4] else 1)))
    return requirements


def _known_figures() -> list[str]:
    """Those of an empty run's summary, and those that only some runs have."""
    empty = Summariser()
    empty.add(Tally())
    return [*figures_of(empty.summary()), "symbol_rate", *_METRIC_OF_FIGURE]
