"""The H.264 decoder: NAL units to pictures, with concealment of whatever is missing."""

import copy
import threading
from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cached_property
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
from .picture import Picture, extend_borders, frame_of, new_picture
from .reference_filter import blend_pixels, next_reference
from .references import References
from .slice_decoder import SliceDecoder, decode_slice
from .slice_header import SliceHeader
from .slice_state import begin_slice

_thread_state = threading.local()


class Slice(NamedTuple):
    header: SliceHeader
    rbsp: bytes
    data_start_bit: int


@dataclass(frozen=True)
class DecodedPicture:
    picture: Picture
    sps: SequenceParameters

    @cached_property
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
    warm_up(decode_slice, _finish_picture, blend_pixels)


class Decoder:
    """Every part of its state is immutable, so that a copy is a cheap snapshot."""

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
                    rbsp = rbsp_of(nal).rstrip(b"\0")
                    reader = HeaderReader(rbsp)
                    header = SliceHeader.parse(nal, reader, self._sequences, self._picture_sets)
                    return None if header.is_redundant else Slice(header, rbsp, reader.position)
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

    def decode_slices(self, slices: list[Slice]) -> DecodedPicture | None:
        previous = self._previous
        sps = slices[0].header.sps if slices else previous and previous.sps
        if sps is None:
            return None
        size = sps.width_mbs, sps.height_mbs
        if previous and (previous.sps.width_mbs, previous.sps.height_mbs) != size:
            previous, self._references = None, References()
        picture, last_picture = new_picture(*size), previous.picture if previous else new_picture(*size)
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
        state, reader, first, listed = decoder.reader.state, decoder.reader.bins.bits, slices[0].header, None
        state.picture = picture
        reader.data = np.frombuffer(b"".join([*(part.rbsp for part in slices), bytes(PADDING_BYTES)]), np.uint8)
        end_bit = 0
        for number, (header, rbsp, data_start_bit) in enumerate(slices, start=1):
            reader.position = end_bit + data_start_bit
            end_bit += 8 * len(rbsp)
            reader.end = end_bit - (rbsp[-1] & -rbsp[-1]).bit_length()  # at the stop bit
            if header.sps is not first.sps and header.sps != first.sps:
                continue
            if not header.is_intra and listed != (listing := (header.reference_count, header.reordering)):
                if not self._references.held:
                    continue
                self._load_list(decoder, header)
                listed = listing
            begin_slice(state, header, number)
            decode_slice(decoder, header.first_mb)

    def _load_list(self, decoder: SliceDecoder, header: SliceHeader) -> None:
        decoder.reference_count = header.reference_count
        for index, position in enumerate(self._references.list_for(header)):
            entry = decoder.references[index]
            entry.picture, entry.identity = self._references.held[position].picture, position
