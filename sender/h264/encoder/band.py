"""A band: the rows of macroblocks that one thread codes, and the slices that it makes of them."""

from dataclasses import replace
from typing import NamedTuple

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
from .slice_encoder import SKIP_ALL, SliceEncoder, encode_slice
from .steps import all_steps

_MAX_MACROBLOCK_BYTES = 400  # I_PCM's 384, and its header
_MAX_ATTEMPT_BYTES = 4000  # of a macroblock that is then written again as PCM
_UNLIMITED_BYTES = 1 << 40
_VERTICAL_REACH = ((31, 511), (21, 255), (0, 127))  # table A-1: from each level on, in pixels


class CodedSlice(NamedTuple):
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
    """One thread's rows. Nothing in them depends on the picture's other bands, not even the deblocking filter."""

    def __init__(self, sps: SequenceParameters, index: int) -> None:
        self.rows = range(0)
        self._width_mbs = sps.width_mbs
        self._unfiltered_until = 0
        self._kernel = SliceEncoder(slice_number=index << 40)  # so that no two bands' slices share a number
        self.coder = coder = self._kernel.coder
        coder.max_vertical_motion = next(pixels for level, pixels in _VERTICAL_REACH if sps.level >= level)
        coder.steps = all_steps()
        coder.skip, coder.best, coder.trial, coder.intra_chroma = (Candidate() for _ in range(4))
        size_bytes = sps.mb_count * _MAX_MACROBLOCK_BYTES + _MAX_ATTEMPT_BYTES + PADDING_BYTES
        self._output = coder.entropy.writer.output
        self._output.data = self._data = np.zeros(size_bytes, np.uint8)

    @property
    def macroblocks(self) -> range:
        return range(self.rows.start * self._width_mbs, self.rows.stop * self._width_mbs)

    def begin_frame(self, header: SliceHeader, references: Array[Reference]) -> None:
        self._header, self._references = header, references
        self.coder.band_start = self._start = self.macroblocks.start
        self._use(header, references)

    def _use(self, header: SliceHeader, references: Array[Reference]) -> None:
        """Give the kernel all that does not change from slice to slice."""
        kernel, middle = self._kernel, header.write_middle()
        begin_slice(self.coder.state, header, 0)
        self.coder.references, self.coder.reference_count = references, header.reference_count
        kernel.initial_qp, kernel.middle_bits = header.pps.initial_qp, middle.size_bits
        kernel.middle = np.frombuffer(middle.rbsp(), np.uint8)

    def code_slice(self, first_mb: int, end_mb: int, lambda_mode: float, max_bytes: int | None) -> CodedSlice:
        if first_mb == self._start:
            self._unfiltered_until = first_mb and first_mb + self._width_mbs
        return self._code(first_mb, end_mb, lambda_mode, max_bytes or _UNLIMITED_BYTES)

    def skip_slice(self, first_mb: int, end_mb: int, previous: Array[Reference]) -> CodedSlice:
        """A slice that repeats the previous picture, whatever the frame's reference list."""
        self._unfiltered_until = end_mb + self._width_mbs
        self._use(replace(self._header, reference_count=1, reordering=()), previous)
        coded = self._code(first_mb, end_mb, SKIP_ALL, _UNLIMITED_BYTES)
        self._use(self._header, self._references)
        return coded

    def _code(self, first_mb: int, end_mb: int, lambda_mode: float, max_bytes: int) -> CodedSlice:
        kernel = self._kernel
        # A receiver cannot filter the edges of a slice that it does not have, nor a thread those of another band.
        filter_mode = FILTER_WITHIN_SLICE if first_mb < self._unfiltered_until else FILTER_ALL_EDGES
        end_mb = encode_slice(kernel, first_mb, end_mb, lambda_mode, 8 * (max_bytes - 1), filter_mode)
        rbsp = self._data[: self._output.position >> 3].tobytes()
        nal = make_nal(NalType.IDR_SLICE if self._header.is_idr else NalType.SLICE, rbsp)
        return CodedSlice(nal, first_mb, end_mb, kernel.distortion, kernel.drift)
