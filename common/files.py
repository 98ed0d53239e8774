"""Output files that stay readable whatever happens to the disk or the process."""

import contextlib
import os
from pathlib import Path

from .errors import FadecastError, InputError


class RecordFile:
    """A file that grows by whole records. If one cannot be written in full, the file ends before it."""

    def __init__(self, path: str | os.PathLike[str]) -> None:
        self.path = Path(path)
        self._size_bytes = 0
        try:
            self._file = self.path.open("wb", buffering=0)
        except OSError as error:
            raise InputError(f"cannot write {path}: {error.strerror}") from None

    def write(self, *parts: bytes | memoryview) -> None:
        """Append one record."""
        if self._file.closed:
            return
        try:
            for part in parts:
                rest = memoryview(part)
                while rest:
                    rest = rest[self._file.write(rest) :]
        except OSError as error:
            with contextlib.suppress(OSError):
                self._file.truncate(self._size_bytes)
            self.close()
            raise FadecastError(f"cannot write {self.path}: {error.strerror}; what it holds so far is intact") from None
        self._size_bytes += sum(map(len, parts))

    def close(self) -> None:
        self._file.close()
