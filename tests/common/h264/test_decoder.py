"""The decoder on x264's streams, on streams that it must refuse, and on damaged ones."""

import contextlib
import random
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from fadecast.common.h264.decoder import Decoder
from fadecast.common.h264.header_bits import HeaderReader, HeaderWriter, UnsupportedStream
from fadecast.common.h264.nal import (
    NalType,
    is_slice,
    join_annex_b,
    make_nal,
    nal_type,
    rbsp_of,
    read_annex_b,
    split_annex_b,
)
from fadecast.common.h264.parameter_sets import PictureParameters, SequenceParameters
from fadecast.common.h264.stream import decode_stream
from fadecast.common.video.frame import Frame
from fadecast.common.video.metrics import mse
from support.damage import DAMAGED_INPUTS, damaged
from support.h264 import carphone, encode, ffmpeg_decode, raw, synthetic, x264_encode


@pytest.mark.parametrize(
    ("preset", "parameters"),
    [
        ("ultrafast", ""),
        ("veryfast", "slice-max-size=200:intra-refresh=1:keyint=8"),
        ("medium", "slices=3:constrained-intra=1:deblock=-3,2:chroma-qp-offset=7"),
        ("veryslow", "keyint=12:qp=12"),
        ("placebo", "qp=44:deblock=6,6"),
    ],
)
def test_x264_baseline_decodes_as_in_ffmpeg(preset, parameters):
    stream = x264_encode(carphone(20), parameters, preset=preset, profile="baseline")
    assert raw(decode_stream(stream)) == raw(ffmpeg_decode(stream))


_RAMP_4X4, _RAMP_8X8 = (",".join(str(9 + 7 * at % 50) for at in range(size)) for size in (16, 64))


@pytest.mark.parametrize(
    ("preset", "parameters"),
    [
        ("superfast", "slice-max-size=200:intra-refresh=1:keyint=8"),
        ("veryfast", "cabac-idc=1:qp=40"),
        ("medium", ""),
        ("medium", "slices=3:constrained-intra=1:deblock=-3,2:chroma-qp-offset=7:cabac-idc=2"),
        ("medium", "cabac=0:qp=18"),
        ("slow", "cqm=jvt:qp=8"),
        ("slow", f"cabac=0:cqm4iy={_RAMP_4X4}:cqm4pc={_RAMP_4X4}:cqm8p={_RAMP_8X8}"),
        ("veryslow", "keyint=12:qp=12"),
        ("placebo", "qp=30:deblock=6,6"),
    ],
)
def test_x264_high_decodes_as_in_ffmpeg(preset, parameters):
    stream = x264_encode(carphone(14), f"bframes=0:weightp=0:{parameters}", preset=preset, profile="high")
    assert raw(decode_stream(stream)) == raw(ffmpeg_decode(stream))


@pytest.mark.parametrize("cabac", [0, 1])
@pytest.mark.parametrize("kind", ["noise", "extremes", "flat"])
def test_pcm_and_the_largest_levels_decode_as_in_ffmpeg(kind, cabac):
    stream = x264_encode(synthetic(kind, 64, 48, 4), f"bframes=0:weightp=0:qp=1:psy=0:cabac={cabac}", preset="slow")
    assert raw(decode_stream(stream)) == raw(ffmpeg_decode(stream))


def test_cr_has_its_own_qp_offset():
    nals = split_annex_b(x264_encode(carphone(6), "bframes=0:weightp=0:qp=30"))
    stream = join_annex_b(
        replace(PictureParameters.parse(nal), cr_qp_offset=5).serialize() if nal_type(nal) == NalType.PPS else nal
        for nal in nals
    )
    assert raw(decode_stream(stream)) == raw(ffmpeg_decode(stream)) != raw(ffmpeg_decode(join_annex_b(nals)))


def test_a_change_of_size_in_mid_stream():
    parts = [x264_encode(synthetic("texture", *size, 3), profile="baseline") for size in ((50, 34), (96, 80))]
    assert raw(decode_stream(b"".join(parts))) == [frame for part in parts for frame in raw(ffmpeg_decode(part))]


@pytest.mark.parametrize(
    ("parameters", "pixel_format", "tool"),
    [
        ("weightp=0:b-adapt=0", "yuv420p", "B slices"),
        ("cabac=0:8x8dct=0:weightp=0:bframes=2:b-adapt=0", "yuv420p", "B slices"),
        ("qp=0", "yuv420p", "lossless"),
        ("cabac=0:8x8dct=0:bframes=0", "yuv420p", "weighted prediction"),
        ("interlaced=1", "yuv420p", "interlaced"),
        ("", "yuv444p", "chroma format"),
    ],
)
def test_other_tools_are_refused_by_name(parameters, pixel_format, tool):
    with pytest.raises(UnsupportedStream, match=tool):
        list(decode_stream(x264_encode(carphone(6), parameters, pixel_format)))


def test_slice_groups_and_huge_pictures_are_refused_by_name():
    writer = HeaderWriter()
    writer.bits(0b1100, 4)  # both identifiers, CAVLC
    writer.unsigned(1)
    with pytest.raises(UnsupportedStream, match="FMO"):
        Decoder().parse(make_nal(NalType.PPS, writer.rbsp()))
    with pytest.raises(UnsupportedStream, match="4096x2304"):
        Decoder().parse(SequenceParameters(256, 256).serialize())


@given(st.lists(st.integers(-(2**31) + 1, 2**31 - 1), max_size=30))
def test_header_fields_read_back(values):
    writer = HeaderWriter()
    for value in values:
        writer.signed(value)
    reader = HeaderReader(writer.rbsp())
    assert [reader.signed() for _ in values] == values
    assert not reader.has_more


@given(st.lists(st.lists(st.sampled_from([0, 0, 1, 3, 200])), min_size=1, max_size=4), st.integers(1, 9))
def test_nal_units_survive_escaping_and_any_chunking(payloads, chunk_bytes):
    payloads = [bytes([*payload, 0x80]) for payload in payloads]
    stream = join_annex_b(make_nal(NalType.SLICE, payload) for payload in payloads)
    chunks = [stream[at : at + chunk_bytes] for at in range(0, len(stream), chunk_bytes)]
    assert [rbsp_of(nal) for nal in read_annex_b(chunks)] == payloads


def pictures_of(frames, **changes):
    return [split_annex_b(coded.stream) for coded in encode(frames, 600e3, slices="row", **changes)]


def last_picture(pictures, concealment, lost_rows):
    decoder = Decoder(concealment)
    for nals in pictures[:-1]:
        decoder.decode_picture(nals)
    slices = [nal for nal in pictures[-1] if is_slice(nal)]
    return decoder.decode_picture(nal for nal in pictures[-1] if nal not in [slices[row] for row in lost_rows])


def test_frame_copy_repeats_exactly_the_lost_rows():
    pictures = pictures_of(carphone(3))
    before, after = last_picture(pictures[:2], "copy", []), last_picture(pictures, "copy", [4])
    assert (
        after.concealed_map.all(axis=1).tolist()
        == after.concealed_map.any(axis=1).tolist()
        == [row == 4 for row in range(9)]
    )
    np.testing.assert_array_equal(after.frame.y[64:80], before.frame.y[64:80])
    assert (after.frame.y[:64] != before.frame.y[:64]).any()


@pytest.mark.parametrize("lost_rows", [[2], range(6)])
def test_motion_concealment_follows_a_pan(lost_rows):
    frames = synthetic("texture", 160, 96, 4)
    errors = [
        mse(last_picture(pictures_of(frames), method, lost_rows).frame.y, frames[-1].y) for method in ("motion", "copy")
    ]
    assert errors[0] < errors[1] / 4


def test_concealed_motion_dies_away():
    decoder = Decoder("motion")
    for nals in pictures_of(synthetic("texture", 160, 96, 4)):
        decoder.decode_picture(nals)
    concealed = raw(decoder.decode_picture([]).frame for _ in range(12))
    assert concealed[0] != concealed[1]
    assert concealed[7:] == concealed[-1:] * 5


def test_a_lost_row_of_the_first_picture_is_interpolated():
    ramp = np.repeat(np.arange(20, 212, 2, np.uint8)[:, None], 64, axis=1)
    frames = [Frame.grey(64, 96)._replace(y=ramp)]
    assert mse(last_picture(pictures_of(frames), "motion", [1, 2]).frame.y, ramp) < 2


def test_a_snapshot_decodes_again_undisturbed():
    pictures, decoder = pictures_of(carphone(4)), Decoder("motion")
    decoder.decode_picture(pictures[0])
    snapshot = decoder.copy()
    for nals in pictures[1:]:
        decoder.decode_picture(nals[::2])
    repaired = [snapshot.decode_picture(reversed(nals)).frame for nals in pictures[1:]]
    assert raw(repaired) == raw(ffmpeg_decode(join_annex_b(nal for nals in pictures for nal in nals)))[1:]


@pytest.mark.damage
@pytest.mark.parametrize("tools", ["cabac=0:8x8dct=0", "cabac=0:cqm=jvt", "cabac=1"])
def test_damaged_streams_never_leave_a_buffer(tools):
    rng = random.Random(0)
    clips = [synthetic(kind, 48, 32, 5) for kind in ("texture", "noise")]
    streams = [
        split_annex_b(x264_encode(clip, f"bframes=0:weightp=0:slices=2:qp={qp}:{tools}", preset="placebo"))
        for clip in clips
        for qp in (1, 30)
    ]
    decoded = 0
    for _ in range(DAMAGED_INPUTS):
        nals = list(rng.choice(streams))
        for at in rng.sample(range(len(nals)), rng.choice([1, 3])):
            nals[at] = damaged(nals[at], rng)
        with contextlib.suppress(UnsupportedStream):
            decoded += sum(1 for _ in decode_stream(join_annex_b(nals)))
    assert decoded > 2 * DAMAGED_INPUTS
