"""The H.264 encoder, slice by slice. Whoever drives it decides each slice's extent and its lambda."""

from dataclasses import dataclass, replace

import numpy as np

from ....common.h264.bitstream import PADDING_BYTES
from ....common.h264.deblocking import deblock
from ....common.h264.macroblock import FILTER_ALL_EDGES, FILTER_WITHIN_SLICE
from ....common.h264.nal import NalType, make_nal
from ....common.h264.parameter_sets import PictureParameters, SequenceParameters
from ....common.h264.picture import Picture, extend_borders, load_frame, new_picture
from ....common.h264.reference_filter import ReferenceFilter, next_reference
from ....common.h264.slice_header import SliceHeader
from ....common.h264.slice_state import begin_slice
from ....common.jit.kernel import kernel
from ....common.jit.struct import Array
from ....common.video.frame import Frame, VideoFormat
from ....common.video.pixel_cost import squared_errors
from ..distortion.drift import Drift, new_drift
from .analysis import analyse_frame
from .candidate import Analysis, Candidate
from .effort import search_effort
from .reference import ReferenceList
from .slice_encoder import SliceEncoder, encode_slice, first_qp

# Drift outlives the coding error of the same block, which the next residual corrects, so it weighs more.
DRIFT_WEIGHT = 2.5

_MAX_MACROBLOCK_BYTES = 400
_MAX_ATTEMPT_BYTES = 2000  # of a macroblock that is then written again as PCM
_LEAST_CODING_MSE = 0.5
_TYPICAL_QP = 30
_UNLIMITED_BYTES = 1 << 40


@dataclass(frozen=True)
class CodedSlice:
    nal: bytes
    first_mb: int
    end_mb: int
    distortion: float  # squared error and inherited drift, each weighted as in the slice's decisions
    drift: float

    @property
    def span(self) -> slice:
        return slice(self.first_mb, self.end_mb)


@kernel
def _finish_picture(picture: Picture) -> None:
    deblock(picture)
    extend_borders(picture)


class Encoder:
    """For each frame: `begin_frame`, then `code_slice` over the macroblocks in order, then `end_frame`.

    A slice may be coded again, as may the whole frame; the last attempt is the one that stands.
    """

    def __init__(
        self,
        video: VideoFormat,
        bitrate_bps: float,
        effort: str,
        whole_pixel_motion: bool = False,
        usual_filter: ReferenceFilter | None = None,
        several_references: bool = False,
    ) -> None:
        search = search_effort(effort)
        reference_count = search.references if several_references else 1
        self.sps = SequenceParameters.for_video(video, bitrate_bps, reference_count)
        if usual_filter:
            self.sps = replace(self.sps, order=usual_filter.announcement())
        self.pps = PictureParameters(reference_count=reference_count, initial_qp=_TYPICAL_QP)
        self.size_mbs = self.sps.width_mbs, self.sps.height_mbs
        self.mb_count = self.sps.width_mbs * self.sps.height_mbs
        self.analyses = Array(Analysis, self.mb_count)
        self.source = self.reconstruction = self.reference = new_picture(*self.size_mbs)
        self.coding_errors = np.zeros(self.mb_count, np.float32)
        self.header = SliceHeader(self.sps, self.pps, 0, is_intra=True, is_idr=True, frame_num=0, idr_id=-1)
        self._no_drift = new_drift(*self.size_mbs, per_pixel=False)
        self._slice_count = self._sound_references = 0
        self._near_discard_until = 0
        self._kernel = SliceEncoder()
        coder = self._kernel.coder
        coder.effort, coder.whole_pixel_motion = search, whole_pixel_motion
        coder.drift_weight = DRIFT_WEIGHT
        coder.analyses = self.analyses
        self._references = ReferenceList(coder.references, reference_count)
        coder.best, coder.trial = Candidate(), Candidate()
        coder.writer.data = np.zeros(
            self.mb_count * _MAX_MACROBLOCK_BYTES + _MAX_ATTEMPT_BYTES + PADDING_BYTES, np.uint8
        )

    @property
    def parameter_sets(self) -> list[bytes]:
        return [self.sps.serialize(), self.pps.serialize()]

    @property
    def coding_mse(self) -> float:
        """Of the luma of the last frame finished."""
        return float(self.coding_errors.mean()) / 256

    def begin_frame(self, frame: Frame, is_key: bool, drift: Drift | None = None) -> None:
        previous_source, coder = self.source, self._kernel.coder
        self.source, self.reconstruction = new_picture(*self.size_mbs), new_picture(*self.size_mbs)
        load_frame(self.source, frame)
        extend_borders(self.source)
        coder.source, coder.state.picture, coder.drift = self.source, self.reconstruction, drift or self._no_drift
        follows_key = self.header.is_idr
        self.header = replace(
            self.header,
            is_intra=is_key,
            is_idr=is_key,
            idr_id=(self.header.idr_id + is_key) % 4,
            frame_num=0 if is_key else (self.header.frame_num + 1) % (1 << self.sps.frame_num_bits),
        )
        if is_key:
            self._references.clear()
            self.analyses.column("importance")[:] = 1.0
            self.analyses.column("copy_error")[:] = squared_errors(self.source, self.reference)
            self.analyses.column("copy_drift")[:] = 0.0
            return
        self._references.add(self.reference)
        # Drift is followed in the newest reference only, so older ones are used only if they had none.
        self._sound_references = 0 if coder.drift.is_present else min(self._sound_references + 1, len(self._references))
        self.header.reference_count = coder.reference_count = max(self._sound_references, 1)
        analyse_frame(coder, previous_source, max(self.coding_mse, _LEAST_CODING_MSE), follows_key)

    def shift_alpha(self, steps: int) -> None:
        """Have this frame filtered with another weight than the usual one. Call before its first slice."""
        self.header.order_deltas = (0 if self.header.is_idr else steps, 0)  # a key frame's order count must be 0

    def code_slice(self, first_mb: int, end_mb: int, lambda_mode: float, max_bytes: int | None = None) -> CodedSlice:
        """A slice that ends at `end_mb`, or earlier so as to fit `max_bytes`."""
        state = self._kernel
        state.lambda_mode, state.skips_all = lambda_mode, False
        if first_mb == 0:
            self._near_discard_until = 0
        return self._code(first_mb, end_mb, first_qp(state, first_mb), max_bytes or _UNLIMITED_BYTES)

    def skip_slice(self, first_mb: int, end_mb: int) -> CodedSlice:
        """A slice that need not be sent: all skipped, it repeats the reference as frame-copy concealment does."""
        self._kernel.skips_all = True
        self._near_discard_until = end_mb + self.sps.width_mbs
        return self._code(first_mb, end_mb, self.pps.initial_qp, _UNLIMITED_BYTES)

    def _code(self, first_mb: int, end_mb: int, qp: int, max_bytes: int) -> CodedSlice:
        state, header, writer = self._kernel, self.header, self._kernel.coder.writer
        header.first_mb, header.qp = first_mb, qp
        # A receiver cannot filter the edges of a slice that it does not have.
        header.filter_mode = FILTER_WITHIN_SLICE if first_mb < self._near_discard_until else FILTER_ALL_EDGES
        self._slice_count += 1
        begin_slice(state.coder.state, header, self._slice_count)
        header_bits = header.write()
        whole_bytes, spare_bits = divmod(header_bits.size_bits, 8)
        writer.position, writer.recent_bits = spare_bits, header_bits.value & 0xFF
        state.max_bits = 8 * (max_bytes - 1 - whole_bytes)
        end_mb = encode_slice(state, first_mb, end_mb)
        rbsp = (header_bits.value >> spare_bits).to_bytes(whole_bytes) + writer.data[: writer.position // 8].tobytes()
        nal = make_nal(NalType.IDR_SLICE if header.is_idr else NalType.SLICE, rbsp)
        return CodedSlice(nal, first_mb, end_mb, state.distortion, state.drift)

    def end_frame(self) -> None:
        """Finish `reconstruction` and make the reference from it."""
        _finish_picture(self.reconstruction)
        self.reference = next_reference(self.header, self.reconstruction, self.reference)
        self.coding_errors = squared_errors(self.source, self.reconstruction)
