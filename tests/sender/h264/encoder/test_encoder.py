"""The encoder's reconstruction against FFmpeg's decoding and ours."""

import hashlib

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from fadecast.common.h264.macroblock import I_4X4, I_PCM
from fadecast.common.h264.nal import join_annex_b, split_annex_b
from fadecast.common.h264.parameter_sets import SequenceParameters
from fadecast.common.h264.stream import decode_stream
from fadecast.common.video.frame import Frame
from fadecast.common.video.metrics import mse, psnr_db
from fadecast.common.wire.sdp import SessionDescription
from fadecast.sender.h264.distortion.drift import new_drift
from fadecast.sender.h264.encoder.effort import STEP_COUNT
from fadecast.sender.h264.standalone import encode_frames
from fadecast.sender.scheme import parse_scheme
from support.encoder import begin_frame, code, code_frame, new_encoder, reconstruction_of
from support.h264 import carphone, encode, ffmpeg_decode, raw, settings_for, synthetic, x264_encode
from support.processes import on_a_generic_cpu

UNDAMAGED = {"trusts_drift": True, "recent_pictures": 5}


@pytest.mark.damage  # extreme pictures deserve the bounds checks too
@settings(max_examples=150, deadline=None, derandomize=True, database=None)
@given(
    kind=st.sampled_from(["texture", "texture", "noise", "flat", "extremes"]),
    size=st.tuples(st.integers(1, 50), st.integers(1, 40)),
    qps=st.lists(st.integers(-6, 60), min_size=1, max_size=3),
    slicing=st.sampled_from(["row", None, 20, 300]),
    effort=st.sampled_from(["fast", "default", "best"]),
    profile=st.sampled_from(["high", "high", "baseline"]),
    threads=st.integers(1, 3),
    discards=st.sets(st.tuples(st.integers(1, 4), st.integers(0, 3)), max_size=3),
)
@example(
    kind="extremes", size=(24, 24), qps=[0, 51], slicing=None, effort="best", profile="high", threads=1, discards=set()
)
def test_ffmpeg_and_our_decoder_see_what_the_encoder_reconstructed(
    kind, size, qps, slicing, effort, profile, threads, discards
):
    frames = synthetic(kind, 2 * size[0], 2 * size[1], 3)
    nals, reconstructions, _ = code(
        frames + frames[:2], qps, slicing, effort, discards, profile=profile, threads=threads, **UNDAMAGED
    )
    stream = join_annex_b(nals)
    assert raw(ffmpeg_decode(stream)) == raw(reconstructions)
    assert raw(decode_stream(stream)) == raw(reconstructions)


@pytest.mark.parametrize("effort", ["fast", "default", "best"])
def test_real_footage_uses_every_mode_and_changes_qp_within_slices(effort):
    nals, reconstructions, macroblocks = code(carphone(20), [26], None, effort, **UNDAMAGED)
    assert raw(ffmpeg_decode(join_annex_b(nals))) == raw(reconstructions)
    unused = {I_4X4} if effort == "fast" else set()
    assert set(np.concatenate([picture.column("kind") for picture in macroblocks])) == set(range(I_PCM)) - unused
    assert any((picture.column("motion") & 1).any() for picture in macroblocks)
    assert len(set(macroblocks[-1].column("qp"))) > 1
    assert macroblocks[-1].column("reference_index").max() == {"fast": 0, "default": 2, "best": 4}[effort]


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


def test_the_effort_can_change_at_every_frame():
    frames = carphone(2 * STEP_COUNT)
    encoder = new_encoder(frames, **UNDAMAGED)
    nals, reconstructions = [*encoder.parameter_sets], []
    for index, frame in enumerate(frames):
        encoder.effort_step = 3 * index % STEP_COUNT
        begin_frame(encoder, frame, index == 0)
        nals += code_frame(encoder, [28], 150)
        reconstructions.append(reconstruction_of(encoder))
    assert raw(ffmpeg_decode(join_annex_b(nals))) == raw(reconstructions)


def test_an_abandoned_frame_leaves_no_trace_in_the_stream():
    frames = carphone(6)
    encoder = new_encoder(frames, **UNDAMAGED)
    nals, reconstructions = [*encoder.parameter_sets], []
    for index, frame in enumerate(frames):
        encoder.begin_frame(frames[-1], is_key=index in (0, 3))
        encoder.code_slice(0, encoder.mb_count, 20.0)
        encoder.abandon_frame()
        begin_frame(encoder, frame, index == 0)
        nals += code_frame(encoder, [28])
        reconstructions.append(reconstruction_of(encoder))
    assert encoder.header.frame_num == encoder.number == 5
    assert raw(ffmpeg_decode(join_annex_b(nals))) == raw(reconstructions)


def test_threads_give_the_same_bits_every_time():
    first, second = ([coded.stream for coded in encode(carphone(12), loss=0.1, threads=3, slices=90)] for _ in range(2))
    assert first == second


def test_a_page_that_scrolls_far_is_followed():
    page = np.random.default_rng(0).choice(np.array([0, 255], np.uint8), (400, 96))
    grey = np.full((128, 48), 128, np.uint8)
    *_, macroblocks = code([Frame(page[top : top + 256], grey, grey) for top in (0, 77)], [30], None, "fast")
    assert (macroblocks[1].column("motion")[: 6 * 11] == 4 * 77 << 16).all()


def test_high_profile_is_the_default_and_beats_baseline():
    frames = carphone(20)
    high, baseline = (b"".join(coded.stream for coded in encode(frames, profile=p)) for p in (None, "baseline"))
    profiles = [SequenceParameters.parse(split_annex_b(stream)[0]).profile_idc for stream in (high, baseline)]
    assert profiles == [100, 66]
    assert len(high) == pytest.approx(len(baseline), rel=0.03)
    assert quality_db(frames, high) > quality_db(frames, baseline) + 0.2


@pytest.mark.parametrize("wanted", [None, "high", "baseline"])
@pytest.mark.parametrize("name", ["jsc", "conventional", "thresholds"])
def test_a_scheme_sends_the_profile_that_its_sdp_names(name, wanted):
    frames, scheme = carphone(1), parse_scheme(name)
    settings = settings_for(frames, profile=wanted)
    (coded,) = encode_frames(scheme.coder(settings), frames, settings)
    sent = SequenceParameters.parse(split_annex_b(coded.stream)[0])
    description = SessionDescription("127.0.0.1", 5004, 96).serialize(scheme.h264_profile(wanted))
    assert f"profile-level-id={sent.profile_idc:02x}{sent.constraint_flags:02x}" in description
    assert sent.profile_idc == (100 if (wanted or name) in ("high", "jsc") else 66)


def test_intra_prediction_is_constrained_only_where_a_reference_may_be_damaged():
    frames = carphone(3)
    encoder, constrained = new_encoder(frames, **UNDAMAGED), []
    drift = new_drift(*encoder.size_mbs, per_pixel=False)
    for index, frame in enumerate(frames):
        drift.is_present = index == 2
        encoder.begin_frame(frame, index == 0, drift)
        code_frame(encoder, [30])
        constrained.append(encoder.header.pps.constrained_intra)
    assert constrained[1:] == [False, True]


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


@pytest.mark.slow
def test_a_cpu_without_extensions_gives_the_same_bits():
    assert on_a_generic_cpu(fingerprint) == fingerprint()
