"""The runs of a point that no worker has taken yet."""

import itertools
from collections import deque
from collections.abc import Iterable


class RunQueue:
    """A queue of run numbers that is held as ranges, so that a million of them take no more memory than one."""

    def __init__(self) -> None:
        self._ranges: deque[range] = deque()
        self._count = 0

    def __len__(self) -> int:
        return self._count

    def add(self, runs: range, finished: Iterable[int] = ()) -> None:
        """Append `runs`, less the `finished` ones among them, which must come in rising order."""
        start = runs.start
        for stop in itertools.chain(finished, [runs.stop]):
            if stop > start:
                self._ranges.append(range(start, stop))
                self._count += stop - start
            start = stop + 1

    def take(self, count: int) -> tuple[int, ...]:
        """Remove and return up to `count` runs from the front."""
        taken: list[int] = []
        while self._ranges and (wanted := count - len(taken)):
            first = self._ranges.popleft()
            taken += first[:wanted]
            if rest := first[wanted:]:
                self._ranges.appendleft(rest)
        self._count -= len(taken)
        return tuple(taken)

    def put_back(self, runs: tuple[int, ...]) -> None:
        self._ranges.extendleft(range(run, run + 1) for run in reversed(runs))
        self._count += len(runs)

    def clear(self) -> None:
        self._ranges.clear()
        self._count = 0
