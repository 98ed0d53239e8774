"""The H.264 encoder, slice by slice. Whoever drives it decides each slice's extent and its price of a bit."""

from dataclasses import dataclass, replace

import numpy as np

from ...common.h264.bitstream import PADDING_BYTES
from ...common.h264.deblocking import deblock
from ...common.h264.macroblock import FILTER_ALL_EDGES, FILTER_WITHIN_SLICE
from ...common.h264.nal import NalType, make_nal
from ...common.h264.parameter_sets import PictureParameters, SequenceParameters
from ...common.h264.picture import Picture, extend_borders, load_frame, new_picture
from ...common.h264.slice_header import SliceHeader
from ...common.h264.slice_state import begin_slice
from ...common.jit.kernel import kernel
from ...common.jit.struct import Array
from ...common.video.frame import Frame, VideoFormat
from ..distortion.drift import Drift, new_drift
from ..tuning import T
from .candidate import Candidate, Outlook
from .effort import EFFORTS, SearchEffort
from .outlook import Persistence, survey
from .pixel_cost import squared_errors
from .reference import new_reference, prepare_reference
from .slice_encoder import SliceEncoder, encode_slice, first_qp

_MAX_MACROBLOCK_BYTES = 400
_MAX_ATTEMPT_BYTES = 2000  # of a macroblock that is then written again as PCM
_LEAST_CODING_ERROR = 0.5
_UNLIMITED_BYTES = 1 << 40


@dataclass(frozen=True)
class Prices:
    """What the macroblocks of a slice minimise: distortion + `drift` * inherited drift + `bit` * bits."""

    bit: float
    drift: float = 1.0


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

    def __init__(self, video: VideoFormat, bitrate_bps: float, effort: str, whole_pixel_motion: bool = False) -> None:
        self.sps = SequenceParameters.for_video(video, bitrate_bps)
        self.pps = PictureParameters(initial_qp=28)
        self.size_mbs = self.sps.width_mbs, self.sps.height_mbs
        self.mb_count = self.sps.width_mbs * self.sps.height_mbs
        self.outlooks = Array(Outlook, self.mb_count)
        self.source = self.reconstruction = self.reference = new_picture(*self.size_mbs)
        self.coding_errors = np.zeros(self.mb_count, np.float32)
        self._no_drift = new_drift(*self.size_mbs, per_pixel=False)
        self.header = SliceHeader(self.sps, self.pps, 0, is_intra=True, is_idr=True, frame_num=0, idr_id=-1)
        self._slice_count = 0
        self._persistence = Persistence(longest=T["longest"], sensitivity=T["sensitivity"], coding_error=20.0)
        self._kernel = SliceEncoder(price_at_qp_12=T["price12"], root_scale=T["root"], drift_power=T["drift_power"])
        coder = self._kernel.coder
        coder.effort, coder.whole_pixel_motion = (
            SearchEffort(**{k: T.get(k, v) for k, v in EFFORTS[effort].items()}),
            whole_pixel_motion,
        )
        coder.reference, coder.outlooks = new_reference(self.reference), self.outlooks
        coder.best, coder.trial = Candidate(), Candidate()
        coder.writer.data = np.zeros(
            self.mb_count * _MAX_MACROBLOCK_BYTES + _MAX_ATTEMPT_BYTES + PADDING_BYTES, np.uint8
        )

    @property
    def parameter_sets(self) -> list[bytes]:
        return [self.sps.serialize(), self.pps.serialize()]

    def begin_frame(
        self, frame: Frame, is_key: bool, drift: Drift | None = None, slices_are_independent: bool = True
    ) -> None:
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
            filter_mode=FILTER_WITHIN_SLICE if slices_are_independent else FILTER_ALL_EDGES,
            alpha_offset=T["alpha"],
            beta_offset=T["beta"],
        )
        if is_key:
            self.outlooks.column("importance")[:] = 1.0
            self.outlooks.column("copy_error")[:] = squared_errors(self.source, self.reference)
            self.outlooks.column("copy_drift")[:] = 0.0
            return
        coder.reference.picture = self.reference
        prepare_reference(coder.reference)
        self._persistence.rise, self._persistence.fall = (1.0, 1.0) if follows_key else (T["rise"], T["fall"])
        survey(coder, previous_source, self._persistence)

    def code_slice(self, first_mb: int, end_mb: int, prices: Prices, max_bytes: int | None = None) -> CodedSlice:
        """A slice that ends at `end_mb`, or earlier so as to fit `max_bytes`."""
        state = self._kernel
        state.bit_price, state.drift_weight, state.skips_all = prices.bit, prices.drift, False
        return self._code(first_mb, end_mb, first_qp(state, first_mb), max_bytes or _UNLIMITED_BYTES)

    def skip_slice(self, first_mb: int, end_mb: int) -> CodedSlice:
        """A slice of skipped macroblocks, which reconstructs exactly as frame-copy concealment does."""
        self._kernel.skips_all = True
        return self._code(first_mb, end_mb, self.pps.initial_qp, _UNLIMITED_BYTES)

    def _code(self, first_mb: int, end_mb: int, qp: int, max_bytes: int) -> CodedSlice:
        state, header, writer = self._kernel, self.header, self._kernel.coder.writer
        header.first_mb, header.qp = first_mb, qp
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
        """Finish `reconstruction` and make it the reference."""
        _finish_picture(self.reconstruction)
        self.reference = self.reconstruction
        self.coding_errors = squared_errors(self.source, self.reconstruction)
        self._persistence.coding_error = max(float(self.coding_errors.mean()) / 256, _LEAST_CODING_ERROR)
