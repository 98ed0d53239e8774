"""Sharing one picture's work among threads. Kernels release the GIL, so they run side by side."""

import itertools
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

_Item = TypeVar("_Item")
_Result = TypeVar("_Result")


class Threads:
    """The caller's thread and `count` - 1 others, which end when this is collected."""

    def __init__(self, count: int) -> None:
        self.count = count
        self._others = ThreadPoolExecutor(max(count - 1, 1), "fadecast-encoder")

    def each(self, task: Callable[[_Item], _Result], items: Sequence[_Item]) -> list[_Result]:
        """Run `task` on all of up to `count` items at once, and wait for the results."""
        others = [self._others.submit(task, item) for item in items[1:]]
        return [task(items[0]), *(other.result() for other in others)]

    def over_rows(self, task: Callable[[int, int], object], row_count: int) -> None:
        """Give each thread an equal share of the rows, as its first row and its end."""
        ends = sorted({row_count * index // self.count for index in range(self.count + 1)})
        self.each(lambda rows: task(*rows), list(itertools.pairwise(ends)))
