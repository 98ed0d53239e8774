"""The end-to-end distortion estimates behind one interface."""

import functools
from collections.abc import Sequence
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ....common.h264.concealment import Concealment, conceal, method_of
from ....common.h264.parameter_sets import MAX_REFERENCES
from ....common.h264.picture import Picture, as_still, new_picture
from ....common.h264.reference_filter import FilterKind, ReferenceFilter
from ....common.jit.kernel import warm_up
from ....common.jit.struct import Array
from ..threads import Threads
from .block_estimate import propagate_blocks
from .coded_picture import CodedPicture, ListedDrift
from .drift import Drift, new_drift
from .filtered_rope import FilteredDrift, filter_moments, new_filtered_drift
from .rope import extend_drift, propagate_pixels

EstimateName = Literal["auto", "rope", "block"]


def resolve_estimate(name: EstimateName, effort: str) -> EstimateName:
    """The estimate that "auto" stands for. ROPE forecasts better, but the block estimate steers as well for less."""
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
        """The picture with every slice concealed, worked out when it is first needed."""
        if self._concealed is None and self._concealment == "copy" and self._previous:
            self._concealed = as_still(self._previous)
        elif self._concealed is None:
            size_mbs = self.reconstruction.width_mbs, self.reconstruction.height_mbs
            method = method_of(self._concealment, self._previous is not None)
            self._concealed = new_picture(*size_mbs)
            conceal(self._concealed, self.reconstruction, self._previous or new_picture(*size_mbs), method, True)
        return self._concealed

    def forget_concealed(self) -> None:
        """Free the concealed picture's memory."""
        self._concealed = None


class Pictures(NamedTuple):
    """What one end holds after a frame. Without a reference filter they are one picture."""

    shown: Picture
    reference: Picture


class Drifts(NamedTuple):
    """The drift of a picture as it is shown and as it is predicted from. Without a reference filter they are one."""

    shown: Drift
    reference: Drift
    filtered: FilteredDrift | None = None


class Step(NamedTuple):
    """A picture that has been sent, and the drift of those that it depends on. None stands for no drift."""

    source: Picture
    picture: PictureAtRisk
    loss: NDArray[np.float32]  # each macroblock's probability of being lost
    reference_filter: ReferenceFilter | None
    references: Sequence[Drifts | None]  # by reference index
    previous: Drifts | None


class Estimator:
    """Works out each picture's drift from that of the pictures before it.

    `name` may change at any frame. But ROPE cannot follow the block estimate, so it resumes only once that drift ends.
    """

    def __init__(self, name: EstimateName, size_mbs: tuple[int, int], threads: Threads) -> None:
        self.name: EstimateName = name
        self._size_mbs, self._threads = size_mbs, threads
        self._no_drift = new_drift(*size_mbs, per_pixel=False)
        self._references, self._previous = Array(ListedDrift, MAX_REFERENCES), Array(ListedDrift, 1)

    def warm_up(self) -> None:
        warm_up(propagate_pixels, propagate_blocks, extend_drift)

    def advance(self, step: Step) -> tuple[Drifts, NDArray[np.float32]] | None:
        """The picture's drift, and each macroblock's expected squared luma error. None if it can have no drift."""
        is_at_risk = bool(step.loss.any())
        if not (is_at_risk or any(step.references)):
            return None
        for index, drifts in enumerate(step.references):
            self._references[index].drift = drifts.reference if drifts else self._no_drift
        self._previous[0].drift = step.previous.shown if step.previous and is_at_risk else self._no_drift
        picture, errors = step.picture, np.empty_like(step.loss)
        coded = self._coded(step.source, picture.reconstruction, picture.concealed if is_at_risk else None)
        coded.loss, coded.expected_error = step.loss, errors
        return self._follow(coded, step), errors

    def observe(self, ours: Pictures, theirs: Pictures) -> Drifts:
        """The drift when the receiver is known to hold `theirs`."""
        drift = self._measure(new_drift(*self._size_mbs, self.name == "rope"), ours.reference, theirs.reference)
        return Drifts(drift, drift)

    def _follow(self, coded: CodedPicture, step: Step) -> Drifts:
        """The drift of a picture that `advance` has set up: per pixel if asked for, and if all before it are."""
        earlier = filter(None, (*step.references, step.previous))
        per_pixel = self.name == "rope" and all(_is_per_pixel(drifts.reference) for drifts in earlier)
        drift = self._propagate(new_drift(*self._size_mbs, per_pixel), coded)
        return Drifts(drift, drift)

    def _coded(self, source: Picture, reconstruction: Picture, concealed: Picture | None) -> CodedPicture:
        return CodedPicture(
            source=source,
            reconstruction=reconstruction,
            concealed=concealed or as_still(reconstruction),
            references=self._references,
            previous=self._previous,
        )

    def _propagate(self, after: Drift, coded: CodedPicture) -> Drift:
        """Fill in `after` by the estimate that its planes are for, on all threads."""
        per_pixel = _is_per_pixel(after)
        propagate = functools.partial(propagate_pixels if per_pixel else propagate_blocks, after, coded)
        self._threads.over_rows(propagate, self._size_mbs[1])
        extend_drift(after, per_pixel)
        after.is_present = True
        return after

    def _measure(self, drift: Drift, ours: Picture, theirs: Picture) -> Drift:
        """The exact drift between two pictures: as if all were lost, and `theirs` were the concealment."""
        self._references[0].drift = self._previous[0].drift = self._no_drift
        coded = self._coded(theirs, as_still(ours), as_still(theirs))
        coded.loss, coded.expected_error = np.ones((2, ours.width_mbs * ours.height_mbs), np.float32)
        return self._propagate(drift, coded)


def _is_per_pixel(drift: Drift) -> bool:
    return np.asarray(drift.mean).size > 0


class FilteredEstimator(Estimator):
    """The estimator for a stream with a reference filter, always per pixel."""

    def __init__(self, size_mbs: tuple[int, int], threads: Threads) -> None:
        super().__init__("rope", size_mbs, threads)
        self._undamaged = new_filtered_drift(*size_mbs)

    def observe(self, ours: Pictures, theirs: Pictures) -> Drifts:
        new = new_filtered_drift(*self._size_mbs)
        self._measure(new.shown, ours.shown, theirs.shown)
        self._measure(new.reference, ours.reference, theirs.reference)
        return Drifts(new.shown, new.reference, new)

    def _follow(self, coded: CodedPicture, step: Step) -> Drifts:
        assert step.reference_filter is not None
        kind, alpha = step.reference_filter.kind, step.reference_filter.alpha
        new = new_filtered_drift(*self._size_mbs)
        old = (step.previous and step.previous.filtered) or self._undamaged
        self._propagate(new.shown, coded)
        filter_moments(new, old, coded, alpha, 1 - alpha if kind is FilterKind.GSCP else 0.0)
        new.reference.is_present = True
        return Drifts(new.shown, new.reference, new)
