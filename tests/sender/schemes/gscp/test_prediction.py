"""Schemes gscp, leaky and conventional."""

import itertools

import numpy as np
import pytest

from fadecast.common.errors import InputError
from fadecast.common.h264.decoder import Decoder
from fadecast.common.h264.nal import split_annex_b
from fadecast.common.h264.picture import frame_of
from fadecast.common.h264.reference_filter import ReferenceFilter
from fadecast.common.h264.stream import decode_pictures, decode_stream
from fadecast.common.video.reader import open_video
from fadecast.sender.coder import FrameRequest, LinkEstimate
from fadecast.sender.h264.prediction import RandomRefresh
from fadecast.sender.scheme import KnownChannel, parse_scheme
from fadecast.tools.scenario.model import Scenario
from fadecast.tools.virtual.simulation import simulate
from support.h264 import carphone, ffmpeg_decode, raw, settings_for
from support.material import footage

PAPER = {"fps": 10, "accounting": "payload", "intact_first_frame": True, "channel": ["loss:rate=0.1"]}


def code(spec, losses, key_frames=(), **changes):
    """Each frame as it is coded and as the encoder reconstructs it, with this loss reported before each."""
    frames = carphone()[: len(losses)]
    settings = settings_for(frames, 200e3, known_channel=KnownChannel(loss_rate=0.1), **changes)
    coder, coded, reconstructed = parse_scheme(spec).coder(settings), [], []
    for index, (frame, loss) in enumerate(zip(frames, losses, strict=True)):
        spent_bits, link = 8 * sum(len(done.stream) for done in coded), LinkEstimate(informed=True, loss_rate=loss)
        request = FrameRequest(index, index / 30, 200e3, spent_bits, link, picture_lost=index in key_frames)
        coded.append(coder.encode(frame, request))
        reconstructed.append(frame_of(coder.encoder.reconstruction))
    return coded, reconstructed


def joined(coded):
    return b"".join(frame.stream for frame in coded)


def alphas(stream):
    decoder = Decoder()
    headers = [parsed.header for nal in split_annex_b(stream) if (parsed := decoder.parse(nal))]
    return [ReferenceFilter.of_picture(header).alpha for header in headers if header.first_mb == 0]


def run(**options):
    return simulate(Scenario.from_user({"input": footage("carphone_pristine.mp4"), "bitrate": "144k"} | options))


@pytest.mark.parametrize(
    "spec", ["gscp", "gscp:intra=random,motion=full", "gscp:alpha=0", "gscp:alpha=1", "leaky", "leaky:intra=random"]
)
def test_both_ends_agree_while_the_loss_changes(spec):
    losses = [*np.random.default_rng(0).uniform(0, 0.4, 22), 1.0, 0.0]
    coded, reconstructed = code(f"{spec}{',' if ':' in spec else ':'}loss=reported", losses, key_frames={19})
    assert raw(decode_stream(joined(coded))) == raw(reconstructed)


@pytest.mark.parametrize("spec", ["conventional:intra=random,motion=full", "gscp:alpha=1"])
def test_without_filtering_ffmpeg_agrees_too(spec):
    coded, reconstructed = code(spec, [0.0] * 20, effort="best")
    assert raw(ffmpeg_decode(joined(coded))) == raw(reconstructed)


@pytest.mark.parametrize(
    ("spec", "expected"),
    [
        ("gscp:loss=reported", [1, 0.87, 0.67, 0.25]),
        ("gscp:loss=reported,h=0.2", [1, 0.8, 0.6, 0.25]),
        ("gscp", [1, 0.77, 0.77, 0.77]),
        ("gscp:loss=5%", [1, 0.82, 0.82, 0.82]),
        ("gscp:loss=reported,alpha=0.5", [1, 0.5, 0.5, 0.5]),
        ("leaky", [0.95] * 4),
    ],
)
def test_alpha_is_fixed_or_follows_the_loss(spec, expected):
    assert alphas(joined(code(spec, [0.3, 0.0, 0.2, 0.9])[0])) == pytest.approx(expected, abs=1 / 128)


def test_a_lost_frame_moves_the_reference_on_but_a_dropped_one_does_not():
    coded, reconstructed = code("gscp", [0.0] * 8)
    pictures = [split_annex_b(frame.stream) for frame in coded]
    decoder = Decoder()
    for nals in [*pictures[:4], [], *pictures[4:]]:
        shown = decoder.decode_picture(nals)
    assert raw([shown.frame]) == raw(reconstructed[-1:])

    decoder = Decoder()
    for nals in pictures[:4]:
        shown = decoder.decode_picture(nals)
    before = frame_of(decoder.reference_after(decoder.parse(pictures[3][0]).header, shown.picture))
    shown = decoder.decode_picture([])
    after = frame_of(decoder.reference_after(decoder.parse(pictures[4][0]).header, shown.picture))
    assert np.array_equal(after.y, np.floor(49 / 64 * shown.frame.y + 15 / 64 * before.y + 0.5))
    assert not np.array_equal(after.y, before.y)


@pytest.mark.parametrize("effort", ["fast", "best"])
def test_full_pixel_motion(effort):
    def fractions_and_moves(motion):
        nals = split_annex_b(joined(code(f"gscp:motion={motion}", [0.0] * 10, effort=effort)[0]))
        vectors = np.array([decoded.picture.macroblocks.column("motion") for decoded in decode_pictures(nals)])
        return (vectors.view(np.int16) % 4).any(), vectors.any()

    assert fractions_and_moves("full") == (False, True)
    assert fractions_and_moves("quarter") == (True, True)


def test_random_updating_reaches_every_macroblock_in_turn():
    refresh = RandomRefresh(99, seed=3)
    chosen = np.array([refresh.choose(0.1) for _ in range(10)])
    assert set(chosen.sum(axis=1)) == {9, 10} and (chosen.sum(axis=0) == 1).all()
    assert not refresh.choose(0.0).any() and refresh.choose(1.0).all()

    intra = np.array([frame.detail.intra_map for frame in code("conventional:intra=random", [0.0] * 11)[0][1:]])
    assert intra.any(axis=0).all() and intra.mean() < 0.15


@pytest.mark.parametrize("scheme", ["gscp:loss=reported", "leaky:intra=random", "jsc:alpha=0.8"])
@pytest.mark.parametrize("link", ["packet", "radio"])
def test_on_a_clean_channel_the_receiver_shows_what_decode_does(scheme, link, tmp_path):
    run(scheme=scheme, link=link, frames=20, size="90x50", out=tmp_path)
    assert raw(open_video(tmp_path / "received.y4m")) == raw(decode_stream((tmp_path / "sent.h264").read_bytes()))


def test_alpha_follows_real_reports(tmp_path):
    run(scheme="gscp:loss=reported", channel=["loss:rate=0,rate@2s=0.3"], out=tmp_path)
    followed = alphas((tmp_path / "sent.h264").read_bytes())
    assert followed[50] == pytest.approx(0.87, abs=0.02) and followed[-1] == pytest.approx(0.57, abs=0.06)


@pytest.mark.parametrize(("intra", "kbps", "least_gain_db"), [("random", 144, 1.0), ("optimal", 48, 0.0)])
def test_the_papers_gains(intra, kbps, least_gain_db):
    gscp, *others = (
        run(scheme=f"{name}:intra={intra},motion=full", bitrate=f"{kbps}k", runs=12, **PAPER)
        for name in ("gscp", "conventional", "leaky")
    )
    assert [summary["kbps"] for summary in (gscp, *others)] == pytest.approx([kbps] * 3, rel=0.02)
    assert gscp["psnr_y"] > others[0]["psnr_y"] + least_gain_db and gscp["psnr_y"] > others[1]["psnr_y"]


def test_only_reported_loss_takes_feedback():
    for name, loss in itertools.product(["gscp", "leaky", "conventional"], ["told", "0.1", "Reported"]):
        assert parse_scheme(f"{name}:loss={loss}").uses_feedback == (loss == "Reported")


@pytest.mark.parametrize(
    ("spec", "cause"),
    [
        ("gscp:alpha=1.2", "alpha: .* less than or equal to 1"),
        ("gscp:loss=auto", "loss: expected told, reported or a rate"),
        ("gscp:loss=10", "did you mean 10%"),
        ("conventional:alpha=0.9", "alpha"),
        ("jsc:alpha=0.9,estimate=block", "needs estimate=rope"),
    ],
)
def test_bad_options_are_named(spec, cause):
    with pytest.raises(InputError, match=cause):
        parse_scheme(spec)
