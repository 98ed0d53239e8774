"""A band: the rows of macroblocks that one thread codes, and the slices that it makes of them."""

from dataclasses import dataclass, replace

import numpy as np

from ....common.h264.bitstream import PADDING_BYTES
from ....common.h264.macroblock import FILTER_ALL_EDGES, FILTER_WITHIN_SLICE
from ....common.h264.nal import NalType, make_nal
from ....common.h264.parameter_sets import SequenceParameters
from ....common.h264.slice_header import SliceHeader
from ....common.h264.slice_state import begin_slice
from ....common.jit.struct import Array
from .candidate import Candidate
from .reference import Reference
from .slice_encoder import SliceEncoder, encode_slice, first_qp
from .steps import all_steps

_MAX_MACROBLOCK_BYTES = 400
_MAX_ATTEMPT_BYTES = 4000  # of a macroblock that is then written again as PCM
_UNLIMITED_BYTES = 1 << 40


@dataclass(frozen=True)
class CodedSlice:
    """A slice's NAL unit, its extent, and what it leaves wrong."""

    nal: bytes
    first_mb: int
    end_mb: int
    distortion: float  # squared error and inherited drift, each weighted as in the slice's decisions
    drift: float

    @property
    def span(self) -> slice:
        return slice(self.first_mb, self.end_mb)


class Band:
    """Nothing in it depends on the same picture's other bands, not even the deblocking filter."""

    def __init__(self, sps: SequenceParameters, index: int, count: int) -> None:
        self.rows = range(0)
        self._width_mbs = sps.width_mbs
        self._slice_numbers = iter(range(index + 1, 1 << 62, count))
        self._unfiltered_until = 0
        self._kernel = SliceEncoder()
        self.coder = coder = self._kernel.coder
        self.line_sums = np.zeros(16 * sps.width_mbs + 128, np.int16)  # for the interpolation
        coder.steps = all_steps()
        coder.skip, coder.best, coder.trial, coder.intra_chroma = (Candidate() for _ in range(4))
        size_bytes = sps.width_mbs * sps.height_mbs * _MAX_MACROBLOCK_BYTES + _MAX_ATTEMPT_BYTES + PADDING_BYTES
        self._output = coder.entropy.writer.output
        self._output.data = self._data = np.zeros(size_bytes, np.uint8)

    @property
    def macroblocks(self) -> range:
        return range(self.rows.start * self._width_mbs, self.rows.stop * self._width_mbs)

    def begin_frame(self, header: SliceHeader, references: Array[Reference]) -> None:
        self._header = replace(header)
        self.coder.references, self.coder.reference_count = references, header.reference_count
        self.coder.band_start = self.macroblocks.start

    def code_slice(self, first_mb: int, end_mb: int, lambda_mode: float, max_bytes: int | None) -> CodedSlice:
        kernel = self._kernel
        kernel.lambda_mode, kernel.skips_all = lambda_mode, False
        if first_mb == self.coder.band_start:
            self._unfiltered_until = first_mb and first_mb + self._width_mbs
        return self._code(self._header, first_mb, end_mb, first_qp(kernel, first_mb), max_bytes or _UNLIMITED_BYTES)

    def skip_slice(self, first_mb: int, end_mb: int, previous: Array[Reference]) -> CodedSlice:
        """It predicts from the previous picture, whatever the frame's reference list."""
        self._kernel.skips_all = True
        self._unfiltered_until = end_mb + self._width_mbs
        header, references = replace(self._header, reference_count=1, reordering=()), self.coder.references
        self.coder.references = previous
        coded = self._code(header, first_mb, end_mb, header.pps.initial_qp, _UNLIMITED_BYTES)
        self.coder.references = references
        return coded

    def _code(self, header: SliceHeader, first_mb: int, end_mb: int, qp: int, max_bytes: int) -> CodedSlice:
        kernel, output = self._kernel, self._output
        header.first_mb, header.qp = first_mb, qp
        # A receiver cannot filter the edges of a slice that it does not have, nor a thread those of another band.
        header.filter_mode = FILTER_WITHIN_SLICE if first_mb < self._unfiltered_until else FILTER_ALL_EDGES
        begin_slice(self.coder.state, header, next(self._slice_numbers))
        header_bits = header.write()
        whole_bytes, spare_bits = divmod(header_bits.size_bits, 8)
        output.position, output.recent_bits = spare_bits, header_bits.value & 0xFF
        kernel.max_bits = 8 * (max_bytes - 1 - whole_bytes)
        end_mb = encode_slice(kernel, first_mb, end_mb)
        rbsp = (header_bits.value >> spare_bits).to_bytes(whole_bytes) + self._data[: output.position // 8].tobytes()
        nal = make_nal(NalType.IDR_SLICE if header.is_idr else NalType.SLICE, rbsp)
        return CodedSlice(nal, first_mb, end_mb, kernel.distortion, kernel.drift)
