"""What our parameter sets and slice headers say, read back by us and by FFmpeg."""

from dataclasses import replace
from fractions import Fraction

import av
import numpy as np
import pytest

from fadecast.common.h264.header_bits import HeaderReader, HeaderWriter
from fadecast.common.h264.nal import NalType, make_nal, nal_type, rbsp_of, split_annex_b
from fadecast.common.h264.parameter_sets import PictureParameters, SequenceParameters
from fadecast.common.h264.slice_header import Mark, Marking, Reorder, SliceHeader
from fadecast.common.video.frame import Colour, VideoFormat
from fadecast.common.video.reader import open_video
from fadecast.sender.h264.standalone import encode_frames, standalone_coder
from fadecast.sender.scheme import StreamSettings
from support.h264 import encode, synthetic, x264_encode

ORANGE = (230, 120, 20)


@pytest.mark.parametrize(("profile", "profile_level_id"), [("baseline", "42c00d"), ("high", "640c0d")])
def test_an_sps_reads_back(profile, profile_level_id):
    sps = SequenceParameters.for_video(VideoFormat(350, 288, Fraction(30), Colour(1, 1, 1)), 500e3, 2, profile)
    assert SequenceParameters.parse(sps.serialize()) == sps
    assert sps.serialize()[1:4].hex() == profile_level_id
    assert not sps.allows_b_slices


def test_a_slice_header_with_reordering_and_marking_reads_back():
    sps = SequenceParameters.for_video(VideoFormat(64, 64, Fraction(30)), 1e5, 4, "high")
    pps = PictureParameters(cabac=True, transform_8x8=True, cr_qp_offset=-3)
    header = replace(
        SliceHeader(sps, pps, 5, is_intra=False, is_idr=False, frame_num=200, reference_count=2, cabac_init_idc=2),
        reordering=((Reorder.SUBTRACT, 0), (Reorder.LONG_TERM, 1)),
        markings=(Marking(Mark.DROP_SHORT_TERM, 2), Marking(Mark.MAKE_LONG_TERM, 1, 1)),
    )
    writer, middle = HeaderWriter(), header.write_middle()
    writer.unsigned(header.first_mb)
    writer.bits(middle.value, middle.size_bits)
    writer.bits(0b1111, 4)  # the PPS's QP, and the usual filter
    nal = make_nal(NalType.SLICE, writer.rbsp())
    pictures = {0: PictureParameters.parse(pps.serialize())}
    assert SliceHeader.parse(nal, HeaderReader(rbsp_of(nal)), {0: sps}, pictures) == header


def test_the_range_and_colours_of_x264s_stream_are_read():
    stream = x264_encode(
        synthetic("flat", 32, 32, 1), "colorprim=bt2020:transfer=bt709:colormatrix=bt470bg:fullrange=on"
    )
    sps = SequenceParameters.parse(next(nal for nal in split_annex_b(stream) if nal_type(nal) == NalType.SPS))
    assert (sps.colour, sps.full_range) == (Colour(9, 1, 5), True)


def write_orange_clip(path, size, pixel_format, matrix):
    with av.open(path, "w") as container:
        stream = container.add_stream("ffv1", 30)
        encoder = stream.codec_context
        encoder.width, encoder.height, encoder.pix_fmt = *size, pixel_format
        frame = av.VideoFrame.from_ndarray(np.full((size[1], size[0], 3), ORANGE, np.uint8), format="rgb24")
        frame = frame.reformat(format=pixel_format, dst_colorspace=matrix or None)
        encoder.colorspace = frame.colorspace = matrix
        container.mux([*stream.encode(frame), *stream.encode(None)])


@pytest.mark.parametrize("size", [(64, 48), (1280, 720)])
@pytest.mark.parametrize(("pixel_format", "matrix"), [("bgr0", 0), ("yuv420p", 1), ("yuv420p", 5)])
def test_a_player_shows_the_sources_colour(tmp_path, size, pixel_format, matrix):
    write_orange_clip(tmp_path / "clip.mkv", size, pixel_format, matrix)
    video = open_video(tmp_path / "clip.mkv")
    settings = StreamSettings(video.format, 2e6, 1)
    (coded,) = encode_frames(standalone_coder(settings, 0.0), list(video), settings)
    (frame,) = av.CodecContext.create("h264", "r").decode(av.Packet(coded.stream))
    # By the book: ITU-T H.273, equations 38 to 40, for the matrix and the limited range that the stream names.
    red_share, blue_share = {1: (0.2126, 0.0722), 5: (0.299, 0.114), 6: (0.299, 0.114)}[frame.colorspace]
    y, u, v = (np.frombuffer(plane, np.uint8)[0].astype(float) for plane in frame.planes)
    luma = (y - 16) / 219
    red, blue = luma + 2 * (1 - red_share) * (v - 128) / 224, luma + 2 * (1 - blue_share) * (u - 128) / 224
    assert frame.color_range == 1
    assert (255 * red, 255 * blue) == pytest.approx((ORANGE[0], ORANGE[2]), abs=4)


def test_ffmpeg_plays_on_whichever_frame_is_lost():
    pictures = [coded.stream for coded in encode(synthetic("texture", 16, 16, 1) * 280)]
    for lost in (16, 32, 64, 128, 256):
        codec = av.CodecContext.create("h264", "r")
        shown = sum(len(codec.decode(av.Packet(data))) for data in pictures[:lost] + pictures[lost + 1 :])
        assert shown == len(pictures) - 1, lost
