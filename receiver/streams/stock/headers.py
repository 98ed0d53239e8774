"""The little of an SPS and a slice header that tells frames apart and times them, in any profile.

Our decoder's own parsers refuse what it cannot decode, but such streams are followed too, through FFmpeg's.
"""

from fractions import Fraction
from typing import NamedTuple, Self

from ....common.h264.header_bits import DamagedStream, HeaderReader
from ....common.h264.nal import rbsp_of
from ....common.h264.parameter_sets import OrderCounting
from ....common.h264.scaling import parse_scaling_lists
from ....common.h264.video_usability import parse_usability

_PLAIN_PROFILES = (66, 77, 88)  # whose SPS names no chroma format
_CHROMA_444 = 3
_SLICE_START_BYTES = 16  # enough for all up to bottom_field_flag


class SequenceInfo(NamedTuple):
    """From an SPS (7.3.2.1.1) and its usability information (E.1.1)."""

    frame_num_bits: int = 0
    has_fields: bool = False
    has_separate_planes: bool = False
    full_range: bool = False
    fps: Fraction | None = None

    @classmethod
    def parse(cls, nal: bytes) -> Self:
        """Raises DamagedStream."""
        reader, has_separate_planes = HeaderReader(rbsp_of(nal)), False
        profile = reader.bits(24) >> 16
        reader.unsigned(31)
        if profile not in _PLAIN_PROFILES:
            is_444 = reader.unsigned(_CHROMA_444) == _CHROMA_444
            has_separate_planes = is_444 and reader.flag()
            _skip(reader, codes=2, bits=1)  # bit depths, transform bypass
            if reader.flag():
                parse_scaling_lists(reader, 8)
                if is_444 and reader.bits(4):
                    raise DamagedStream("the scaling lists of 4:4:4 chroma are not read")
        frame_num_bits = reader.unsigned(12) + 4
        OrderCounting.parse(reader)
        _skip(reader, codes=1, bits=1)  # references, gaps in frame_num
        _skip(reader, codes=2)  # size
        has_fields = not reader.flag()
        _skip(reader, bits=1 + has_fields)  # MBAFF, direct inference
        _skip(reader, codes=4 * reader.flag())  # cropping
        fps, _, full_range = parse_usability(reader)
        return cls(frame_num_bits, has_fields, has_separate_planes, full_range, fps)


class SliceStart(NamedTuple):
    """Where a slice belongs (7.3.3)."""

    frame_num: int
    part: tuple[bool, int]  # whether it is in a bottom field, and its colour plane
    first_mb: int

    @classmethod
    def parse(cls, nal: bytes, sequence: SequenceInfo) -> Self | None:
        """None if the header is cut short or damaged."""
        reader = HeaderReader(rbsp_of(nal[:_SLICE_START_BYTES]))
        try:
            first_mb = reader.unsigned()
            _skip(reader, codes=2)  # slice type, PPS
            plane = reader.bits(2 * sequence.has_separate_planes)
            frame_num = reader.bits(sequence.frame_num_bits)
            return cls(frame_num, (sequence.has_fields and reader.flag() and reader.flag(), plane), first_mb)
        except DamagedStream:
            return None


def _skip(reader: HeaderReader, codes: int = 0, bits: int = 0) -> None:
    for _ in range(codes):
        reader.unsigned()
    reader.bits(bits)
