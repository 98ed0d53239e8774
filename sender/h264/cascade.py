"""Quantiser cascading: every second, fourth and eighth frame is coded more finely than those between.

The frames between are predicted from the fine ones, so they inherit their quality and need few bits of their own. The
frames stay in order, so this adds no delay but that of sending a larger frame.
"""

from collections.abc import Sequence

FLAT = (1.0,)
CASCADED = (0.5, 0.7, 1.0, 1.3)  # the best of a search on six clips from 32 to 600 kb/s; the optimum is broad


def period_of(factors: Sequence[float]) -> int:
    """The frames from one of the finest layer to the next. Each layer beyond the first doubles them."""
    return 2 ** (len(factors) - 1)


class Cascade:
    """Gives each inter frame a temporal layer, from 0 for the finest, by its distance from the last key frame."""

    def __init__(self, factors: Sequence[float]) -> None:
        """`factors` scale the lambda of each layer."""
        self.factors = factors
        self._period = period_of(factors)
        self.shares = [max(2 ** (layer - 1), 1) / self._period for layer in range(len(factors))]  # of all frames
        self._phase = 0

    def restart(self) -> None:
        """Start the pattern afresh, with this frame as one of the finest layer."""
        self._phase = 0

    def next_layer(self, frames_left: float) -> int:
        """The next frame's layer. It is a coarser one if the stream ends before a fine frame could pay."""
        self._phase = (self._phase + 1) % self._period
        reach = self._phase & -self._phase or self._period  # the frames that depend on it, itself included
        return len(self.factors) - int(min(reach, frames_left)).bit_length()
