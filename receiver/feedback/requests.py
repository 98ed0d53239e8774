"""Which missing packets have been asked for, and when an answer is overdue."""

import math
from collections import deque
from collections.abc import Collection
from statistics import median_low

ANSWER_SAMPLES = 9  # the usual wait is the median of so many
# A request is repeated after this many times the usual wait, plus a margin that exceeds the sender's own for silence.
PATIENCE, MARGIN_S = 1.1, 0.006
MAX_REQUESTS = 6  # for one packet; at 40% loss each way, fewer than one in ten outlasts them


class Requests:
    """Times the repeating of requests by how long answers have taken."""

    def __init__(self, first_timeout_s: float = math.inf) -> None:
        """`first_timeout_s` applies until the first answer. By default it never ends, as many senders never answer."""
        self._asked_s: dict[int, list[float]] = {}  # the times of the requests, by sequence number
        self._waits_s: deque[float] = deque(maxlen=ANSWER_SAMPLES)
        self._timeout_s = first_timeout_s

    def has_new(self, missing: Collection[int]) -> bool:
        return any(sequence not in self._asked_s for sequence in missing)

    def overdue_s(self, missing: Collection[int]) -> float:
        """When the first of these packets that has been asked for is to be asked for again."""
        return min((self._repeat_s(sequence) for sequence in missing if sequence in self._asked_s), default=math.inf)

    def make(self, missing: Collection[int], now_s: float) -> list[int]:
        """The packets to ask for now, of all that are missing."""
        self._asked_s = {sequence: self._asked_s.get(sequence, []) for sequence in missing}
        due = [sequence for sequence in missing if self._repeat_s(sequence) <= now_s]
        for sequence in due:
            self._asked_s[sequence].append(now_s)
        return due

    def note_answer(self, sequence: int, now_s: float) -> None:
        """Note a retransmission. As in Karn's algorithm, only one that was asked for once gives a time sample."""
        if len(asked_s := self._asked_s.pop(sequence, ())) == 1:
            self._waits_s.append(now_s - asked_s[0])
            self._timeout_s = PATIENCE * median_low(self._waits_s) + MARGIN_S

    def _repeat_s(self, sequence: int) -> float:
        asked_s = self._asked_s[sequence]
        if not asked_s:
            return -math.inf
        return asked_s[-1] + self._timeout_s if len(asked_s) < MAX_REQUESTS else math.inf
