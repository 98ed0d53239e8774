"""What the loss of each slice weighs in the allocation."""

import math
from collections.abc import Sequence

import numpy as np

from ....common.video.frame import VideoFormat
from .factors import PictureReading
from .model import Factors


class Weights:
    """The paper's weights (problem 1): a slice weighs its visibility."""

    def of(self, picture: PictureReading, factors: Sequence[Factors], frames_affected: int) -> list[float]:
        """The weight of each slice of a picture, whose loss would reach `frames_affected` frames."""
        return [each.visibility for each in factors]

    def add_sent(self, picture: PictureReading, factors: Sequence[Factors], losses: Sequence[float]) -> None:
        """Called for each picture as it leaves, with the probability that each slice is lost."""


class LastingWeights(Weights):
    """Weights that count how much of a loss is seen, and for how long.

    The paper's model asks only whether a single loss is seen at all. Where losses are many, that gives up the large
    slices of key frames for many small ones.

    A slice weighs its odds of being seen, which do not saturate, in each frame that its loss reaches. An intra slice
    also weighs the damage that the pictures already sent are expected to have left in its place, which it ends.
    """

    def __init__(self, video: VideoFormat) -> None:
        self._standing_odds = np.zeros(math.ceil(video.width / 16) * math.ceil(video.height / 16))

    def of(self, picture: PictureReading, factors: Sequence[Factors], frames_affected: int) -> list[float]:
        ended = [float(self._standing_odds[each.span].mean()) if each.is_intra else 0.0 for each in picture.slices]
        return [frames_affected * (each.odds + odds) for each, odds in zip(factors, ended, strict=True)]

    def add_sent(self, picture: PictureReading, factors: Sequence[Factors], losses: Sequence[float]) -> None:
        if not picture.is_reference:
            return
        for reading, each, loss in zip(picture.slices, factors, losses, strict=True):
            if reading.is_intra:
                self._standing_odds[reading.span] *= loss
            self._standing_odds[reading.span] += loss * each.odds
