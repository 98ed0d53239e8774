"""Filtered references: their arithmetic, how a stream announces them, and what survives a loss."""

import contextlib
import hashlib
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

from fadecast.common.h264.decoder import Decoder
from fadecast.common.h264.header_bits import UnsupportedStream
from fadecast.common.h264.nal import split_annex_b
from fadecast.common.h264.parameter_sets import SequenceParameters
from fadecast.common.h264.picture import frame_of, load_frame, new_picture
from fadecast.common.h264.reference_filter import FilterKind, ReferenceFilter
from fadecast.common.h264.stream import decode_pictures, decode_stream
from fadecast.tools.cli.main import main
from support.h264 import ffmpeg_decode, raw, synthetic

# Twelve frames of 48x32 in two slices each. The alpha of the first changes in every frame.
SAMPLES = Path(__file__).parent / "samples"
SAMPLE_MD5 = {"gscp": "21df7568e6321a74ac6f1174115a1a32", "leaky": "bc621209b705f0e2ad0a4e4b861c316c"}


def sample(name):
    return (SAMPLES / f"{name}.h264").read_bytes()


@pytest.mark.parametrize("kind", FilterKind)
@pytest.mark.parametrize("content", ["noise", "extremes"])
@pytest.mark.parametrize("weight", [0, 1, 49, 63, 64])
def test_the_blend_is_the_papers_equation_rounded(kind, content, weight):
    frames, pictures = synthetic(content, 48, 16, 2), [new_picture(3, 1), new_picture(3, 1)]
    for picture, frame in zip(pictures, frames, strict=True):
        load_frame(picture, frame)
    reference = frame_of(ReferenceFilter(kind, weight).apply(*pictures))
    for plane, newer, older in zip(reference, *frames, strict=True):
        expected = weight / 64 * newer + (1 - weight / 64) * (older if kind is FilterKind.GSCP else 128)
        assert np.array_equal(plane, np.floor(expected + 0.5))
    assert raw(map(frame_of, pictures)) == raw(frames)


def test_the_sps_announces_the_filter():
    plain, usual = SequenceParameters(3, 2), ReferenceFilter(FilterKind.LEAKY, 61)
    parsed = SequenceParameters.parse(replace(plain, order=usual.announcement()).serialize())
    assert ReferenceFilter.announced_by(parsed.order) == usual
    assert ReferenceFilter.announced_by(plain.order) is None


def test_an_unknown_filter_is_refused():
    with pytest.raises(UnsupportedStream, match="later Fadecast"):
        ReferenceFilter.announced_by(ReferenceFilter(9, 50).announcement())


@pytest.mark.parametrize("name", SAMPLE_MD5)
def test_decode_honours_stored_streams(name, tmp_path, capsys):
    assert main(["decode", str(SAMPLES / f"{name}.h264"), str(tmp_path / "out.yuv")]) == 0
    assert hashlib.md5((tmp_path / "out.yuv").read_bytes()).hexdigest() == SAMPLE_MD5[name]
    assert f"{name} prediction" in capsys.readouterr().out


@pytest.mark.parametrize("name", SAMPLE_MD5)
def test_ffmpeg_accepts_the_syntax_but_drifts(name):
    ours, theirs = raw(decode_stream(sample(name))), raw(ffmpeg_decode(sample(name)))
    assert len(ours) == len(theirs) == 12
    assert ours[0] == theirs[0] and ours[-1] != theirs[-1]


@pytest.mark.parametrize("kept", [0, 1])
def test_any_one_slice_tells_its_pictures_alpha(kept):
    """The sample stands still, so that a row depends on nothing but itself and alpha."""
    sps, pps, *slices = split_annex_b(sample("gscp"))
    whole = list(decode_stream(sample("gscp")))
    halved = [picture.frame for picture in decode_pictures([sps, pps, *slices[:2], *slices[2 + kept :: 2]])]
    far_rows = slice(24, 32) if kept else slice(0, 8)  # beyond the reach of deblocking
    assert len(halved) == 12
    assert all(np.array_equal(a.y[far_rows], b.y[far_rows]) for a, b in zip(whole, halved, strict=True))


@pytest.mark.damage
@pytest.mark.parametrize("name", SAMPLE_MD5)
def test_damaged_slices_do_no_harm(name):
    rng, (sps, pps, *slices) = np.random.default_rng(0), split_annex_b(sample(name))
    decoded = 0
    for _ in range(30):
        decoder = Decoder("motion")
        decoder.decode_picture([sps, pps, *slices[:2]])
        for nal in map(bytearray, slices[2:]):
            nal[rng.integers(1, min(len(nal), 5))] ^= 1 << rng.integers(8)
            with contextlib.suppress(UnsupportedStream):
                assert decoder.decode_picture([bytes(nal)]).frame.y.shape == (32, 48)
                decoded += 1
    assert decoded > 30 * len(slices) / 2
