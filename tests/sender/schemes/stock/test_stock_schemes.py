import io
import math
import os
import random
import sys
from fractions import Fraction
from itertools import product
from statistics import fmean

import av
import numpy as np
import psutil
import pytest

from fadecast.common.errors import InputError
from fadecast.common.events import ChannelEstimated, FrameSent, Purpose
from fadecast.common.h264.nal import split_annex_b
from fadecast.common.video.convert import from_av
from fadecast.common.video.frame import Frame, VideoFormat
from fadecast.common.video.metrics import mse, psnr_db
from fadecast.common.video.reader import open_video
from fadecast.common.wire.radio import RadioFrame
from fadecast.receiver.receiver import Receiver
from fadecast.sender.scheme import StreamSettings, parse_scheme
from fadecast.sender.schemes.stock.encoder import RateTarget
from fadecast.sender.schemes.stock.encoders.x264 import X264Encoder
from fadecast.sender.sender import Sender
from support.exchange import Exchange, lossy, wire_bits
from support.ledger import dropping
from support.material import footage

FRAMES = 100
BITRATE_BPS = 200e3

every_scheme = pytest.mark.parametrize("scheme", ["x264", "x265", "vp9", "av1"])


def stream(clip, forward=lambda data, sent: [0.025], buffer_s=0.15, frames=FRAMES, scheme="x264", **settings):
    video, pictures = clip
    settings = StreamSettings(video, BITRATE_BPS, frames, effort="fast", **settings)
    return Exchange(Sender(settings, parse_scheme(scheme), iter(pictures)), Receiver(buffer_s), forward)


def rate_bps(exchange):
    return wire_bits(exchange.sent()) * 30 / FRAMES


def quality_db(exchange, clip):
    return fmean(psnr_db(mse(shown.picture.y, frame.y)) for shown, frame in zip(exchange.shown, clip[1], strict=True))


def key_frames(exchange):
    sent = [frame for frame in exchange.events(FrameSent) if frame.stream]
    with av.open(io.BytesIO(b"".join(frame.stream for frame in sent))) as container:
        pictures = zip(sent, container.decode(video=0), strict=True)
        return [frame.frame_index for frame, picture in pictures if picture.key_frame]


def ffmpeg_pictures(exchange):
    with av.open(io.BytesIO(b"".join(frame.stream for frame in exchange.events(FrameSent)))) as container:
        return [from_av(picture).tobytes() for picture in container.decode(video=0)]


@every_scheme
def test_a_clean_link_shows_what_was_sent_at_its_rate_and_soon_carries_no_parity(clip, scheme):
    exchange = stream(clip, scheme=scheme).run()
    sent = [frame.frame_index for frame in exchange.events(FrameSent) if frame.stream]
    assert [exchange.shown[index].picture.tobytes() for index in sent] == ffmpeg_pictures(exchange)
    assert len(sent) >= FRAMES - 2
    assert rate_bps(exchange) == pytest.approx(BITRATE_BPS, rel=0.03)
    assert max(event.time_s for event in exchange.sent(Purpose.REPAIR)) < 1.5
    assert key_frames(exchange) == [0]


@every_scheme
def test_a_short_run_keeps_to_its_rate(clip, scheme):
    assert 0.8 < wire_bits(stream(clip, scheme=scheme, frames=20).run().sent()) * 30 / 20 / BITRATE_BPS < 1.05


@every_scheme
def test_the_picture_is_back_soon_after_an_outage(clip, scheme):
    exchange = stream(clip, lambda data, sent: [] if 0.5 <= sent.time_s < 2 else [0.025], scheme=scheme).run()
    # av1 can follow the rate down in the outage only by starting afresh, and that key frame is lost.
    _, second = [index for index in key_frames(exchange) if not (scheme == "av1" and 15 <= index < 60)]
    assert 60 < second < 70
    assert exchange.shown[second - 1].picture.tobytes() == exchange.shown[14].picture.tobytes()
    assert psnr_db(mse(exchange.shown[second + 5].picture.y, clip[1][second + 5].y)) > 30


@every_scheme
def test_a_late_retransmission_ends_the_freeze_without_a_key_frame(clip, scheme):
    exchange = stream(clip, dropping((Purpose.MEDIA, 60, 0)), buffer_s=0.03, frames=80, scheme=scheme).run()
    frozen = [frame.frame_index for frame in exchange.shown[:75] if frame.frozen]
    assert (frozen[0], len(frozen) < 6, key_frames(exchange)) == (60, True, [0])
    assert exchange.shown[70].picture.tobytes() == ffmpeg_pictures(exchange)[70]


def test_a_concealing_decoder_gets_a_key_frame_instead(clip):
    exchange = stream(clip, dropping((Purpose.MEDIA, 60, 0)), buffer_s=0.03, scheme="x264:conceal=yes").run()
    first, second = key_frames(exchange)
    assert (first, 60 < second < 66, exchange.sent(Purpose.RETRANSMISSION)) == (0, True, [])


def test_it_adds_parity_where_there_is_no_time_to_resend(clip):
    patient, hurried = (stream(clip, lossy(random.Random(0), 0.1), buffer_s).run() for buffer_s in (0.25, 0.03))
    informed = [[event for event in run.sent(Purpose.REPAIR) if event.time_s > 0.5] for run in (patient, hurried)]
    assert wire_bits(informed[1]) > 4 * wire_bits(informed[0])
    for exchange in (patient, hurried):
        assert rate_bps(exchange) == pytest.approx(BITRATE_BPS, rel=0.03)
    assert quality_db(patient, clip) > quality_db(hurried, clip) > quality_db(patient, clip) - 4


def test_frames_that_are_only_late_are_waited_for_and_need_no_key_frame(clip):
    def pausing(data, sent):
        return [0.025 + (1.4 - sent.time_s if 1 <= sent.time_s < 1.4 else 0)]

    exchange = stream(clip, pausing).run()
    assert any(frame.frozen for frame in exchange.shown)
    assert exchange.shown[-1].picture.tobytes() == ffmpeg_pictures(exchange)[-1]
    assert key_frames(exchange) == [0]


@pytest.mark.parametrize(
    ("scheme", "factor"), [("x264", 0.2), ("x264", 1.4), ("x264", 4), *product(["x265", "vp9", "av1"], [0.4, 2])]
)
def test_the_rate_follows_a_change(clip, scheme, factor):
    video, pictures = clip
    exchange = stream((video, pictures + pictures[::-1]), frames=None, scheme=scheme).run(until_s=2.5)
    exchange.sender.reconfigure(bitrate_bps=factor * BITRATE_BPS)
    later = [event for event in exchange.run().sent() if 2.51 < event.time_s < 6.52]
    assert wire_bits(later) / 4 == pytest.approx(factor * BITRATE_BPS, rel=0.2)


@pytest.mark.parametrize(("profile", "profile_idc"), [("high", 100), ("baseline", 66)])
def test_ffmpeg_goes_on_after_losing_a_frame_at_which_frame_num_wraps(profile, profile_idc):
    encoder = X264Encoder(StreamSettings(VideoFormat(16, 16, Fraction(30)), 20e3, effort="fast"), profile)
    target = RateTarget(20e3, 20e3, 10e3, has_bottleneck=False)
    sent = [encoder.encode(Frame.grey(16, 16), index, target, index == 0) for index in range(4110)]
    assert split_annex_b(sent[0].stream)[0][1] == profile_idc
    decoder = av.CodecContext.create("h264", "r")
    decoder.thread_count = 1
    counts = [len(decoder.decode(av.Packet(frame.stream))) for frame in sent[:16] + sent[17:4096] + sent[4097:]]
    assert counts == [1] * 4108


@pytest.mark.skipif(sys.platform != "linux", reason="reads Linux's scheduling policies")
def test_svt_av1_leaves_no_thread_at_real_time_priority(clip):
    usual = os.sched_getscheduler(0)
    exchange = stream(clip, scheme="av1").run(until_s=0.1)
    assert not exchange.sender.finished
    assert {os.sched_getscheduler(thread.id) for thread in psutil.Process().threads()} == {usual}


def test_slices_by_row_cover_the_picture(clip):
    slices = stream(clip, frames=20, slices="row").run().events(FrameSent)[1].detail.slices
    assert [(part.first_mb, part.mb_count) for part in slices] == [(11 * row, 11) for row in range(9)]


def noisy(esn0_db_at):
    generator = np.random.default_rng(0)

    def carry(data, sent):
        if frame := RadioFrame.parse(data):
            sigma = math.sqrt(0.5 * 10 ** (-esn0_db_at(sent.time_s) / 10))
            data = frame.with_soft_values(frame.symbols() + generator.normal(0, sigma, frame.bit_count)).serialize()
        return [(0.025, data)]

    return carry


def test_the_radio_code_follows_the_reported_snr(clip):
    exchange = stream(clip, noisy(lambda time_s: 4 if time_s < 1.5 else -1), link="radio").run()
    rates = {event.frame_index: event.code.rate for event in exchange.sent(Purpose.MEDIA)}
    assert rates[0] == 1 / 3
    assert rates[30] > 0.65
    assert 1 / 3 < rates[70] < 0.6
    assert [frame.complete for frame in exchange.shown[:44] + exchange.shown[70:]] == [True] * 74
    assert exchange.events(ChannelEstimated)[-1].esn0_db == pytest.approx(-1, abs=0.3)
    assert rate_bps(exchange) == pytest.approx(BITRATE_BPS, rel=0.03)


@pytest.mark.parametrize("link", ["packet", "radio"])
def test_a_spared_first_frame_goes_unprotected(clip, link):
    sent = stream(clip, frames=20, link=link, intact_first_frame=True).run().sent()
    protected = {
        event.frame_index for event in sent if event.purpose is Purpose.REPAIR or (event.code and event.code.rate < 1)
    }
    assert min(protected) == 1


def test_a_fixed_rate_is_kept_or_refused(clip):
    exchange = stream(clip, frames=10, link="radio", fec_rate=(1, 2)).run()
    assert {str(event.code) for event in exchange.sent(Purpose.MEDIA)} == {"8/16"}
    with pytest.raises(InputError, match="no radio code of rate 3/7"):
        stream(clip, link="radio", fec_rate=(3, 7)).run()


@every_scheme
def test_an_encoder_leaves_floating_point_arithmetic_intact(scheme):
    """libx265 can leave the x87 registers in MMX mode, and a trace's position is a remainder that needs them."""
    video = open_video(footage("carphone_pristine.mp4"), frames=8)
    encoder = parse_scheme(scheme).encoder(StreamSettings(video.format, BITRATE_BPS))
    for index, frame in enumerate(video):
        encoder.encode(frame, index, RateTarget(BITRATE_BPS, BITRATE_BPS, BITRATE_BPS / 2, False), index == 0)
        assert np.float64(1234.5) % np.float64(77) == 2.5
