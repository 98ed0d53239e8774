"""A sweep's folder: finished runs, which outlast any interruption, and the outputs that are made from them."""

import contextlib
import filecmp
from collections.abc import Iterator, Sequence
from pathlib import Path

from filelock import FileLock, Timeout

from ...common.errors import InputError
from ..outputs.folder import OutputFolder
from ..outputs.names import SWEEP_FILES
from .files import RESULTS_JSON

STORE = "finished-runs.sqlite"

_LOCK = ".fadecast-lock"
_SIGNS_OF_RESULTS = ("results.csv", "runs.csv", "differences.csv", "report.html", RESULTS_JSON, "summary.json")


@contextlib.contextmanager
def claimed(path: Path, overwrite: bool) -> Iterator[None]:
    """Create the folder or take it up again, and keep other sweeps out of it meanwhile."""
    folder = OutputFolder(path)
    taken = [name for name in _SIGNS_OF_RESULTS if (path / name).exists()]
    if taken and not overwrite and not (path / STORE).exists():
        raise InputError(f"{path} already holds {taken[0]}: choose another --out, or add --overwrite")
    folder.refuse_users_files([RESULTS_JSON])
    if (path / _LOCK).is_symlink() or ((path / _LOCK).exists() and (path / _LOCK).stat().st_size):
        folder.refuse_users_files([_LOCK])  # locking would empty it
    folder.create()
    lock = FileLock(path / _LOCK, timeout=0)
    try:
        lock.acquire()
    except Timeout:
        raise InputError(f"another sweep is running in {path}") from None
    except OSError as error:
        raise InputError(f"cannot write results to {path}: {error.strerror}") from None
    try:
        yield
    finally:
        lock.release()


@contextlib.contextmanager
def replacing_outputs(path: Path, overwrite: bool, inputs: Sequence[str]) -> Iterator[Path]:
    """Yields a place to write the outputs, which take the old ones' place once all are whole.

    Unless `overwrite` is given, old ones with other results move to `earlier-1`, `earlier-2` and so on.
    """
    folder = OutputFolder(path, inputs)
    with folder.staging() as staging:
        yield staging
        old = path / RESULTS_JSON
        differs = old.is_file() and not filecmp.cmp(old, staging / RESULTS_JSON, shallow=False)
        folder.replace(SWEEP_FILES, staging, keep_earlier=differs and not overwrite)
