"""The books that this process knows: those shipped, and those that its user has named.

A stream names its book by fingerprint, so no datagram can make a receiver open a file.
"""

from functools import cache
from pathlib import Path
from typing import get_args

from ..errors import InputError
from .codebook import Book, Method, read_book

SHIPPED_FOLDER = Path(__file__).parent

_named: dict[str, Book] = {}


@cache
def shipped_book(method: Method) -> Book:
    return read_book(SHIPPED_FOLDER / f"{method}.npz")


def open_book(path: Path) -> Book:
    """Reads a user's file, and makes it known from now on."""
    book = read_book(path.expanduser())
    return _named.setdefault(book.fingerprint, book)


def find_book(fingerprint: str) -> Book:
    if fingerprint in _named:
        return _named[fingerprint]
    for book in map(shipped_book, get_args(Method)):
        if book.fingerprint == fingerprint:
            return book
    raise InputError(f"the sender's design, {fingerprint}, is none of the receiver's: give its file with --design")
