"""A sweep's folder: finished runs, which outlast any interruption, and the outputs that are made from them."""

import contextlib
import filecmp
import itertools
import shutil
from collections.abc import Iterator
from pathlib import Path

from filelock import FileLock, Timeout

from ...common.errors import InputError
from .files import RESULTS_JSON, SAMPLES

STORE = "finished-runs.sqlite"

_OUTPUTS = ("results.csv", "runs.csv", "differences.csv", "report.html", "plots", SAMPLES, RESULTS_JSON)


@contextlib.contextmanager
def claimed(folder: Path, overwrite: bool) -> Iterator[None]:
    """Create the folder or take it up again, and keep other sweeps out of it meanwhile."""
    if folder.exists() and not folder.is_dir():
        raise InputError(f"{folder} is a file, and --out names a folder")
    taken = [name for name in (*_OUTPUTS, "summary.json") if (folder / name).exists()]
    if taken and not overwrite and not (folder / STORE).exists():
        raise InputError(f"{folder} already holds {taken[0]}: choose another --out, or add --overwrite")
    lock = FileLock(folder / ".lock", timeout=0)
    try:
        folder.mkdir(parents=True, exist_ok=True)
        lock.acquire()
    except Timeout:
        raise InputError(f"another sweep is running in {folder}") from None
    except OSError as error:
        raise InputError(f"cannot write results to {folder}: {error.strerror}") from None
    try:
        yield
    finally:
        lock.release()


@contextlib.contextmanager
def replacing_outputs(folder: Path, overwrite: bool) -> Iterator[Path]:
    """Yields a place to write the outputs, which take the old ones' place once all are whole.

    Unless `overwrite` is given, old ones with other results move to `earlier-1`, `earlier-2` and so on.
    """
    staging = folder / ".unfinished"
    shutil.rmtree(staging, ignore_errors=True)
    (replaced := staging / "replaced").mkdir(parents=True)
    try:
        yield staging
        old = folder / RESULTS_JSON
        if old.exists() and not overwrite and not filecmp.cmp(old, staging / RESULTS_JSON, shallow=False):
            replaced = _free_name(folder, "")
            replaced.mkdir()
        for name in _OUTPUTS:
            if (folder / name).exists():
                (folder / name).rename(replaced / name)
        for name in _OUTPUTS:
            if (staging / name).exists():
                (staging / name).rename(folder / name)
    finally:
        shutil.rmtree(staging, ignore_errors=True)


def write_keeping_earlier(path: Path, text: str, overwrite: bool) -> None:
    """Unless `overwrite` is given, a file with other content is first renamed `earlier-1-NAME`."""
    data = text.encode(errors="surrogateescape")
    if path.exists() and not overwrite and path.read_bytes() != data:
        path.rename(_free_name(path.parent, f"-{path.name}"))
    path.write_bytes(data)


def _free_name(folder: Path, ending: str) -> Path:
    return next(path for number in itertools.count(1) if not (path := folder / f"earlier-{number}{ending}").exists())
