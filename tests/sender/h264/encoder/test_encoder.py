"""The encoder's reconstruction against FFmpeg's decoding and ours."""

import hashlib
import os
import subprocess
import sys
from fractions import Fraction

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from fadecast.common.h264.macroblock import I_4X4, I_PCM
from fadecast.common.h264.nal import join_annex_b
from fadecast.common.h264.picture import frame_of
from fadecast.common.h264.stream import decode_stream
from fadecast.common.video.frame import VideoFormat
from fadecast.common.video.metrics import mse, psnr_db
from fadecast.sender.h264.encoder.encoder import Encoder
from fadecast.sender.h264.encoder.options import EncoderOptions
from support.h264 import carphone, encode, ffmpeg_decode, raw, synthetic, x264_encode
from support.material import PROJECT


def lambda_of(qp):
    return 2 ** ((qp - 12) / 3)


def code(frames, qps, slicing="row", effort="default", discards=(), **options):
    """The stream, the reconstructions and the macroblocks of every frame. Slices take the QPs in turn."""
    encoder = Encoder(
        VideoFormat(frames[0].width, frames[0].height, Fraction(30)), 1e6, EncoderOptions(effort=effort, **options)
    )
    nals, pictures = [*encoder.parameter_sets], []
    for index, frame in enumerate(frames):
        encoder.begin_frame(frame, is_key=index == 0)
        first_mb = 0
        while first_mb < encoder.mb_count:
            end_mb = first_mb + encoder.sps.width_mbs if slicing == "row" else encoder.mb_count
            coded = encoder.code_slice(
                first_mb, end_mb, lambda_of(qps[len(nals) % len(qps)]), None if slicing == "row" else slicing
            )
            if index and len(nals) in discards:
                coded = encoder.skip_slice(first_mb, coded.end_mb)
            nals.append(coded.nal)
            first_mb = coded.end_mb
        encoder.end_frame()
        pictures.append(encoder.reconstruction)
    return (
        nals,
        [frame_of(picture, encoder.sps.crop) for picture in pictures],
        [picture.macroblocks for picture in pictures],
    )


@pytest.mark.damage  # extreme pictures deserve the bounds checks too
@settings(max_examples=150, deadline=None, derandomize=True, database=None)
@given(
    kind=st.sampled_from(["texture", "texture", "noise", "flat", "extremes"]),
    size=st.tuples(st.integers(1, 50), st.integers(1, 40)),
    qps=st.lists(st.integers(-6, 60), min_size=1, max_size=3),
    slicing=st.sampled_from(["row", None, 20, 300]),
    effort=st.sampled_from(["fast", "default", "best"]),
    profile=st.sampled_from(["high", "high", "baseline"]),
    discards=st.sets(st.integers(3, 20), max_size=3),
)
@example(kind="extremes", size=(24, 24), qps=[0, 51], slicing=None, effort="best", profile="high", discards=set())
def test_ffmpeg_and_our_decoder_see_what_the_encoder_reconstructed(kind, size, qps, slicing, effort, profile, discards):
    frames = synthetic(kind, 2 * size[0], 2 * size[1], 3)
    nals, reconstructions, _ = code(
        frames + frames[:2], qps, slicing, effort, discards, profile=profile, trusts_drift=True
    )
    stream = join_annex_b(nals)
    assert raw(ffmpeg_decode(stream)) == raw(reconstructions)
    assert raw(decode_stream(stream)) == raw(reconstructions)


@pytest.mark.parametrize("effort", ["fast", "default", "best"])
def test_real_footage_uses_every_mode_and_changes_qp_within_slices(effort):
    nals, reconstructions, macroblocks = code(carphone(20), [26], None, effort, trusts_drift=True)
    assert raw(ffmpeg_decode(join_annex_b(nals))) == raw(reconstructions)
    unused = {I_4X4} if effort == "fast" else set()
    assert set(np.concatenate([picture.column("kind") for picture in macroblocks])) == set(range(I_PCM)) - unused
    assert any((picture.column("motion") & 1).any() for picture in macroblocks)
    assert len(set(macroblocks[-1].column("qp"))) > 1
    assert macroblocks[-1].column("reference_index").max() == {"fast": 0, "default": 2, "best": 3}[effort]


@pytest.mark.parametrize("profile", ["high", "baseline"])
def test_noise_at_the_finest_step_is_sent_as_it_is(profile):
    frames = synthetic("noise", 32, 32, 1)
    _, reconstructions, macroblocks = code(frames, [0], profile=profile)
    assert set(macroblocks[0].column("kind")) == {I_PCM}
    assert raw(reconstructions) == raw(frames)


@pytest.mark.parametrize("profile", ["high", "baseline"])
def test_slices_keep_to_their_size(profile):
    nals, *_ = code(carphone(4), [24], 200, profile=profile)
    sizes = [len(nal) for nal in nals[2:]]
    assert max(sizes) <= 200 and np.median(sizes) > 160


def test_whole_pixel_motion():
    *_, macroblocks = code(carphone(8), [26], whole_pixel_motion=True, effort="best")
    motion = np.concatenate([picture.column("motion") for picture in macroblocks])
    assert motion.any() and not (motion & 0x30003).any()


def quality_db(frames, stream):
    return np.mean([psnr_db(mse(ours.y, theirs.y)) for ours, theirs in zip(frames, ffmpeg_decode(stream), strict=True)])


def test_effort_buys_quality_and_the_default_keeps_up_with_x264():
    frames = carphone(60)
    peer = x264_encode(frames, "keyint=infinite:crf=27", preset="medium", tune="psnr,zerolatency", profile="high")
    peer = peer[: peer.index(b"\0\0\1\x06")] + peer[peer.index(b"\0\0\1\x65") :]  # without its SEI
    streams = [
        b"".join(coded.stream for coded in encode(frames, 4 * len(peer) - 960, effort=effort))
        for effort in ("fast", "default", "best")
    ]
    assert [len(stream) for stream in streams] == pytest.approx([len(peer)] * 3, rel=0.02)
    fast, default, best = (quality_db(frames, stream) for stream in streams)
    assert fast < default < best
    assert default > quality_db(frames, peer) - 0.2


def fingerprint():
    stream = b"".join(coded.stream for coded in encode(carphone(8), loss=0.1))
    return hashlib.sha256(b"".join([stream, *raw(decode_stream(stream))])).hexdigest()


def test_a_cpu_without_extensions_gives_the_same_bits():
    script = f"import runpy; print(runpy.run_path({__file__!r})['fingerprint']())"
    environment = {**os.environ, "NUMBA_CPU_NAME": "generic", "PYTHONPATH": str(PROJECT / "tests")}
    generic = subprocess.run(
        [sys.executable, "-c", script], env=environment, capture_output=True, text=True, check=True
    )
    assert generic.stdout.strip() == fingerprint()
