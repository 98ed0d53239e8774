"""The record of what we wrote: each file's name, and the digest of its content."""

import contextlib
import functools
import hashlib
import json
import os
import re
import uuid
from collections.abc import Iterable
from pathlib import Path

from ...common.errors import FadecastError

FORMAT_VERSION = 1
MAX_RECORD_BYTES = 32 << 20  # twice what the sample pictures of the largest sweep need

Digests = dict[str, str | None]  # None for a file that was begun and not finished

_LARGE_BYTES = 16 << 20  # above this, reading a file takes long enough to hold up a live stream
# A recorded name is a file in the folder or one level below it, and never leads out.
_PART = r"(?!\.\.?(/|$))[^/\\:\0]+"
_INSIDE = re.compile(rf"{_PART}(/{_PART})?")


def digest_of(path: Path) -> str | None:
    """The SHA-256 of a regular file. None for a link, for anything else, and for what cannot be read."""
    with contextlib.suppress(OSError):
        if path.is_file() and not path.is_symlink():
            status = path.stat()
            if status.st_size < _LARGE_BYTES:
                return _sha256(path)
            return _sha256_once(path, (status.st_ino, status.st_size, status.st_mtime_ns, status.st_ctime_ns))
    return None


def _sha256(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


@functools.lru_cache(maxsize=16)
def _sha256_once(path: Path, stamp: tuple[int, ...]) -> str:
    """The digest, cached for as long as the file's `stamp` stays the same.

    A folder is checked before a stream and again as it starts, when there is no time to read a video twice.
    """
    return _sha256(path)


def read_record(path: Path) -> Digests | None:
    """The recorded digests, or None if the record is missing or damaged. Names outside its folder are left out."""
    with contextlib.suppress(OSError, ValueError, KeyError, TypeError, AttributeError, RecursionError):
        if path.is_file() and path.stat().st_size <= MAX_RECORD_BYTES:
            stored = json.loads(path.read_bytes())
            if stored["format_version"] == FORMAT_VERSION:
                return {name: digest for name, digest in stored["sha256"].items() if _INSIDE.fullmatch(name)}
    return None


def write_record(path: Path, digests: Digests) -> None:
    stored = {"format_version": FORMAT_VERSION, "sha256": digests}
    replace_whole(path, f"{json.dumps(stored, indent=1)}\n".encode())


def replace_whole(path: Path, data: bytes) -> None:
    """Give `path` this content in one step. A failure leaves the old file, and other links to that one keep it."""
    draft = path.with_name(f".fadecast-{uuid.uuid4().hex}.part")
    try:
        with draft.open("xb") as file:
            file.write(data)
        draft.replace(path)
    except OSError as error:
        raise FadecastError(f"cannot write {path}: {error.strerror}") from None
    finally:
        with contextlib.suppress(OSError):
            draft.unlink()


class Inputs:
    """The files that a command reads, known by identity, so that no link or spelling of a path hides one."""

    def __init__(self, paths: Iterable[str | os.PathLike[str]]) -> None:
        self._identities = set(map(_identity, paths)) - {None}

    def __contains__(self, path: Path) -> bool:
        return _identity(path) in self._identities


def _identity(path: str | os.PathLike[str]) -> tuple[int, int] | None:
    try:
        status = Path(path).stat()
    except (OSError, ValueError):
        return None
    return status.st_dev, status.st_ino


def earlier_path(folder: Path, ending: str = "") -> Path:
    """The first of earlier-1, earlier-2 and so on, followed by `ending`, that is not taken."""
    number = 1
    while os.path.lexists(path := folder / f"earlier-{number}{ending}"):
        number += 1
    return path
