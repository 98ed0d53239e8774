"""The cache of compiled kernels, in the user's cache directory.

An entry's key covers the kernel's file and every file of ours that it imports, so an edit to a callee is noticed.
Processes that start together take turns on each entry, and only the first compiles it.
"""

import contextlib
import functools
import hashlib
import importlib.metadata
import os
import platform
import re
import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import platformdirs

from .modes import BOUNDS_CHECKED

_PACKAGE_ROOT = Path(__file__).resolve().parents[2]
_IMPORT = re.compile(r"^from (\.+|fadecast\.)([\w.]*) import (\([^)]*\)|.*)", re.MULTILINE)
_ENTRY_NAME = re.compile(r"kernel-[0-9a-f]{32}(\.lock)?")
_UNUSED_LIFETIME_S = 30 * 24 * 3600
_DIGEST_BYTES = hashlib.sha256().digest_size

# Each is called with a kernel's name as it is compiled, so that long compilations can show progress.
compile_listeners: list[Callable[[str], None]] = []


def cache_directory() -> Path:
    """Where compiled kernels are kept."""
    return Path(os.environ.get("FADECAST_CACHE_DIR") or platformdirs.user_cache_path("fadecast") / "kernels")


@functools.cache
def _imported_files(path: Path) -> list[Path]:
    """The files of ours that this one names in its top-level `from ... import` lines."""
    found = []
    for prefix, module, names in _IMPORT.findall(path.read_text("utf-8")):
        base = path.parents[len(prefix) - 1] if prefix[0] == "." else _PACKAGE_ROOT
        target = base.joinpath(*module.split("."))
        candidates = [target.with_suffix(".py"), *(target / f"{name}.py" for name in re.findall(r"\w+", names))]
        found += filter(Path.is_file, candidates)
    return found


@functools.cache
def _sources_digest(path: Path) -> str:
    """A hash of this file, of this package, and of every file of ours that they import, directly or not."""
    files = [path, *Path(__file__).parent.rglob("*.py")]
    for file in files:
        files += [imported for imported in _imported_files(file) if imported not in files]
    return hashlib.sha256(b"".join(sorted(map(_file_digest, files)))).hexdigest()


@functools.cache
def _file_digest(path: Path) -> bytes:
    return hashlib.sha256(path.read_bytes()).digest()


@functools.cache
def _toolchain() -> str:
    """What decides the machine code besides the sources. Several computers may share one cache."""
    return f"{importlib.metadata.version('numba')} {sys.platform} {platform.machine()} {BOUNDS_CHECKED}"


def _read(path: Path) -> bytes | None:
    """An entry's content, unless it is absent or damaged."""
    try:
        stored = path.read_bytes()
    except OSError:
        return None
    with contextlib.suppress(OSError):
        os.utime(path)
    content = stored[_DIGEST_BYTES:]
    return content if hashlib.sha256(content).digest() == stored[:_DIGEST_BYTES] else None


@functools.cache
def _warn_unwritable(reason: str | None) -> None:
    """Print the warning, once for each reason."""
    advice = "so they are compiled at every start; set FADECAST_CACHE_DIR to a writable folder"
    print(f"fadecast: cannot store kernels in {cache_directory()} ({reason}), {advice}", file=sys.stderr)


@functools.cache
def _remove_unused_entries() -> None:
    """Delete our expired entries. FADECAST_CACHE_DIR may name a folder that also holds the user's files."""
    for entry in cache_directory().glob("kernel-*"):
        with contextlib.suppress(OSError):
            if _ENTRY_NAME.fullmatch(entry.name) and time.time() - entry.stat().st_mtime > _UNUSED_LIFETIME_S:
                entry.unlink()


def cached(key: str, function: Callable[..., Any], build: Callable[[], bytes]) -> bytes:
    """What `build` makes of `function`, from the cache if its sources have not changed."""
    sources = _sources_digest(Path(function.__code__.co_filename).resolve())
    digest = hashlib.sha256(f"{key} {sources} {_toolchain()}".encode()).hexdigest()
    path = cache_directory() / f"kernel-{digest[:32]}"
    content = _read(path)
    if content is not None:
        return content

    from filelock import FileLock

    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with FileLock(path.with_suffix(".lock")):
            content = _read(path)
            if content is None:
                content = build()
                path.write_bytes(hashlib.sha256(content).digest() + content)
                _remove_unused_entries()
    except OSError as error:
        _warn_unwritable(error.strerror)
    return build() if content is None else content
