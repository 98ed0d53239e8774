"""The option `--require`."""

import sys
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Annotated

import typer

from ...common.errors import FadecastError

if TYPE_CHECKING:
    from ..results.requirements import Requirement

Require = Annotated[
    list[str] | None,
    typer.Option(metavar="TEST", help="Such as 'psnr_y>=32'. The exit status is 1 unless it holds. Can be repeated."),
]


def enforce(requirements: "Sequence[Requirement]", figures: Mapping[str, Mapping[str, float | None]]) -> None:
    """`figures` are by the name of their point, which is empty for a single run."""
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
