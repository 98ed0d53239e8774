"""Running batches on a Dask cluster. Its workers share no disk with us, so each is sent the inputs that it lacks."""

import contextlib
import logging
import threading
from collections.abc import Hashable, Sequence
from concurrent.futures import BrokenExecutor, CancelledError, Future, ThreadPoolExecutor
from pathlib import Path
from typing import NamedTuple

from ...common.errors import FadecastError, InputError
from .identity import code_digest
from .inputs import Input
from .measure import Batch, BatchResult, measure

try:
    import distributed
except ImportError:
    raise InputError("--scheduler needs Dask: install fadecast[cluster]") from None

_CONNECT_TIMEOUT_S = 10
_CHUNK_BYTES = 16 << 20
_MAX_WORKERS = 1024
_MAX_ATTEMPTS = 20  # a batch may meet one worker after another that lacks its inputs
_COMPLETE = "complete"  # the suffix of the empty file that marks an input as fully sent
_DASK_LOGS = ("distributed", "distributed.client")  # silenced: they give a traceback for each connection that breaks


class _MissingInputs(NamedTuple):
    """A worker's answer that it needs input files, named by their digests."""

    worker: str
    digests: list[str]


class ClusterPool:
    """The workers of a Dask cluster.

    One batch at a time goes to each worker process. Dask moves it to another if that one dies.
    """

    def __init__(self, address: str) -> None:
        self._address = address
        self._cleanup = contextlib.ExitStack()
        for log in map(logging.getLogger, _DASK_LOGS):
            self._cleanup.callback(log.setLevel, log.level)
            log.setLevel(logging.CRITICAL + 1)
        try:
            self._client = distributed.Client(address, timeout=_CONNECT_TIMEOUT_S, set_as_default=False)
        except (OSError, ValueError):
            self._cleanup.close()
            raise InputError(f"no Dask scheduler answers at {address}") from None
        self._waiters = ThreadPoolExecutor(_MAX_WORKERS)
        self._uploading: dict[str, threading.Lock] = {}

    def workers(self) -> Sequence[Hashable]:
        # A client whose scheduler has gone fails in many ways, according to how far it is with giving up.
        with contextlib.suppress(Exception):
            return sorted(self._client.nthreads())  # pyright: ignore[reportArgumentType]
        raise FadecastError(f"lost the Dask scheduler at {self._address}; finished runs are kept")

    def submit(self, worker: Hashable, batch: Batch) -> Future[BatchResult]:
        return self._waiters.submit(self._run_batch, worker, batch)

    def close(self) -> None:
        with contextlib.suppress(OSError):
            self._client.close()
        self._waiters.shutdown(cancel_futures=True)
        self._cleanup.close()

    def _run_batch(self, worker: Hashable, batch: Batch) -> BatchResult:
        """The batch's result. If it fails because the scheduler is gone, that is the error raised."""
        try:
            return self._measure(worker, batch)
        except Exception:
            self.workers()
            raise

    def _measure(self, worker: Hashable, batch: Batch) -> BatchResult:
        """Submit the batch, and send input files to whichever worker asks for them, until one has run it."""
        for _ in range(_MAX_ATTEMPTS):
            try:
                answer = self._client.submit(
                    _measure_on_worker, batch, code_digest(), workers=[worker], allow_other_workers=True, pure=False
                ).result()
            except (distributed.KilledWorker, CancelledError, OSError) as error:
                raise BrokenExecutor from error
            except (ImportError, RuntimeError) as error:  # Dask's word for a task that it cannot unpack
                cause = " ".join(str(error).split())
                raise FadecastError(f"the cluster cannot run Fadecast; is it installed there? {cause}") from None
            if isinstance(answer, BatchResult):
                return answer
            worker = answer.worker
            for given in batch.inputs:
                if given.digest in answer.digests:
                    self._upload(answer.worker, given)
        raise FadecastError("the workers could not be sent their input files")

    def _upload(self, worker: str, given: Input) -> None:
        """Send an input's files to a worker. If the worker dies, the batch goes to another, which asks in turn."""
        with self._uploading.setdefault(worker, threading.Lock()):
            try:
                for file in map(Path, given.files):
                    with file.open("rb") as content:
                        for offset in range(0, file.stat().st_size or 1, _CHUNK_BYTES):
                            chunk = content.read(_CHUNK_BYTES)
                            self._client.run(
                                _write_chunk, f"{given.digest}/{file.name}", offset, chunk, workers=[worker]
                            )
                given.check_unchanged()
                self._client.run(_write_chunk, f"{given.digest}.{_COMPLETE}", 0, b"", workers=[worker])
            except OSError as error:
                if error.errno and not isinstance(error, ConnectionError):
                    raise FadecastError(f"cannot send {given.path} to the worker {worker}: {error.strerror}") from None


def _inputs_folder(worker: distributed.Worker) -> Path:
    """Where a worker keeps the inputs. Dask clears it away when the worker ends."""
    return Path(worker.local_directory) / "fadecast"


def _write_chunk(name: str, offset: int, data: bytes, dask_worker: distributed.Worker) -> None:
    path = _inputs_folder(dask_worker) / name
    path.parent.mkdir(parents=True, exist_ok=True)
    path.touch()
    with path.open("r+b") as file:  # never truncated, since another sweep may be sending or reading the same bytes
        file.seek(offset)
        file.write(data)


def _measure_on_worker(batch: Batch, code: str) -> BatchResult | _MissingInputs:
    """Run the batch, or say which inputs are missing. `code` is the code digest of the machine that sent it."""
    worker = distributed.get_worker()
    if code != code_digest():
        raise FadecastError(
            f"the worker {worker.address} has another version of Fadecast, av or NumPy than this machine"
        )
    folder = _inputs_folder(worker)
    lacking = [given.digest for given in batch.inputs if not (folder / f"{given.digest}.{_COMPLETE}").exists()]
    if lacking:
        return _MissingInputs(worker.address, lacking)
    return measure(batch, {given.path: str(folder / given.digest / given.name) for given in batch.inputs})
