"""Choosing one of the streams in a capture or a log, as `stream=` asks."""

from collections.abc import Collection, Sequence
from typing import NamedTuple

from ...common.errors import InputError
from .options import Remarks

LISTED_STREAMS = 4  # as many as fit a message


class Candidate(NamedTuple):
    """A stream that could be chosen."""

    description: str
    keys: Collection[str]  # what `stream=` may call it besides its number, in lower case

    @classmethod
    def named(cls, name: str) -> "Candidate":
        """A stream that any word of its name chooses."""
        return cls(name, name.lower().split())


def choose_stream(candidates: Sequence[Candidate], wanted: str | None, remarks: Remarks) -> int:
    """The index of the stream that `wanted` gives by its number from 1 or by a key. By default it is the first."""
    listing = "; ".join(f"{number}: {name}" for number, (name, _) in enumerate(candidates[:LISTED_STREAMS], 1))
    if wanted is None:
        if len(candidates) > 1:
            remarks.assume(f"the first of {len(candidates)} streams is used (stream= takes another): {listing}")
        return 0
    if wanted in map(str, range(1, len(candidates) + 1)):
        return int(wanted) - 1
    for index, candidate in enumerate(candidates):
        if wanted.lower() in candidate.keys:
            return index
    raise InputError(f"it has no stream {wanted!r}, but {listing}")
