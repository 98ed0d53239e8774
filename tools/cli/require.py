"""The option `--require`."""

import sys
from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING, Annotated, Any

import typer

from ...common.errors import FadecastError

if TYPE_CHECKING:
    from ..results.requirements import Requirement

Require = Annotated[
    list[str] | None,
    typer.Option(metavar="TEST", help="Such as 'psnr_y>=32'. The exit status is 1 unless it holds. Repeatable."),
]


def summary_check(texts: Sequence[str] | None) -> Callable[[Mapping[str, Any]], None]:
    """The check of a run's summary. A requirement that makes no sense is refused now, before the run."""
    from ..results.figures import figures_of
    from ..results.requirements import parse_requirements

    requirements = parse_requirements(texts or ())
    return lambda summary: enforce(requirements, {"": figures_of(summary)})


def enforce(requirements: "Sequence[Requirement]", figures: Mapping[str, Mapping[str, float | None]]) -> None:
    """Raise if any requirement fails. `figures` are by the name of their point, which is empty for a single run."""
    faults = [
        f"{fault} at {place}" if place else fault
        for place, values in figures.items()
        for requirement in requirements
        if (fault := requirement.fault(values))
    ]
    for fault in faults[:-1]:
        print(f"fadecast: {fault}", file=sys.stderr)
    if faults:
        raise FadecastError(faults[-1])
