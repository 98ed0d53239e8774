"""The finished runs of a sweep. SQLite's transactions keep them whole through a kill or a full disk."""

import contextlib
import json
import sqlite3
from collections.abc import Iterable, Iterator
from pathlib import Path

import numpy as np

from ...common.errors import FadecastError, InputError
from .measure import RunRecord

# A key covers the code that made the run, so no version ever reads another's rows. A new layout takes new table names.
_TABLES = """
    CREATE TABLE IF NOT EXISTS runs_v1 (
        key TEXT, run INTEGER, figures TEXT, code_rates TEXT, psnr_by_frame BLOB, PRIMARY KEY (key, run));
    CREATE TABLE IF NOT EXISTS samples_v1 (key TEXT, name TEXT, picture BLOB, PRIMARY KEY (key, name));
"""
_PSNR_TYPE = np.dtype("<f4")


class Store:
    """The database of finished runs, each under the key of its point."""

    def __init__(self, path: Path | None) -> None:
        """Open or create the database. Without a path, it is a temporary file."""
        self._path = path
        with self._as_our_errors():
            self._database = sqlite3.connect(path or "")
            tables = {name for (name,) in self._database.execute("SELECT name FROM sqlite_master")}
            if tables and not any(name.startswith("runs_v") for name in tables):
                self._database.close()
                raise InputError(f"{path} is not Fadecast's file: move it away, or choose another --out")
            self._database.executescript(_TABLES)

    def finished_runs(self, key: str, among: range) -> Iterator[int]:
        """The numbers of a point's stored runs, in order."""
        query = "SELECT run FROM runs_v1 WHERE key = ? AND run >= ? AND run < ? ORDER BY run"
        with self._as_our_errors():
            yield from (run for (run,) in self._database.execute(query, (key, among.start, among.stop)))

    def add(self, key: str, records: Iterable[RunRecord]) -> None:
        with self._as_our_errors(), self._database as database:
            for record in records:
                psnr = np.array(record.psnr_by_frame, _PSNR_TYPE).tobytes()
                row = (key, record.run, json.dumps(record.figures), json.dumps(record.code_rates), psnr)
                database.execute("INSERT OR REPLACE INTO runs_v1 VALUES (?, ?, ?, ?, ?)", row)
                pictures = [(key, name, picture) for name, picture in record.samples.items()]
                database.executemany("INSERT OR REPLACE INTO samples_v1 VALUES (?, ?, ?)", pictures)

    def records(self, key: str, runs: int) -> Iterator[RunRecord]:
        """The first `runs` of a point, in order, without their pictures."""
        query = "SELECT run, figures, code_rates, psnr_by_frame FROM runs_v1 WHERE key = ? AND run < ? ORDER BY run"
        with self._as_our_errors():
            for run, figures, rates, psnr in self._database.execute(query, (key, runs)):
                yield RunRecord(
                    run, json.loads(figures), json.loads(rates), np.frombuffer(psnr, _PSNR_TYPE).tolist(), {}
                )

    def samples(self, key: str) -> dict[str, bytes]:
        with self._as_our_errors():
            return dict(self._database.execute("SELECT name, picture FROM samples_v1 WHERE key = ?", (key,)))

    def close(self) -> None:
        self._database.close()

    @contextlib.contextmanager
    def _as_our_errors(self) -> Iterator[None]:
        where = self._path or "a temporary file"
        try:
            yield
        except sqlite3.OperationalError as error:
            raise FadecastError(f"cannot keep runs in {where}: {error}; those kept so far are intact") from None
        except sqlite3.DatabaseError as error:
            raise FadecastError(f"{where} is damaged ({error}): delete it to start the sweep anew") from None
