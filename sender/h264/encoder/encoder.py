"""The H.264 encoder, slice by slice. Whoever drives it decides each slice's extent and its lambda."""

import itertools
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import TypeVar

import numpy as np

from ....common.h264.parameter_sets import PictureParameters, SequenceParameters
from ....common.h264.picture import extend_borders, load_frame, new_picture, unwritten_picture
from ....common.h264.pixel_cost import squared_errors
from ....common.h264.reference_filter import next_reference
from ....common.h264.slice_header import SliceHeader
from ....common.jit.struct import Array
from ....common.video.frame import Frame, VideoFormat
from ..distortion.drift import Drift, new_drift
from ..threads import Threads
from .analysis import Analysis, FrameAnalysis, analyse_rows
from .band import Band, CodedSlice
from .effort import EFFORT_STEPS, search_effort
from .finishing import finish_rows
from .options import EncoderOptions
from .picture_buffer import PictureBuffer
from .reference import MAX_LIST_LENGTH, Reference, interpolate_rows, sample_offsets

_Result = TypeVar("_Result")

_OLDEST_AGE = 127  # a macroblock's `reference_picture` is its reference's age in pictures, or this if that is more

_LEAST_CODING_MSE = 0.5  # keeps a lossless picture from making every change look large
_TYPICAL_QP = 30  # the PPS's, from which slice headers count theirs
_LONGEST_PERSISTENCE = 4.0  # in frames; more than this fits still scenes no better, and moving ones worse
# Chroma, tuned for PSNR weighted 6:1:1. That would be best with the full weight, but this share of it costs only
# 0.01 dB there and gives luma 0.15 dB.
_CHROMA_SHARE, _MAX_CHROMA_WEIGHT, _CHROMA_QP_OFFSET = 0.7, 6.0, -4


class Encoder:
    """For each frame: `begin_frame`, then `code_slice` over each band's macroblocks in order, then `end_frame`.

    A slice may be coded again, as may the whole frame; the last attempt is the one that stands. `effort_step` may be
    set to any step of effort.py's ladder before a frame.
    """

    def __init__(self, video: VideoFormat, bitrate_bps: float, options: EncoderOptions) -> None:
        self.options, self.effort_step = options, EFFORT_STEPS[options.effort]
        self.buffer = PictureBuffer(options.recent_pictures or 1, keeps=options.recent_pictures > 0)
        reference_count = min(search_effort(self.effort_step).references, self.buffer.capacity)
        self.sps = SequenceParameters.for_video(video, bitrate_bps, self.buffer.capacity, options.profile)
        if options.usual_filter:
            self.sps = replace(self.sps, order=options.usual_filter.announcement())
        self._picture_sets = _picture_parameter_sets(options, reference_count)
        self.parameter_sets = [self.sps.serialize(), *(pps.serialize() for pps in self._picture_sets)]
        self.size_mbs = self.sps.width_mbs, self.sps.height_mbs
        self.mb_count = self.sps.mb_count
        self.number = -1  # of the picture at hand, counted from 0
        self.header = SliceHeader(self.sps, self._picture_sets[0], 0, True, True, frame_num=0, idr_id=-1)
        self.analyses = Array(Analysis, self.mb_count)
        self.source, self._previous_source = new_picture(*self.size_mbs), new_picture(*self.size_mbs)
        self.reconstruction = self.reference = new_picture(*self.size_mbs)
        self.coding_errors = np.zeros(self.mb_count, np.float32)
        self._analysis = FrameAnalysis(macroblocks=self.analyses, chroma_weight=1.0)
        self._analysis.longest_persistence = _LONGEST_PERSISTENCE if options.weighs_importance else 0.0
        self._no_drift = new_drift(*self.size_mbs, per_pixel=False)
        self._references, self._previous_only = Array(Reference, MAX_LIST_LENGTH), Array(Reference, 1)
        for references in (self._references, self._previous_only):
            references.column("sample_offsets")[:] = sample_offsets(self.source)
        self._keep: int | None = None
        band_count = min(options.threads, self.sps.height_mbs)
        self._bands = [Band(self.sps, index) for index in range(band_count)]
        self.threads = Threads(band_count)
        for band in self._bands:
            coder = band.coder
            coder.analyses, coder.drift_weight = self.analyses, options.drift_weight
            coder.whole_pixel_motion = options.whole_pixel_motion

    @property
    def coding_mse(self) -> float:
        """The mean squared luma error of the last frame finished."""
        return float(self.coding_errors.sum()) / (256 * self.mb_count)

    def begin_frame(
        self,
        frame: Frame,
        is_key: bool,
        drift: Drift | None = None,
        references: Mapping[int, Drift | None] | None = None,
        keep: int | None = None,
    ) -> None:
        """Start a frame, and analyse it. `drift` is that of the previous picture.

        `references` is the reference list, best first: up to five of `buffer.usable`, each with its drift. By default
        it is the previous picture alone. `keep` is a recent one to hold for long. That takes it out of
        `buffer.usable` until `buffer.acknowledge` is given this picture's `number`.
        """
        self._before = self.header, self.reconstruction  # for `abandon_frame`
        self.number += 1
        self.source, self._previous_source = self._previous_source, self.source
        load_frame(self.source, frame)
        extend_borders(self.source)
        self.reconstruction, self._keep = unwritten_picture(*self.size_mbs), None if is_key else keep
        self._analysis.follows_key = self.header.is_idr
        self._divide_rows()
        if is_key:
            self._begin_key_frame()
        else:
            self._begin_inter_frame(drift or self._no_drift, references or {self.number - 1: drift})
        for band in self._bands:
            coder = band.coder
            coder.source, coder.state.picture = self.source, self.reconstruction
            coder.effort, coder.chroma_weight = search_effort(self.effort_step), self._analysis.chroma_weight
            band.begin_frame(self.header, self._references)

    def _begin_key_frame(self) -> None:
        idr_id = (self.header.idr_id + 1) % 4
        self.header = SliceHeader(self.sps, self._picture_sets[0], 0, True, True, frame_num=0, idr_id=idr_id)
        self.analyses.column("importance")[:] = 1.0
        self.analyses.column("copy_error")[:] = squared_errors(self.source, self.reference)
        self.analyses.column("copy_drift")[:] = 0.0

    def _begin_inter_frame(self, drift: Drift, references: Mapping[int, Drift | None]) -> None:
        if len(references) > MAX_LIST_LENGTH or not references.keys() <= set(self.buffer.usable):
            raise ValueError(f"{list(references)} is no reference list when the pictures are {self.buffer.usable}")
        is_damaged = any(drift and drift.is_present for drift in references.values())
        self.header = replace(
            self.header,
            pps=self._picture_sets[0 if is_damaged else -1],
            is_intra=False,
            is_idr=False,
            frame_num=(self.header.frame_num + 1) % (1 << self.sps.frame_num_bits),
            reference_count=len(references),
            reordering=self.buffer.reordering(self.number, list(references)),
            markings=None if self._keep is None else self.buffer.markings(self.number, self._keep),
        )
        uninterpolated = self._list_references(drift, references)
        analysis = self._analysis
        analysis.source, analysis.previous_source = self.source, self._previous_source
        analysis.previous, analysis.drift = self.reference, drift
        analysis.effort = search_effort(self.effort_step)
        analysis.coding_mse = max(self.coding_mse, _LEAST_CODING_MSE)

        def prepare(first_row: int, end_row: int) -> None:
            analyse_rows(analysis, first_row, end_row)
            for entry in uninterpolated:
                interpolate_rows(entry.grids, entry.picture, first_row, end_row)

        self.threads.over_rows(prepare, self.sps.height_mbs)

    def _list_references(self, drift: Drift, references: Mapping[int, Drift | None]) -> list[Reference]:
        """Fill in the kernels' lists. Returns the entries whose half samples are still to be worked out."""
        previous, uninterpolated = self._previous_only[0], []
        previous.picture, previous.grids, previous.drift, previous.age = self.reference, self.reference.pixels, drift, 1
        self.buffer.release_grids(list(references))
        for index, (number, its_drift) in enumerate(references.items()):
            entry, held = self._references[index], self.buffer[number]
            if held.grids is None:
                held.grids = self.buffer.unused_grids(held.picture)
                uninterpolated.append(entry)
            entry.picture, entry.grids, entry.drift = held.picture, held.grids, its_drift or self._no_drift
            entry.age = min(self.number - number, _OLDEST_AGE)
        return uninterpolated

    def _divide_rows(self) -> None:
        """Give each band as much work as the others, going by the last frame."""
        height, count = self.sps.height_mbs, len(self._bands)
        ends = [0]
        if count > 1:
            work = np.cumsum(self.analyses.column("work").reshape(height, -1).sum(axis=1) + 1)
            for index in range(1, count):
                end = int(np.abs(work - work[-1] * index / count).argmin()) + 1
                ends.append(min(max(end, ends[-1] + 1), height - (count - index)))
        for band, (start, stop) in zip(self._bands, itertools.pairwise([*ends, height]), strict=True):
            band.rows = range(start, stop)
        self._band_of_row = [band for band in self._bands for _ in band.rows]

    def for_each_band(self, task: Callable[[range], _Result]) -> list[_Result]:
        """Run `task` on each band's macroblocks, each on its own thread. No slice may span two bands."""
        return self.threads.each(task, [band.macroblocks for band in self._bands])

    def _band_of(self, address: int) -> Band:
        return self._band_of_row[address // self.sps.width_mbs]

    def shift_alpha(self, steps: int) -> None:
        """Have this frame filtered with another weight than the usual one. Call before its first slice."""
        self.header.order_deltas = (0 if self.header.is_idr else steps, 0)  # a key frame's order count must be 0
        for band in self._bands:
            band.begin_frame(self.header, self._references)

    def code_slice(self, first_mb: int, end_mb: int, lambda_mode: float, max_bytes: int | None = None) -> CodedSlice:
        """A slice that ends at `end_mb`, or earlier so as to fit `max_bytes`."""
        return self._band_of(first_mb).code_slice(first_mb, end_mb, lambda_mode, max_bytes)

    def skip_slice(self, first_mb: int, end_mb: int) -> CodedSlice:
        """A slice that need not be sent: it repeats the previous picture, as frame-copy concealment does."""
        return self._band_of(first_mb).skip_slice(first_mb, end_mb, self._previous_only)

    def abandon_frame(self) -> None:
        """In place of `end_frame`: the stream goes on as if this frame had never been begun."""
        self.header, self.reconstruction = self._before
        self.source, self._previous_source = self._previous_source, self.source
        self.number -= 1

    def end_frame(self) -> None:
        """Finish `reconstruction` and make the reference from it."""
        picture, errors = self.reconstruction, np.empty(self.mb_count, np.float32)
        chroma_errors = self.threads.each(
            lambda band: finish_rows(picture, self.source, errors, band.rows.start, band.rows.stop), self._bands
        )
        extend_borders(picture)
        self.coding_errors = errors
        self.reference = next_reference(self.header, picture, self.reference)
        self.buffer.add(self.number, self.reference, self.header.is_idr, self._keep)
        if self.options.weighs_chroma:
            # PSNR falls with each plane's relative change of error, and each chroma plane counts a sixth of luma.
            weight = _CHROMA_SHARE * float(errors.sum()) / (3 * sum(chroma_errors) + 1)
            self._analysis.chroma_weight = min(max(weight, 1.0), _MAX_CHROMA_WEIGHT)


def _picture_parameter_sets(options: EncoderOptions, reference_count: int) -> list[PictureParameters]:
    """A PPS with constrained intra prediction, and under `trusts_drift` a second one without."""
    is_high, chroma_qp_offset = options.profile == "high", _CHROMA_QP_OFFSET if options.weighs_chroma else 0
    constrained = PictureParameters(
        initial_qp=_TYPICAL_QP, chroma_qp_offset=chroma_qp_offset, cabac=is_high, transform_8x8=is_high
    )
    free = replace(constrained, id=1, reference_count=reference_count, constrained_intra=False)
    return [constrained, free] if options.trusts_drift else [constrained]
