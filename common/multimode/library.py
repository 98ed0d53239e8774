"""The codebooks that this process knows: those shipped, and those that its user has named.

A stream names its codebook by fingerprint, so no datagram can make a receiver open a file.
"""

from functools import cache
from pathlib import Path
from typing import get_args

from ..errors import InputError
from .codebook import Codebook, Method, read_codebook

SHIPPED_FOLDER = Path(__file__).parent

_named: dict[str, Codebook] = {}


@cache
def shipped_codebook(method: Method) -> Codebook:
    """The codebook that the package holds for a scheme."""
    return read_codebook(SHIPPED_FOLDER / f"{method}.npz")


def open_codebook(path: Path) -> Codebook:
    """Reads a user's file, and makes it known from now on."""
    codebook = read_codebook(path.expanduser())
    return _named.setdefault(codebook.fingerprint, codebook)


def find_codebook(fingerprint: str) -> Codebook:
    """The known codebook with this fingerprint. Raises InputError."""
    if fingerprint in _named:
        return _named[fingerprint]
    for codebook in map(shipped_codebook, get_args(Method)):
        if codebook.fingerprint == fingerprint:
            return codebook
    raise InputError(f"the sender's design, {fingerprint}, is none of the receiver's: give its file with --design")
