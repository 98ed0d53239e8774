"""The end-to-end distortion estimates behind one interface."""

from typing import Literal, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from ....common.h264.concealment import Concealment, conceal, method_of
from ....common.h264.picture import Picture, as_still, new_picture
from ....common.h264.reference_filter import FilterKind, ReferenceFilter
from .block_estimate import propagate_blocks
from .coded_picture import CodedPicture
from .drift import Drift, new_drift
from .filtered_rope import filter_moments, new_filtered_drift
from .rope import propagate_pixels

EstimateName = Literal["auto", "rope", "block"]


def resolve_estimate(name: EstimateName, effort: str) -> EstimateName:
    """ROPE forecasts better, but the block estimate steers the encoder as well for less work."""
    if name != "auto":
        return name
    return "block" if effort == "fast" else "rope"


class PictureAtRisk:
    """A reconstruction, and what the receiver would show in place of each of its slices."""

    def __init__(self, reconstruction: Picture, previous: Picture | None, concealment: Concealment) -> None:
        self.reconstruction = reconstruction
        self._previous = previous
        self._concealment: Concealment = concealment
        self._concealed: Picture | None = None

    @property
    def concealed(self) -> Picture:
        if self._concealed is None and self._concealment == "copy" and self._previous:
            self._concealed = as_still(self._previous)
        elif self._concealed is None:
            size_mbs = self.reconstruction.width_mbs, self.reconstruction.height_mbs
            method = method_of(self._concealment, self._previous is not None)
            self._concealed = new_picture(*size_mbs)
            conceal(self._concealed, self.reconstruction, self._previous or new_picture(*size_mbs), method, True)
        return self._concealed

    def forget_concealed(self) -> None:
        self._concealed = None


class Pictures(NamedTuple):
    """What one end holds after a frame. Without a reference filter they are one picture."""

    shown: Picture
    reference: Picture


class Estimate:
    """The drift of the reference after a run of pictures."""

    def __init__(self, name: EstimateName, size_mbs: tuple[int, int]) -> None:
        self._per_pixel = name == "rope"
        self.drift = new_drift(*size_mbs, self._per_pixel)
        self._spare = new_drift(*size_mbs, self._per_pixel)

    def advance(
        self,
        source: Picture,
        picture: PictureAtRisk,
        loss: NDArray[np.float32],
        reference_filter: ReferenceFilter | None,
        before: Self,
    ) -> NDArray[np.float32] | None:
        """Become `before`, which may be this one, and a picture whose macroblocks are lost with these probabilities.

        Returns each macroblock's expected squared luma error, or None if that is just its coding error.
        """
        is_at_risk = bool(loss.any())
        if not (is_at_risk or before.drift.is_present):
            self.drift.is_present = False
            return None
        errors = np.empty_like(loss)
        concealed = picture.concealed if is_at_risk else picture.reconstruction
        coded = CodedPicture(
            source=source, reconstruction=picture.reconstruction, concealed=concealed, loss=loss, expected_error=errors
        )
        self._follow(before, coded, reference_filter)
        self.drift.is_present = True
        return errors

    def observe(self, ours: Pictures, theirs: Pictures) -> None:
        """The receiver is known to hold `theirs`."""
        self._measure(self.drift, ours.reference, theirs.reference)

    def _follow(self, before: Self, coded: CodedPicture, reference_filter: ReferenceFilter | None) -> None:
        self._propagate(self._spare, before.drift, coded)
        self.drift, self._spare = self._spare, self.drift

    def _propagate(self, after: Drift, before: Drift, coded: CodedPicture) -> None:
        if self._per_pixel:
            propagate_pixels(after, before, before, coded)
        else:
            propagate_blocks(after, before, coded)

    def _measure(self, drift: Drift, ours: Picture, theirs: Picture) -> None:
        """It is as if all were lost, and `theirs` were its concealment."""
        certain = np.ones(ours.width_mbs * ours.height_mbs, np.float32)
        coded = CodedPicture(
            source=theirs, reconstruction=ours, concealed=theirs, loss=certain, expected_error=certain.copy()
        )
        self._spare.is_present = False
        self._propagate(drift, self._spare, coded)
        drift.is_present = True


class FilteredEstimate(Estimate):
    """The same for a stream with a reference filter, always per pixel."""

    def __init__(self, size_mbs: tuple[int, int]) -> None:
        self._per_pixel = True
        self._moments, self._spare_moments = new_filtered_drift(*size_mbs), new_filtered_drift(*size_mbs)
        self.drift, self._spare = self._moments.reference, self._spare_moments.reference

    def observe(self, ours: Pictures, theirs: Pictures) -> None:
        super().observe(ours, theirs)
        self._measure(self._moments.shown, ours.shown, theirs.shown)
        self._moments.covariance[:] = 0.0

    def _follow(self, before: Estimate, coded: CodedPicture, reference_filter: ReferenceFilter | None) -> None:
        assert isinstance(before, FilteredEstimate) and reference_filter is not None
        old, new, alpha = before._moments, self._spare_moments, reference_filter.alpha
        old.shown.is_present = old.reference.is_present
        propagate_pixels(new.shown, old.reference, old.shown, coded)
        filter_moments(new, old, coded, alpha, 1 - alpha if reference_filter.kind is FilterKind.GSCP else 0.0)
        self._moments, self._spare_moments = new, self._moments
        self.drift, self._spare = self._spare, self.drift
