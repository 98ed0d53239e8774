"""A folder that we write into, and that may also hold the user's files."""

import contextlib
import enum
import itertools
import logging
import os
import re
import tempfile
from collections.abc import Iterable, Iterator
from pathlib import Path

from ...common.errors import InputError
from .names import substitute_name, usual_name
from .record import Digests, Inputs, digest_of, earlier_path, read_record, replace_whole, write_record
from .signatures import looks_like_ours, unrecorded_outputs

RECORD = ".fadecast-files.json"

_LOG = logging.getLogger("fadecast")


class Owner(enum.Enum):
    """Who holds a name in the folder."""

    NOBODY = enum.auto()
    FADECAST = enum.auto()  # the file has the digest that we recorded
    PROBABLY_FADECAST = enum.auto()  # it has no recorded digest, but looks like ours
    USER = enum.auto()  # all else: their files, our files that they have edited, links, and the command's inputs


class OutputFolder:
    """A folder of outputs, with the record of which files in it are ours.

    It deletes a file only if that is provably ours, moves aside one that is probably ours, and touches no other.

    Files that grow are made with `begin` and `finish`. A set that should change all at once goes through `replacing`.
    """

    def __init__(self, path: Path, inputs: Iterable[str | os.PathLike[str]] = ()) -> None:
        """Read the folder's record. Nothing is written yet, so this also serves to refuse a folder early."""
        if os.path.lexists(path) and not path.is_dir():
            raise InputError(f"{path} is a file, and --out names a folder")
        self.path = path
        self._inputs = Inputs(inputs)
        recorded = read_record(path / RECORD)
        self._digests: Digests = dict.fromkeys(unrecorded_outputs(path)) if recorded is None else recorded

    def owner(self, name: str) -> Owner:
        """Whose the file of this name is. In any doubt it is not FADECAST's, so it is never deleted."""
        path = self.path / name
        if not os.path.lexists(path):
            return Owner.NOBODY
        is_linked = path.is_symlink() or ("/" in name and path.parent.is_symlink())
        if name not in self._digests or is_linked or not path.is_file() or path in self._inputs:
            return Owner.USER
        if digest := self._digests[name]:
            return Owner.FADECAST if digest_of(path) == digest else Owner.USER
        is_likely = not path.stat().st_size or looks_like_ours(self.path, name)
        return Owner.PROBABLY_FADECAST if is_likely else Owner.USER

    def recorded(self, names: re.Pattern[str]) -> list[str]:
        """The existing files with such names that we once wrote, even if the user has edited them since."""
        return [name for name in self._digests if names.fullmatch(usual_name(name)) and (self.path / name).exists()]

    def refuse_inputs(self, names: Iterable[str]) -> None:
        """Raise InputError if a file of one of these names is an input of the command."""
        for path in (self.path / name for name in names):
            if path in self._inputs:
                raise InputError(f"{path} is an input of this run and would be overwritten: choose another --out")

    def refuse_users_files(self, names: Iterable[str]) -> None:
        """Raise InputError if the user holds one of these names.

        This is for files that are read again by their names, and so cannot be written under substitutes.
        """
        for name in names:
            self.refuse_inputs([name])
            if self.owner(name) is Owner.USER:
                cause = "has changed since Fadecast wrote it" if name in self._digests else "is not Fadecast's file"
                raise InputError(f"{self.path / name} {cause}: move it away, or choose another --out")

    def create(self) -> None:
        with self._as_input_errors():
            self.path.mkdir(parents=True, exist_ok=True)

    def clear(self, names: re.Pattern[str], keep_earlier: bool = False) -> None:
        """Remove our files with such names. They go to a folder earlier-N with `keep_earlier`, or if in doubt."""
        earlier = earlier_path(self.path)
        with self._as_input_errors():
            for name in self.recorded(names):
                path, owner = self.path / name, self.owner(name)
                if owner is Owner.USER:
                    continue
                if keep_earlier or (owner is Owner.PROBABLY_FADECAST and path.stat().st_size):
                    (earlier / name).parent.mkdir(parents=True, exist_ok=True)
                    path.rename(earlier / name)
                else:
                    path.unlink()
                del self._digests[name]
        if earlier.exists() and not keep_earlier:
            _LOG.warning("Earlier results were moved to %s, since nothing shows that they are unedited.", earlier)

    def withdraw(self, names: re.Pattern[str]) -> None:
        """Remove our files with such names, and then the folder too if it held nothing else."""
        earlier = self.recorded(names)
        if not earlier:
            return
        self.clear(names)
        self._record({})
        with contextlib.suppress(OSError):
            for subfolder in {Path(name).parent for name in earlier} - {Path()}:
                (self.path / subfolder).rmdir()
            if [path.name for path in self.path.iterdir()] == [RECORD]:
                (self.path / RECORD).unlink()
                self.path.rmdir()

    def begin(self, name: str) -> Path:
        """Create an empty file for the caller to fill, and return its path. The name must be free."""
        with self._as_input_errors():
            (self.path / name).touch(exist_ok=False)
        self._record({name: None})
        return self.path / name

    def finish(self, names: Iterable[str]) -> None:
        """Record the content of files that were begun, and are now closed."""
        self._record({name: digest_of(self.path / name) for name in names})

    def write(self, name: str, data: bytes, keep_earlier: bool = False) -> None:
        """Write one whole file. With `keep_earlier`, one of ours with other content is renamed earlier-N-NAME."""
        self.create()
        name = self._free_name(name)
        path, owner = self.path / name, self.owner(name)
        with self._as_input_errors():
            is_kept = owner is Owner.PROBABLY_FADECAST or (keep_earlier and owner is Owner.FADECAST)
            if is_kept and path.read_bytes() != data:
                path.rename(earlier_path(self.path, f"-{name}"))
        replace_whole(path, data)
        self.finish([name])

    @contextlib.contextmanager
    def staging(self) -> Iterator[Path]:
        """A new temporary folder on the same disk, in which to prepare files for `replace`."""
        with self._as_input_errors():
            temporary = tempfile.TemporaryDirectory(prefix=".unfinished-", dir=self.path, ignore_cleanup_errors=True)
        with temporary as staging:
            yield Path(staging)

    def replace(self, names: re.Pattern[str], staging: Path, keep_earlier: bool = False) -> None:
        """Put the files of `staging` in the place of ours with such names. One whose name is taken gets another."""
        staged = {path.relative_to(staging).as_posix(): path for path in sorted(staging.rglob("*")) if path.is_file()}
        digests = {name: digest_of(path) for name, path in staged.items()}
        for name, digest in digests.items():
            assert names.fullmatch(name), f"{name} is missing from names.py"
            if self._digests.get(name, "") is None and digest_of(self.path / name) == digest:
                self._digests[name] = digest  # what we are about to write again is ours beyond doubt
        self.clear(names, keep_earlier)
        places = {name: self._free_name(name) for name in staged}
        self._record({places[name]: digest for name, digest in digests.items()})  # first, in case of a crash
        with self._as_input_errors():
            for name, place in places.items():
                (self.path / place).parent.mkdir(exist_ok=True)
                staged[name].rename(self.path / place)

    @contextlib.contextmanager
    def replacing(self, names: re.Pattern[str]) -> Iterator[Path]:
        """Yields a folder to write into. If all goes well, its files then replace ours with such names."""
        with self.staging() as staging:
            yield staging
            self.replace(names, staging)

    def path_of(self, name: str) -> Path:
        """Where our file of this name is, which is under a substitute if the user has the name."""
        found = (each for each in self._digests if usual_name(each) == name and self.owner(each) is Owner.FADECAST)
        return self.path / next(found, name)

    def _free_name(self, name: str) -> str:
        """The name itself or, if the user holds it, the first substitute that the user does not."""
        subfolder, slash, file = name.rpartition("/")
        if subfolder:
            subfolder = next(each for each in _candidates(subfolder) if _can_hold_files(self.path / each))
        places = (f"{subfolder}{slash}{each}" for each in _candidates(file))
        place = next(place for place in places if self.owner(place) is not Owner.USER)
        if place != name:
            _LOG.warning("%s is left as it is, and the new one is %s.", self.path / name, place)
        return place

    def _record(self, digests: Digests) -> None:
        self._digests |= digests
        write_record(self.path / RECORD, self._digests)

    @contextlib.contextmanager
    def _as_input_errors(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            raise InputError(f"cannot write results to {error.filename or self.path}: {error.strerror}") from None


def write_keeping_earlier(path: Path, text: str, overwrite: bool) -> None:
    """Write a text file. Without `overwrite`, one of ours with other content is first renamed earlier-N-NAME."""
    OutputFolder(path.parent).write(path.name, text.encode(errors="surrogateescape"), keep_earlier=not overwrite)


def _candidates(name: str) -> Iterator[str]:
    return itertools.chain([name], (substitute_name(name, attempt) for attempt in itertools.count(1)))


def _can_hold_files(path: Path) -> bool:
    return not os.path.lexists(path) or (path.is_dir() and not path.is_symlink())
