"""Sequence and picture parameter sets (7.3.2)."""

import math
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import Literal, NamedTuple, Self

from ..video.frame import MAX_PIXELS, MAX_SIDE, Colour, VideoFormat
from .header_bits import DamagedStream, HeaderReader, HeaderWriter, UnsupportedStream
from .nal import NalType, make_nal, rbsp_of
from .scaling import ScalingLists, parse_scaling_lists
from .video_usability import Usability, parse_usability, write_usability

Profile = Literal["baseline", "high"]

MAX_REFERENCES = 16
MAX_QP = 51
_BASELINE_PROFILE, _HIGH_PROFILE = 66, 100
_OBEYS_BASELINE, _OBEYS_MAIN, _ONLY_FRAMES, _NO_B_SLICES = 0x80, 0x40, 0x08, 0x04  # constraint_set0, 1, 4 and 5
# profile_idc and constraint flags of Constrained Baseline and Constrained High (A.2.1.1, A.2.4.2).
_PROFILE_BYTES = {
    "baseline": (_BASELINE_PROFILE, _OBEYS_BASELINE | _OBEYS_MAIN),
    "high": (_HIGH_PROFILE, _ONLY_FRAMES | _NO_B_SLICES),
}
_PROFILES_WITH_CHROMA_FORMAT = (44, 83, 86, 100, 110, 118, 122, 128, 134, 135, 138, 139, 244)
# When the frame numbered 0 is lost, FFmpeg's order count falls back, and it drops a whole cycle of pictures. It starts
# afresh instead only if the SPS allows gaps and the count fell below the last 16. Eight bits also outlast most outages.
_FRAME_NUM_BITS = 8
_MAX_MACROBLOCKS = MAX_PIXELS // 256 + 2 * MAX_SIDE // 16

# Table A-1: level, macroblocks per second, macroblocks per frame, kb/s.
_LEVELS = (
    (11, 3000, 396, 192),
    (12, 6000, 396, 384),
    (13, 11880, 396, 768),
    (20, 11880, 396, 2000),
    (21, 19800, 792, 4000),
    (22, 20250, 1620, 4000),
    (30, 40500, 1620, 10000),
    (31, 108000, 3600, 14000),
    (32, 216000, 5120, 20000),
    (40, 245760, 8192, 20000),
    (42, 522240, 8704, 50000),
    (50, 589824, 22080, 135000),
    (51, 983040, 36864, 240000),
    (52, 2073600, 36864, 240000),
)
_HIGHEST_LEVEL = 62
_STORED_FRAMES = 2.25  # every level stores at least this many of its largest frames


class Crop(NamedTuple):
    """Luma pixels to drop at each side."""

    left: int = 0
    right: int = 0
    top: int = 0
    bottom: int = 0


@dataclass(frozen=True)
class OrderCounting:
    """How slices give the order of output (8.2.1)."""

    kind: int = 2
    lsb_bits: int = 0
    deltas_always_zero: bool = False
    offset_for_non_reference: int = 0
    offset_for_bottom_field: int = 0
    cycle_offsets: tuple[int, ...] = ()

    @classmethod
    def parse(cls, reader: HeaderReader) -> Self:
        kind = reader.unsigned(2)
        if kind == 0:
            return cls(kind, lsb_bits=reader.unsigned(12) + 4)
        if kind == 1:
            always_zero, non_reference, bottom = reader.flag(), reader.signed(), reader.signed()
            cycle = tuple(reader.signed() for _ in range(reader.unsigned(255)))
            return cls(kind, 0, always_zero, non_reference, bottom, cycle)
        return cls(kind)

    def write(self, writer: HeaderWriter) -> None:
        """Write the SPS's fields for picture order type 1 or 2. We never send type 0."""
        writer.unsigned(self.kind)
        if self.kind == 1:
            writer.flags(self.deltas_always_zero)
            writer.signed(self.offset_for_non_reference)
            writer.signed(self.offset_for_bottom_field)
            writer.unsigned(len(self.cycle_offsets))
            for offset in self.cycle_offsets:
                writer.signed(offset)


@dataclass(frozen=True)
class SequenceParameters:
    """A sequence parameter set (SPS), as far as our encoder and decoder use it."""

    width_mbs: int
    height_mbs: int
    crop: Crop = Crop()  # noqa: RUF009
    fps: Fraction | None = None
    id: int = 0
    level: int = _HIGHEST_LEVEL
    frame_num_bits: int = 4
    max_references: int = 1
    order: OrderCounting = OrderCounting()
    profile_idc: int = _BASELINE_PROFILE
    constraint_flags: int = _OBEYS_BASELINE | _OBEYS_MAIN
    scaling_lists: ScalingLists = ()
    colour: Colour = Colour()  # noqa: RUF009
    full_range: bool = False

    @property
    def mb_count(self) -> int:
        return self.width_mbs * self.height_mbs

    @property
    def allows_b_slices(self) -> bool:
        return self.profile_idc != _BASELINE_PROFILE and not self.constraint_flags & (_OBEYS_BASELINE | _NO_B_SLICES)

    @classmethod
    def for_video(
        cls, video: VideoFormat, bitrate_bps: float, max_references: int = 1, profile: Profile = "baseline"
    ) -> Self:
        """The SPS of our encoder, at the lowest level that holds the stream."""
        width_mbs, height_mbs = math.ceil(video.width / 16), math.ceil(video.height / 16)
        count = width_mbs * height_mbs
        area = max(count, max(width_mbs, height_mbs) ** 2 / 8)
        levels = (
            level
            for level, per_second, per_frame, kbps in _LEVELS
            if count * video.fps <= per_second
            and area <= per_frame
            and count * max_references <= _STORED_FRAMES * per_frame
            and bitrate_bps <= 1000 * kbps
        )
        crop = Crop(right=16 * width_mbs - video.width, bottom=16 * height_mbs - video.height)
        profile_idc, constraint_flags = _PROFILE_BYTES[profile]
        return cls(
            width_mbs,
            height_mbs,
            crop,
            video.fps,
            level=next(levels, _HIGHEST_LEVEL),
            frame_num_bits=_FRAME_NUM_BITS,
            max_references=max_references,
            profile_idc=profile_idc,
            constraint_flags=constraint_flags,
            colour=video.colour,
        )

    @classmethod
    def parse(cls, nal: bytes) -> Self:
        """Read a NAL unit. Raises DamagedStream, or UnsupportedStream for a tool that our decoder lacks."""
        reader = HeaderReader(rbsp_of(nal))
        profile, constraints, level, identifier = reader.bits(8), reader.bits(8), reader.bits(8), reader.unsigned(31)
        scaling_lists: ScalingLists = ()
        if profile in _PROFILES_WITH_CHROMA_FORMAT:
            _refuse_other_sample_formats(reader)
            scaling_lists = parse_scaling_lists(reader, 8) if reader.flag() else ()
        frame_num_bits = reader.unsigned(12) + 4
        order = OrderCounting.parse(reader)
        max_references = max(1, reader.unsigned(MAX_REFERENCES))
        reader.flag()  # gaps_in_frame_num_value_allowed_flag: we fill gaps either way
        width_mbs, height_mbs = reader.unsigned() + 1, reader.unsigned() + 1
        if 16 * max(width_mbs, height_mbs) > MAX_SIDE or width_mbs * height_mbs > _MAX_MACROBLOCKS:
            raise UnsupportedStream(f"pictures of {16 * width_mbs}x{16 * height_mbs}, above the limit of 4096x2304")
        if not reader.flag():
            raise UnsupportedStream("interlaced coding")
        reader.flag()  # direct_8x8_inference_flag
        crop = Crop(*(2 * reader.unsigned() for _ in range(4))) if reader.flag() else Crop()
        if crop.left + crop.right >= 16 * width_mbs or crop.top + crop.bottom >= 16 * height_mbs:
            raise DamagedStream("the cropping leaves no picture")
        fps, colour, full_range = parse_usability(reader)
        return cls(
            width_mbs,
            height_mbs,
            crop,
            fps,
            identifier,
            level,
            frame_num_bits,
            max_references,
            order,
            profile,
            constraints,
            scaling_lists,
            colour,
            full_range,
        )

    def serialize(self) -> bytes:
        """The NAL unit. It has no scaling matrices, and promises that pictures are output in the order of decoding."""
        writer = HeaderWriter()
        for byte in (self.profile_idc, self.constraint_flags, self.level):
            writer.bits(byte, 8)
        writer.unsigned(self.id)
        if self.profile_idc in _PROFILES_WITH_CHROMA_FORMAT:
            for value in (1, 0, 0):  # 4:2:0, with 8 bits for luma and chroma
                writer.unsigned(value)
            writer.flags(False, False)  # no transform bypass, no scaling matrix
        writer.unsigned(self.frame_num_bits - 4)
        self.order.write(writer)
        writer.unsigned(self.max_references)
        writer.flags(True)  # gaps in frame_num are allowed; see _FRAME_NUM_BITS
        writer.unsigned(self.width_mbs - 1)
        writer.unsigned(self.height_mbs - 1)
        writer.flags(True, True, any(self.crop))  # frames only, direct_8x8_inference_flag, cropping
        for side in self.crop if any(self.crop) else ():
            writer.unsigned(side // 2)
        write_usability(writer, Usability(self.fps, self.colour, self.full_range), self.max_references)
        return make_nal(NalType.SPS, writer.rbsp())


def _refuse_other_sample_formats(reader: HeaderReader) -> None:
    if reader.unsigned(3) != 1:
        raise UnsupportedStream("a chroma format other than 4:2:0")
    if reader.unsigned(6) or reader.unsigned(6):
        raise UnsupportedStream("more than 8 bits per sample")
    if reader.flag():
        raise UnsupportedStream("lossless transform bypass")


@dataclass(frozen=True)
class PictureParameters:
    """A picture parameter set (PPS), as far as our encoder and decoder use it."""

    id: int = 0
    sps_id: int = 0
    has_bottom_field_order: bool = False
    reference_count: int = 1
    initial_qp: int = 26
    chroma_qp_offset: int = 0
    has_deblocking_control: bool = True
    constrained_intra: bool = True
    has_redundant_count: bool = False
    cabac: bool = False
    transform_8x8: bool = False
    cr_qp_offset: int | None = None  # None where Cr shares `chroma_qp_offset`
    scaling_lists: ScalingLists = ()

    @classmethod
    def parse(cls, nal: bytes) -> Self:
        """Read a NAL unit. Raises DamagedStream, or UnsupportedStream for a tool that our decoder lacks."""
        reader = HeaderReader(rbsp_of(nal))
        identifier, sps_id = reader.unsigned(255), reader.unsigned(31)
        cabac, has_bottom_field_order = reader.flag(), reader.flag()
        if reader.unsigned(7):
            raise UnsupportedStream("FMO (slice groups)")
        reference_count = reader.unsigned(31) + 1
        reader.unsigned(31)  # references of B slices
        if reader.flag():
            raise UnsupportedStream("weighted prediction")
        reader.bits(2)  # weighting of B slices
        initial_qp = 26 + reader.signed(26)
        reader.signed(26)  # QP of switching slices
        chroma_qp_offset = reader.signed(12)
        flags = reader.flag(), reader.flag(), reader.flag()
        pps = cls(
            identifier, sps_id, has_bottom_field_order, reference_count, initial_qp, chroma_qp_offset, *flags, cabac
        )
        if not reader.has_more:
            return pps
        transform_8x8 = reader.flag()
        scaling_lists = parse_scaling_lists(reader, 8 if transform_8x8 else 6) if reader.flag() else ()
        offset = reader.signed(12)
        cr_qp_offset = None if offset == chroma_qp_offset else offset
        return replace(pps, transform_8x8=transform_8x8, cr_qp_offset=cr_qp_offset, scaling_lists=scaling_lists)

    def serialize(self) -> bytes:
        """The NAL unit, without scaling matrices."""
        writer = HeaderWriter()
        writer.unsigned(self.id)
        writer.unsigned(self.sps_id)
        writer.flags(self.cabac, self.has_bottom_field_order)
        for value in (0, self.reference_count - 1, 0):  # one slice group; the references of P and B slices
            writer.unsigned(value)
        writer.bits(0, 3)  # no weighted prediction
        for value in (self.initial_qp - 26, 0, self.chroma_qp_offset):
            writer.signed(value)
        writer.flags(self.has_deblocking_control, self.constrained_intra, self.has_redundant_count)
        if self.transform_8x8 or self.cr_qp_offset is not None:
            writer.flags(self.transform_8x8, False)  # no scaling matrix
            writer.signed(self.chroma_qp_offset if self.cr_qp_offset is None else self.cr_qp_offset)
        return make_nal(NalType.PPS, writer.rbsp())
