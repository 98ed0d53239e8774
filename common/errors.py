"""The errors that reach users. Each message is one line that names the cause."""

import difflib
from collections.abc import Iterable


class FadecastError(Exception):
    """Something failed while running. Exit status 1."""


class InputError(FadecastError, ValueError):
    """An option or a file cannot be used. Exit status 2."""


class UsersCodeError(FadecastError):
    """A user's own code raised an exception. `trace` is its traceback, without our frames."""

    trace = ""


def unknown_name(kind: str, name: str, known: Iterable[str]) -> InputError:
    """The error for a misspelt name, with the closest known one or else all of them."""
    names = sorted(known)
    swapped = [other for other in names if sorted(other) == sorted(name.lower())]  # x246 is x264, and not x265
    close = swapped or difflib.get_close_matches(name.lower(), names, n=1)
    hint = f"did you mean {close[0]!r}?" if close else f"choose from {', '.join(names) or 'none'}"
    return InputError(f"unknown {kind} {name!r}: {hint}")
