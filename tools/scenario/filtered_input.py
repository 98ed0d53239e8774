"""Input that only our decoder gets right: H.264 from the schemes gscp and leaky, which filter their references."""

from collections.abc import Iterable, Iterator

from ...common.errors import FadecastError
from ...common.h264.nal import NalType, nal_type, read_annex_b, split_annex_b
from ...common.h264.parameter_sets import SequenceParameters
from ...common.video.decoding import Decode
from ...common.video.frame import Frame


def decoder_of_filtered(opening: bytes) -> Decode | None:
    """Our decoder, if the SPS with which a stream opens announces a reference filter."""
    sps = next((nal for nal in split_annex_b(opening) if nal and nal_type(nal) == NalType.SPS), None)
    try:
        order = SequenceParameters.parse(sps).order if sps else None
    except FadecastError:
        return None
    if not order or not order.offset_for_non_reference:
        return None
    from ...common.h264.reference_filter import ReferenceFilter

    return _decode if ReferenceFilter.announced_by(order) else None


def _decode(pieces: Iterable[bytes]) -> Iterator[Frame]:
    from ...common.h264.stream import decode_pictures

    return (picture.frame for picture in decode_pictures(read_annex_b(pieces)))
