"""The interface of a paper whose experiment `fadecast reproduce` can run."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping
from typing import ClassVar, NamedTuple

from ...common.errors import unknown_name
from ...common.spec import named_subclasses
from ..sweep.results import Results
from .clips import Clips


class Finding(NamedTuple):
    """One of a paper's claims, beside what we measured."""

    claim: str
    paper: str  # what the paper reports
    ours: str
    holds: bool | None = None  # None where the two cannot be compared
    note: str = ""  # why they differ


class Paper(ABC):
    """A paper's experiment. A subclass with a `name`, in a file of `papers`, is found without being listed."""

    name: ClassVar[str]
    citation: ClassVar[str]
    sweeps: ClassVar[tuple[str, ...]]  # files in `papers`, whose inputs are names of sequences such as foreman_cif
    extra_clips: ClassVar[tuple[str, ...]] = ()  # sequences that `findings` reads by itself

    @abstractmethod
    def findings(self, results: Mapping[str, Results], clips: Clips, quick: bool) -> Iterator[Finding]:
        """The paper's claims, each beside our figure.

        `results` are by the stem of their sweep file. They lack the points and sweeps whose clips are missing.
        """


def known_papers() -> dict[str, type[Paper]]:
    """The papers in `papers`, by name."""
    return named_subclasses(Paper, f"{__package__}.papers")


def paper_named(name: str) -> Paper:
    papers = known_papers()
    if name.lower() not in papers:
        raise unknown_name("paper", name, papers)
    return papers[name.lower()]()
