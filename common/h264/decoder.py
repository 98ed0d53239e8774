"""The H.264 decoder: NAL units to pictures, with concealment of whatever is missing."""

import copy
import threading
from collections.abc import Iterable
from dataclasses import replace
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from ..jit.kernel import kernel, warm_up
from ..video.frame import Frame
from .bitstream import PADDING_BYTES
from .concealment import Concealment, conceal, method_of
from .deblocking import deblock
from .header_bits import DamagedStream, HeaderReader, UnsupportedStream
from .macroblock import NOT_DECODED
from .nal import NalType, nal_type, rbsp_of
from .parameter_sets import PictureParameters, SequenceParameters
from .picture import Picture, extend_borders, frame_of, new_picture, unwritten_picture
from .reference_filter import blend_pixels, next_reference
from .references import References
from .slice_decoder import SliceDecoder, decode_slice
from .slice_header import SliceHeader
from .slice_state import begin_slice

_USUAL_HEADER_BYTES = 16
_thread_state = threading.local()


class Slice(NamedTuple):
    """A slice whose header has been read."""

    header: SliceHeader
    rbsp: bytes
    data_start_bit: int


class DecodedPicture(NamedTuple):
    """A finished picture: deblocked, with what was missing concealed."""

    picture: Picture
    sps: SequenceParameters

    @property
    def frame(self) -> Frame:
        return frame_of(self.picture, self.sps.crop)

    @property
    def concealed_map(self) -> NDArray[np.bool_]:
        return (self.picture.macroblocks.column("slice_number") == NOT_DECODED).reshape(self.sps.height_mbs, -1)


@kernel
def _finish_picture(picture: Picture, previous: Picture, concealment_method: int) -> None:
    deblock(picture)
    conceal(picture, picture, previous, concealment_method, False)
    extend_borders(picture)


def warm_up_decoder() -> None:
    """Load the decoder's kernels, so that the first picture does not wait for them."""
    warm_up(decode_slice, _finish_picture, blend_pixels)


class Decoder:
    """Decodes picture after picture. Every part of its state is immutable, so that a copy is a cheap snapshot."""

    def __init__(self, concealment: Concealment = "copy") -> None:
        self._concealment: Concealment = concealment
        self._sequences: dict[int, SequenceParameters] = {}
        self._picture_sets: dict[int, PictureParameters] = {}
        self._references = References()
        self._previous: DecodedPicture | None = None

    @classmethod
    def resumed(
        cls, concealment: Concealment, header: SliceHeader, picture: Picture, references: References | None = None
    ) -> Self:
        """The decoder after an undamaged picture, without decoding it. By default that is its one reference."""
        decoder = cls(concealment)
        decoder._sequences, decoder._picture_sets = {header.sps.id: header.sps}, {header.pps.id: header.pps}
        decoder._references = references or References().after(header, picture)
        decoder._previous = DecodedPicture(picture, header.sps)
        return decoder

    def copy(self) -> Self:
        return copy.copy(self)

    def reference_after(self, header: SliceHeader, shown: Picture) -> Picture:
        """What follows `header`'s picture is predicted from this, even if that picture was lost and `shown` instead."""
        following = replace(header, is_idr=False, frame_num=header.frame_num + 1)
        return self._references.with_gap_filled(following, shown).newest(shown)

    def decode_picture(self, nal_units: Iterable[bytes]) -> DecodedPicture | None:
        """Decode what arrived of one frame, which may be nothing. None until there has been a slice to decode."""
        return self.decode_slices([parsed for nal in nal_units if (parsed := self.parse(nal))])

    def parse(self, nal: bytes) -> Slice | None:
        """Take in a parameter set, or read a slice's header. Damaged units, and those we need not know, give None."""
        try:
            match nal_type(nal) if nal else None:
                case NalType.SLICE | NalType.IDR_SLICE:
                    parsed = self._parse_slice(nal)
                    return None if parsed.header.is_redundant else parsed
                case NalType.SPS:
                    sps = SequenceParameters.parse(nal)
                    self._sequences = {**self._sequences, sps.id: sps}
                case NalType.PPS:
                    pps = PictureParameters.parse(nal)
                    self._picture_sets = {**self._picture_sets, pps.id: pps}
                case NalType.PARTITION_A:
                    raise UnsupportedStream("data partitioning")
        except DamagedStream:
            pass
        return None

    def _parse_slice(self, nal: bytes) -> Slice:
        rbsp = rbsp_of(nal).rstrip(b"\0")
        try:
            reader = HeaderReader(rbsp, _USUAL_HEADER_BYTES)
            header = SliceHeader.parse(nal, reader, self._sequences, self._picture_sets)
        except DamagedStream:  # or only longer than usual
            reader = HeaderReader(rbsp)
            header = SliceHeader.parse(nal, reader, self._sequences, self._picture_sets)
        return Slice(header, rbsp, reader.position)

    def decode_slices(self, slices: list[Slice]) -> DecodedPicture | None:
        """As `decode_picture`, for slices that `parse` has returned."""
        previous = self._previous
        sps = slices[0].header.sps if slices else previous and previous.sps
        if sps is None:
            return None
        size = sps.width_mbs, sps.height_mbs
        if previous and (previous.sps.width_mbs, previous.sps.height_mbs) != size:
            previous, self._references = None, References()
        picture, last_picture = unwritten_picture(*size), previous.picture if previous else new_picture(*size)
        if slices:
            self._references = self._references.with_gap_filled(slices[0].header, last_picture)
            self._decode_into(picture, slices)
        _finish_picture(picture, last_picture, method_of(self._concealment, previous is not None))
        if slices:
            reference = next_reference(slices[0].header, picture, self._references.newest(picture))
            self._references = self._references.after(slices[0].header, reference)
        self._previous = DecodedPicture(picture, sps)
        return self._previous

    def _decode_into(self, picture: Picture, slices: list[Slice]) -> None:
        if not hasattr(_thread_state, "decoder"):
            _thread_state.decoder = SliceDecoder()
        decoder: SliceDecoder = _thread_state.decoder
        state, first = decoder.reader.state, slices[0].header
        state.picture = picture
        data = b"".join([*(part.rbsp for part in slices), bytes(PADDING_BYTES)])
        decoder.reader.bins.bits.data = np.frombuffer(data, np.uint8)
        end_bit, settings = 0, None
        for number, (header, rbsp, data_start_bit) in enumerate(slices, start=1):
            start_bit, end_bit = end_bit + data_start_bit, end_bit + 8 * len(rbsp)
            if header.sps is not first.sps and header.sps != first.sps:
                continue
            if settings != header.settings:
                if not (header.is_intra or self._references.held):
                    continue
                settings = header.settings
                begin_slice(state, header, number)
                if not header.is_intra:
                    self._load_list(decoder, header)
            stop_bit = end_bit - (rbsp[-1] & -rbsp[-1]).bit_length()
            decode_slice(decoder, number, header.first_mb, header.qp, start_bit, stop_bit)

    def _load_list(self, decoder: SliceDecoder, header: SliceHeader) -> None:
        decoder.reference_count = header.reference_count
        held, identities = self._references.held, self._references.identity_of_each(header)
        for index, position in enumerate(self._references.list_for(header)):
            entry = decoder.references[index]
            entry.picture, entry.identity = held[position].picture, identities[position]
