"""Recognising a bottleneck by how it spreads out packets that left together.

Jitter spreads them too, but delivers most in clumps or out of order. A slow link puts a gap before nearly every one.
"""

SLOW, FAST, OVERTAKING = 1.0, -1.5, -5.0  # what each kind of gap adds to the evidence
EVIDENCE_NEEDED = 16.0
RESOLUTION_S = 0.001


class SpacingWatch:
    def __init__(self) -> None:
        self._evidence = 0.0

    @property
    def is_slow(self) -> bool:
        return self._evidence >= EVIDENCE_NEEDED

    def add(self, gap_s: float, due_gap_s: float) -> None:
        """The gap before a packet on arrival, and the gap that a link just fast enough would have left."""
        weight = SLOW if gap_s > due_gap_s + RESOLUTION_S else OVERTAKING if gap_s < -RESOLUTION_S else FAST
        self._evidence = max(self._evidence + weight, 0.0)

    def forget(self) -> None:
        self._evidence = 0.0
