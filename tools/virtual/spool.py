"""A list that moves to a temporary file once it is large."""

import pickle
import tempfile
from collections.abc import Iterator
from typing import IO, Generic, TypeVar

from ...common.errors import FadecastError

_Item = TypeVar("_Item")


class Spool(Generic[_Item]):
    """A sequence that overflows from memory to a temporary file.

    Written once, then read any number of times, by one reader at a time.
    """

    def __init__(self, memory_bytes: int) -> None:
        self._memory_left_bytes = memory_bytes
        self._items: list[_Item] = []
        self._file: IO[bytes] | None = None
        self._items_in_file = 0

    def fits(self, size_bytes: int) -> bool:
        return self._file is None and size_bytes <= self._memory_left_bytes

    def append(self, item: _Item, size_bytes: int) -> None:
        if self.fits(size_bytes):
            self._memory_left_bytes -= size_bytes
            self._items.append(item)
            return
        try:
            self._file = self._file or tempfile.TemporaryFile()  # noqa: SIM115
            pickle.dump(item, self._file, pickle.HIGHEST_PROTOCOL)
        except OSError as error:
            raise FadecastError(f"cannot keep the stream in {tempfile.gettempdir()}: {error.strerror}") from None
        self._items_in_file += 1

    def __iter__(self) -> Iterator[_Item]:
        yield from self._items
        if self._file:
            self._file.seek(0)
            for _ in range(self._items_in_file):
                yield pickle.load(self._file)

    def close(self) -> None:
        if self._file:
            self._file.close()
