"""What the encoder predicts from, and which macroblocks it must refresh, given the loss that it expects.

Yang and Rose, "Generalized source-channel prediction for error resilient video coding".
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ...common.h264.reference_filter import ALPHA_STEPS, FilterKind, ReferenceFilter

PAPER_MARGIN = 0.13  # of equation 4

_LEAST_ALPHA = 0.25  # that follows the loss; below it the reference would all but freeze after an outage


@dataclass(frozen=True)
class Prediction:
    """A reference filter, and how its alpha follows the loss."""

    kind: FilterKind
    alpha: float | None = None  # None: 1 - loss - margin (equation 4)
    margin: float = PAPER_MARGIN
    usual_loss: float = 0.0  # slices signal the alpha of this loss in one bit, and others in a few more

    def filter_at(self, loss: float) -> ReferenceFilter:
        """The filter for a frame that expects this share of its packets to be lost."""
        alpha = max(1 - loss - self.margin, _LEAST_ALPHA) if self.alpha is None else self.alpha
        return ReferenceFilter(self.kind, round(alpha * ALPHA_STEPS))

    @property
    def usual_filter(self) -> ReferenceFilter:
        return self.filter_at(self.usual_loss)


class RandomRefresh:
    """Random intra updating as in the JM encoder: round and round one shuffled list, so that none waits long."""

    def __init__(self, mb_count: int, seed: int) -> None:
        self._turns = np.random.default_rng(seed).permutation(mb_count)
        self._served = 0.0

    def choose(self, share: float) -> NDArray[np.bool_]:
        """The next frame's intra macroblocks. A fraction of one is carried over."""
        first = round(self._served)
        self._served += share * self._turns.size
        return (self._turns - first) % self._turns.size < round(self._served) - first
