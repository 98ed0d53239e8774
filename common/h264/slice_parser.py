"""From NAL units to slices: keeping the parameter sets, and reading slice headers quickly.

Reading a header in Python takes as long as decoding a row of macroblocks. But the slices of a picture mostly differ
only in where they start and in their QP. So Python reads one header, and a kernel finds the run of those like it.
"""

import itertools
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..jit.integer import bit_length, load_big_endian, trailing_zeros
from ..jit.kernel import inlined, kernel
from ..jit.memory import Bytes, Longs
from .bitstream import PADDING_BYTES, signed_size, top_bits, unsigned_size
from .header_bits import DamagedStream, HeaderReader, UnsupportedStream
from .nal import NalType, is_slice, nal_type, rbsp_of
from .parameter_sets import MAX_QP, PictureParameters, SequenceParameters
from .slice_header import SliceHeader

FIRST_MB, QP, DATA_BIT, STOP_BIT = range(4)  # the columns of `SliceRun.places`
PLACE_COLUMNS = 4

_USUAL_HEADER_BYTES = 16
_LONGEST_CODE_BITS = 41  # more than any first_mb_in_slice or slice_qp_delta takes
_STARTS_AT_ZERO = b"\x80"  # a payload from here up has a first_mb_in_slice of 0


class SliceRun(NamedTuple):
    """Consecutive slices whose headers differ only in `first_mb` and `qp`."""

    header: SliceHeader  # of the first
    data: NDArray[np.uint8]
    places: NDArray[np.int64]  # a row for each slice, whose bit positions are in `data`


@inlined
def _word_at(data: Bytes, position: int) -> int:
    """At least the 56 bits from bit `position` on, from the top bit down."""
    return load_big_endian(data, position >> 3) << (position & 7)


@inlined
def _code_at(data: Bytes, position: int) -> int:
    """ue(v), or a number beyond every field's range where the code is too long."""
    word = _word_at(data, position)
    size = 129 - 2 * bit_length(word)
    return top_bits(word, size) - 1 if size <= _LONGEST_CODE_BITS else 1 << _LONGEST_CODE_BITS


@kernel
def _bits_match(data: Bytes, model: int, position: int, count: int) -> bool:
    """Whether `count` bits from `position` on equal those from `model` on."""
    for at in range(0, count, 56):
        if top_bits(_word_at(data, model + at) ^ _word_at(data, position + at), min(count - at, 56)):
            return False
    return True


@kernel
def find_run(
    places: Longs, data: Bytes, offsets: Longs, count: int, qp_bit: int, header_bits: int, pps_qp: int, mb_count: int
) -> int:
    """Fill in `places` for as many of `count` slices as are like the first and ascend, and return how many.

    Slice n lies from byte `offsets[n]` to `offsets[n + 1]`. The first's slice_qp_delta is at `qp_bit` of its header.
    """
    start = 8 * offsets[0]
    middle = start + unsigned_size(_code_at(data, start))
    tail = start + qp_bit + unsigned_size(_code_at(data, start + qp_bit))
    middle_bits, tail_bits, last_mb = start + qp_bit - middle, start + header_bits - tail, -1
    for index in range(count):
        position, end = 8 * offsets[index], 8 * offsets[index + 1]
        first_mb = _code_at(data, position)
        position += unsigned_size(first_mb) + middle_bits
        if not last_mb < first_mb < mb_count or position > end:
            return index
        code = _code_at(data, position)
        delta = (code + 1) >> 1 if code & 1 else -(code >> 1)
        data_bit = position + signed_size(delta) + tail_bits
        if not 0 <= pps_qp + delta <= MAX_QP or data_bit > end:
            return index
        if not _bits_match(data, middle, position - middle_bits, middle_bits):
            return index
        if not _bits_match(data, tail, data_bit - tail_bits, tail_bits):
            return index
        place, last_mb = places + PLACE_COLUMNS * index, first_mb
        place[FIRST_MB], place[QP], place[DATA_BIT] = first_mb, pps_qp + delta, data_bit
        place[STOP_BIT] = end - 1 - trailing_zeros(data[(end >> 3) - 1])
    return count


class SliceParser:
    """Turns NAL units into slices. It replaces its tables of parameter sets, so a shallow copy is independent."""

    def __init__(self) -> None:
        self._sequences: dict[int, SequenceParameters] = {}
        self._picture_sets: dict[int, PictureParameters] = {}

    def parse(self, nal_units: Iterable[bytes]) -> Iterator[SliceRun]:
        """The slices among these units, whose parameter sets are stored on the way. Damaged units are left out."""
        batch: list[bytes] = []  # slices that may be of one picture
        for nal in filter(None, nal_units):
            if batch and nal[0] == batch[0][0] and nal[1:2] < _STARTS_AT_ZERO:
                batch.append(nal)
                continue
            if batch:
                yield from self._runs_in(batch)
            batch = [nal] if is_slice(nal) else []
            if not batch:
                self._store_parameter_set(nal)
        if batch:
            yield from self._runs_in(batch)

    def _store_parameter_set(self, nal: bytes) -> None:
        try:
            match nal_type(nal):
                case NalType.SPS:
                    sps = SequenceParameters.parse(nal)
                    self._sequences = {**self._sequences, sps.id: sps}
                case NalType.PPS:
                    pps = PictureParameters.parse(nal)
                    self._picture_sets = {**self._picture_sets, pps.id: pps}
                case NalType.PARTITION_A:
                    raise UnsupportedStream("data partitioning")
        except DamagedStream:
            return

    def _runs_in(self, batch: list[bytes]) -> Iterator[SliceRun]:
        """The runs of like slices in a batch, whose payloads are joined into one buffer for the kernels."""
        payloads = [rbsp_of(nal).rstrip(b"\0") for nal in batch]
        data = np.frombuffer(b"".join([*payloads, bytes(PADDING_BYTES)]), np.uint8)
        offsets = np.array([0, *itertools.accumulate(map(len, payloads))], np.int64)
        places, at = np.empty((len(batch), PLACE_COLUMNS), np.int64), 0
        while at < len(batch):
            count = 1
            if parsed := self._read_header(batch[at], payloads[at]):
                header, header_bits = parsed
                layout = header.qp_position, header_bits, header.pps.initial_qp, header.sps.mb_count
                count = find_run(places[at:], data, offsets[at:], len(batch) - at, *layout)
                if not header.is_redundant:
                    yield SliceRun(header, data, places[at : at + count])
            at += count

    def _read_header(self, nal: bytes, payload: bytes) -> tuple[SliceHeader, int] | None:
        """A header and its length in bits, or None if it is damaged. A short reader is faster, and mostly enough."""
        for head in (payload[:_USUAL_HEADER_BYTES], payload):
            try:
                reader = HeaderReader(head)
                return SliceHeader.parse(nal, reader, self._sequences, self._picture_sets), reader.position
            except DamagedStream:
                continue
        return None
