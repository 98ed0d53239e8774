"""A single file that the user has named for us to write."""

import contextlib
import hashlib
import logging
import os
from collections.abc import Iterable, Iterator
from pathlib import Path

import platformdirs

from ...common.errors import FadecastError, InputError
from .record import Inputs, digest_of, earlier_path, read_record, replace_whole, write_record

_MAX_REMEMBERED = 1000  # files; one that has been forgotten counts as the user's

_LOG = logging.getLogger("fadecast")


def record_path() -> Path:
    """Where the digests of single files are kept: in the user's cache, so that nothing is left beside the files."""
    return platformdirs.user_cache_path("fadecast") / "written" / "files.json"


class OutputFile:
    """A single output file, which replaces only an empty file or an unchanged one of ours.

    Any other file is refused or, with `overwrite`, renamed earlier-N-NAME. One of the `inputs` is always refused.
    `is_ours` says that the present file's content shows that we wrote it. A device or a pipe is simply written to.
    """

    def __init__(
        self, path: Path, inputs: Iterable[str | os.PathLike[str]] = (), overwrite: bool = False, is_ours: bool = False
    ) -> None:
        """Check the path, so that a bad one is refused before the work. Nothing is written yet."""
        self._is_stream = path.exists() and not path.is_file()
        self._given, self._path = path, path if self._is_stream else Path(os.path.realpath(path))
        self._key = hashlib.sha256(os.fsencode(self._path)).hexdigest()
        self._recognised = digest_of(self._path) if is_ours else None
        if path.is_dir():
            raise InputError(f"{path} is a folder, where a file's name is needed")
        if self._is_stream:
            return
        if path in Inputs(inputs):
            raise InputError(f"{path} is the input too: writing to it would destroy it")
        if not overwrite and self._is_users():
            raise InputError(f"{path} exists, and is not as Fadecast wrote it: choose another name, or add --overwrite")
        if not (self._path.parent.is_dir() and os.access(self._path.parent, os.W_OK)):
            raise InputError(f"cannot write {path}: its folder is missing or read-only")

    def write(self, data: bytes) -> None:
        """Write the whole file in one step. If that fails, an older file of ours stays whole."""
        if self._is_stream:
            self._path.write_bytes(data)
            return
        if digest_of(self._path) != hashlib.sha256(data).hexdigest():
            self._keep_users_file()
        replace_whole(self._path, data)
        self._remember()

    @contextlib.contextmanager
    def growing(self) -> Iterator[Path]:
        """Yields the path, now free, for a file that is written bit by bit."""
        if self._is_stream:
            yield self._given
            return
        self._keep_users_file()
        self._path.unlink(missing_ok=True)  # not emptied, since it may have other hard links
        try:
            yield self._given
        finally:
            self._remember()

    def _is_users(self) -> bool:
        """Whether the path holds content that we did not write."""
        if not self._path.exists() or not self._path.stat().st_size:
            return False
        ours = self._recognised or (read_record(record_path()) or {}).get(self._key)
        return not ours or digest_of(self._path) != ours

    def _keep_users_file(self) -> None:
        if self._is_users():
            kept = earlier_path(self._path.parent, f"-{self._path.name}")
            self._path.rename(kept)
            _LOG.warning("The earlier %s is now %s.", self._given, kept.name)

    def _remember(self) -> None:
        """Record the file's digest. If that fails, the only cost is that it is later taken for the user's."""
        with contextlib.suppress(OSError, FadecastError):
            others = [entry for entry in (read_record(record_path()) or {}).items() if entry[0] != self._key]
            record_path().parent.mkdir(parents=True, exist_ok=True)
            write_record(record_path(), dict(others[-_MAX_REMEMBERED:]) | {self._key: digest_of(self._path)})
