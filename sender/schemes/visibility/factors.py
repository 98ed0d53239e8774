"""Measuring the model's factors for every slice of a stream (section 2)."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import NDArray

from ....common.h264.concealment import Concealment
from ....common.h264.decoder import Decoder
from ....common.h264.picture import Picture, extend_borders, load_frame, new_picture
from ....common.h264.pixel_cost import squared_errors
from ....common.h264.slice_parser import SliceRun
from ....common.video.frame import Frame
from ...h264.distortion.estimate import PictureAtRisk
from .damage import macroblock_ssims
from .model import Factors
from .motion import CutDetector, MotionField, estimate_motion

# The paper's definitions of BeforeSceneCut, HighMOT and FarConceal (section 2).
_MASKED_BEFORE_CUT_S = 0.4
_HIGH_MOTION_PIXELS = math.sqrt(2)
_FAR_FRAMES = 3


@dataclass
class SliceReading:
    """A slice and its measured factors."""

    nal: bytes
    span: slice  # its macroblocks
    is_intra: bool
    factors: Factors  # without those that `with_context` adds


@dataclass
class PictureReading:
    """A picture's slices, and what was measured of its scene."""

    index: int
    slices: list[SliceReading] = field(default_factory=list)
    is_reference: bool = False
    starts_scene: bool = False
    camera_moves: bool = False

    @property
    def is_intra(self) -> bool:
        return bool(self.slices) and all(each.is_intra for each in self.slices)

    def add_motion(self, motion: MotionField) -> None:
        """Set the factors that depend on motion."""
        self.camera_moves = motion.camera_moves
        for each in self.slices:
            x, y, energy = (_mean(values[each.span]) for values in (motion.x, motion.y, motion.residual_energy))
            is_high = math.hypot(x, y) > _HIGH_MOTION_PIXELS
            each.factors = replace(each.factors, residual_energy=energy, high_motion=is_high)


class Analyser:
    """Decodes a stream, and conceals each slice as the receiver would if that slice alone were lost."""

    def __init__(self, concealment: Concealment) -> None:
        self._concealment: Concealment = concealment
        self._decoder, self._cuts = Decoder(concealment), CutDetector()
        self._decoded: Picture | None = None
        self._source: Picture | None = None
        self._last: PictureReading | None = None

    def read(self, index: int, source: Frame, nal_units: Sequence[bytes]) -> PictureReading:
        """The reading of a picture, from its `source` and its coding. It leaves out slices that cannot be decoded.

        A scene's first picture has no motion of its own, and is given that of the second when it has been read.
        """
        parsed = [(nal, coded) for nal in nal_units if (coded := self._decoder.parse(nal))]
        decoded = self._decoder.decode_slices([coded for _, coded in parsed])
        if decoded is None or not parsed:
            return PictureReading(index)
        last, motion = self._last, self._follow_source(source, decoded.picture)
        starts_scene = last is None or self._cuts.is_cut(motion)
        slices = self._conceal_each(parsed, decoded.picture)
        is_far = last is not None and index - last.index >= _FAR_FRAMES
        for each in slices:
            each.factors = replace(each.factors, concealed_from_other_scene=starts_scene, concealed_from_afar=is_far)
        reading = PictureReading(index, slices, parsed[0][1].header.is_reference, starts_scene)
        reading.add_motion(motion)
        if last and last.starts_scene and not starts_scene:
            last.add_motion(motion)
        self._decoded, self._last = decoded.picture, reading
        return reading

    def _conceal_each(self, parsed: list[tuple[bytes, SliceRun]], picture: Picture) -> list[SliceReading]:
        concealed = PictureAtRisk(picture, self._decoded, self._concealment).concealed
        mses, ssims = squared_errors(picture, concealed) / 256, macroblock_ssims(picture, concealed)
        counts = np.bincount(picture.macroblocks.column("slice_number"), minlength=len(parsed) + 1)[1:].tolist()
        slices = []
        for (nal, coded), count in zip(parsed, counts, strict=True):
            if count:
                span = slice(coded.header.first_mb, coded.header.first_mb + count)
                factors = Factors(
                    initial_ssim=_mean(ssims[span]),
                    initial_mse=_mean(mses[span]),
                    worst_mse=float(mses[span].max()),
                    spans_rows=2 * picture.width_mbs <= count < mses.size,
                    spans_frame=count == mses.size,
                )
                slices.append(SliceReading(nal, span, coded.header.is_intra, factors))
        return slices

    def _follow_source(self, frame: Frame, like: Picture) -> MotionField:
        """The motion from the last source picture to this one."""
        source = new_picture(like.width_mbs, like.height_mbs)
        load_frame(source, frame)
        extend_borders(source)
        previous, self._source = self._source or source, source
        return estimate_motion(source, previous)


def _mean(values: NDArray[np.floating]) -> float:
    return float(values.sum()) / values.size


def frames_affected(pictures: Sequence[PictureReading], position: int, unseen_frames: int = 0) -> int:
    """How many pictures a loss in one of these reaches: all until the next intra picture."""
    if not pictures[position].is_reference:
        return 1
    refreshes = (later for later in range(position + 1, len(pictures)) if pictures[later].is_intra)
    return next(refreshes, len(pictures) + unseen_frames) - position


def with_context(pictures: Sequence[PictureReading], count: int, fps: float) -> list[list[Factors]]:
    """The complete factors of the slices of the first `count` pictures. Three depend on the pictures around."""
    cuts = [picture.index for picture in pictures if picture.starts_scene]
    scenes = [sum(cut <= picture.index for cut in cuts) for picture in pictures]
    votes = dict.fromkeys(scenes, 0)
    for picture, scene in zip(pictures, scenes, strict=True):
        votes[scene] += 1 if picture.camera_moves else -1
    complete = []
    for position, picture in enumerate(pictures[:count]):
        to_nearest_cut = min((cut - picture.index for cut in cuts), key=abs, default=0)
        context = {
            "lasts_one_frame": frames_affected(pictures, position) == 1,
            "camera_moves": votes[scenes[position]] > 0,
            "before_scene_cut": 0 < to_nearest_cut / fps < _MASKED_BEFORE_CUT_S,
        }
        complete.append([replace(each.factors, **context) for each in picture.slices])
    return complete
