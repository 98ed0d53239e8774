"""The H.264 decoder: NAL units to pictures, with concealment of whatever is missing."""

import copy
import threading
from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from ..jit.kernel import kernel, warm_up
from ..video.frame import Frame
from .concealment import Concealment, conceal, method_of
from .deblocking import deblock_rows
from .macroblock import NOT_DECODED
from .parameter_sets import SequenceParameters
from .picture import Picture, extend_borders, frame_of, new_picture, unwritten_picture
from .reference_filter import blend_pixels, next_reference
from .references import References
from .slice_decoder import SliceDecoder, decode_run
from .slice_header import SliceHeader
from .slice_parser import SliceParser, SliceRun, find_run
from .slice_state import begin_slice

_thread_state = threading.local()


class DecodedPicture(NamedTuple):
    """A finished picture: deblocked, with what was missing concealed."""

    picture: Picture
    sps: SequenceParameters

    @property
    def frame(self) -> Frame:
        return frame_of(self.picture, self.sps.crop)

    @property
    def concealed_map(self) -> NDArray[np.bool_]:
        """Which macroblocks were concealed, by row and column."""
        return (self.picture.macroblocks.column("slice_number") == NOT_DECODED).reshape(self.sps.height_mbs, -1)


@kernel
def _finish_picture(picture: Picture, previous: Picture, concealment_method: int) -> None:
    deblock_rows(picture, 0, picture.height_mbs)
    conceal(picture, picture, previous, concealment_method, False)
    extend_borders(picture)


def warm_up_decoder() -> None:
    """Load the decoder's kernels, so that the first picture does not wait for them."""
    warm_up(find_run, decode_run, _finish_picture, blend_pixels)


class Decoder:
    """Decodes picture after picture. It never changes a picture that it has finished, so a snapshot is cheap."""

    def __init__(self, concealment: Concealment = "copy") -> None:
        self._concealment: Concealment = concealment
        self._parser = SliceParser()
        self._references = References()
        self._previous: DecodedPicture | None = None

    def adopt(self, header: SliceHeader, picture: Picture, reference: Picture) -> None:
        """Go on as if `picture` had arrived undamaged, without decoding it. `reference` is it, or it filtered."""
        stand_in = self._previous.picture if self._previous else picture
        self._references = self._references.with_gap_filled(header, stand_in).after(header, reference)
        self._previous = DecodedPicture(picture, header.sps)

    def copy(self) -> Self:
        """A snapshot, from which decoding can go on independently."""
        twin = copy.copy(self)
        twin._parser = copy.copy(self._parser)
        return twin

    def reference_after(self, header: SliceHeader, shown: Picture) -> Picture:
        """The picture that the frame after `header`'s predicts from. If `header`'s was lost, `shown` stands in."""
        following = replace(header, is_idr=False, frame_num=header.frame_num + 1)
        return self._references.with_gap_filled(following, shown).newest(shown)

    def decode_picture(self, nal_units: Iterable[bytes]) -> DecodedPicture | None:
        """Decode what arrived of one frame, which may be nothing. None until there has been a slice to decode."""
        return self.decode_slices(list(self._parser.parse(nal_units)))

    def parse_all(self, nal_units: Iterable[bytes]) -> Iterator[SliceRun]:
        """The slices among these units, whose parameter sets are stored on the way. Damaged units are left out."""
        return self._parser.parse(nal_units)

    def parse(self, nal: bytes) -> SliceRun | None:
        """One unit as a slice, or None if it is a parameter set, which is stored, or anything else."""
        return next(self._parser.parse([nal]), None)

    def decode_slices(self, slices: list[SliceRun]) -> DecodedPicture | None:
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

    def _decode_into(self, picture: Picture, slices: list[SliceRun]) -> None:
        """Decode the slices that can be: those of the picture's SPS which are intra or have a reference."""
        if not hasattr(_thread_state, "decoder"):
            _thread_state.decoder = SliceDecoder()
        decoder: SliceDecoder = _thread_state.decoder
        state, sps, number = decoder.reader.state, slices[0].header.sps, 1
        state.picture = picture
        for header, data, places in slices:
            if (header.sps is sps or header.sps == sps) and (header.is_intra or self._references.held):
                begin_slice(state, header, number)
                if not header.is_intra:
                    self._load_list(decoder, header)
                decode_run(decoder, data, places, len(places))
            number += len(places)

    def _load_list(self, decoder: SliceDecoder, header: SliceHeader) -> None:
        """Give the kernel a slice's reference list."""
        decoder.reference_count = header.reference_count
        held, identities = self._references.held, self._references.identity_of_each(header)
        for index, position in enumerate(self._references.list_for(header)):
            entry = decoder.references[index]
            entry.picture, entry.identity = held[position].picture, identities[position]
