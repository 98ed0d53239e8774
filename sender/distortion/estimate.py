"""The end-to-end distortion estimates behind one interface."""

from typing import Literal

import numpy as np
from numpy.typing import NDArray

from ...common.h264.concealment import Concealment, conceal, method_of
from ...common.h264.picture import Picture, new_picture
from .block_estimate import propagate_blocks
from .coded_picture import CodedPicture
from .drift import Drift, new_drift
from .rope import propagate_pixels

EstimateName = Literal["rope", "block"]


class PictureAtRisk:
    """A reconstruction, and what the receiver would show in place of each of its slices."""

    def __init__(self, reconstruction: Picture, previous: Picture | None, concealment: Concealment) -> None:
        self.reconstruction = reconstruction
        self._previous = previous
        self._concealment: Concealment = concealment
        self._concealed: Picture | None = None

    @property
    def concealed(self) -> Picture:
        if self._concealed is None:
            size_mbs = self.reconstruction.width_mbs, self.reconstruction.height_mbs
            method = method_of(self._concealment, self._previous is not None)
            self._concealed = new_picture(*size_mbs)
            conceal(self._concealed, self.reconstruction, self._previous or new_picture(*size_mbs), method, True)
        return self._concealed

    def forget_concealed(self) -> None:
        self._concealed = None


class Estimate:
    """The drift after a run of pictures."""

    def __init__(self, name: EstimateName, size_mbs: tuple[int, int]) -> None:
        self._per_pixel = name == "rope"
        self.drift = new_drift(*size_mbs, self._per_pixel)
        self._spare = new_drift(*size_mbs, self._per_pixel)

    def advance(
        self, source: Picture, picture: PictureAtRisk, loss: NDArray[np.float32], before: Drift | None = None
    ) -> NDArray[np.float32] | None:
        """Add a picture whose macroblocks are lost with these probabilities, to `before` or else to the drift so far.

        Returns each macroblock's expected squared luma error, or None if that is just its coding error.
        """
        before = before or self.drift
        is_at_risk = bool(loss.any())
        if not (is_at_risk or before.is_present):
            self.drift.is_present = False
            return None
        errors = np.empty_like(loss)
        concealed = picture.concealed if is_at_risk else picture.reconstruction
        coded = CodedPicture(
            source=source, reconstruction=picture.reconstruction, concealed=concealed, loss=loss, expected_error=errors
        )
        (propagate_pixels if self._per_pixel else propagate_blocks)(self._spare, before, coded)
        self._spare.is_present = True
        self.drift, self._spare = self._spare, self.drift
        return errors

    def observe(self, reconstruction: Picture, shown: Picture) -> None:
        """The receiver is known to hold `shown`: which is as if all were lost, and `shown` were its concealment."""
        certain = np.ones(reconstruction.width_mbs * reconstruction.height_mbs, np.float32)
        coded = CodedPicture(
            source=shown, reconstruction=reconstruction, concealed=shown, loss=certain, expected_error=certain.copy()
        )
        self._spare.is_present = False
        (propagate_pixels if self._per_pixel else propagate_blocks)(self.drift, self._spare, coded)
        self.drift.is_present = True
