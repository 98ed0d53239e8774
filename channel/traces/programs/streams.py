"""Choosing among the streams of one log."""

from ....common.errors import InputError
from ..options import Remarks, TraceOptions

LISTED_STREAMS = 4


def choose_stream(names: list[str], options: TraceOptions, remarks: Remarks) -> int:
    """The index of the stream that `stream=` gives by its number or a word of its name, or else 0."""
    listing = "; ".join(f"{number}: {name}" for number, name in enumerate(names[:LISTED_STREAMS], 1))
    if options.stream is None:
        if len(names) > 1:
            remarks.assume(f"the first of {len(names)} streams is used (stream= takes another): {listing}")
        return 0
    if options.stream in map(str, range(1, len(names) + 1)):
        return int(options.stream) - 1
    for index, name in enumerate(names):
        if options.stream.lower() in name.lower().split():
            return index
    raise InputError(f"it has no stream {options.stream!r}, but {listing}")
