import random
from itertools import groupby
from statistics import fmean

import pytest
from scipy.stats import binom

from fadecast.common.errors import InputError
from fadecast.common.events import FrameSent, PlayoutStatus, Purpose
from fadecast.common.h264.stream import decode_stream
from fadecast.common.video.frame import Frame
from fadecast.common.video.metrics import mse
from fadecast.receiver.receiver import Receiver
from fadecast.sender.coder import FrameRequest, LinkEstimate
from fadecast.sender.scheme import StreamSettings, parse_scheme
from fadecast.sender.schemes.thresholds.model import DistortionModel, RatePoint, channel_loss_for, residual_loss
from fadecast.sender.sender import Sender
from fadecast.tools.scenario.build import scheme_of
from fadecast.tools.scenario.model import Scenario
from support.exchange import Exchange, lossy
from support.streaming import key_frames

FRAMES = 90
BITRATE_BPS = 200e3
MODEL = DistortionModel(theta=3e6, r0_bps=11e3, b=250)


def stream(clip, forward=lambda data, sent: [0.025], scheme="thresholds", buffer_s=0.15, frames=FRAMES, **settings):
    settings = StreamSettings(clip[0], BITRATE_BPS, frames, effort="fast", **settings)
    return Exchange(Sender(settings, parse_scheme(scheme), iter(clip[1])), Receiver(buffer_s), forward).run()


def blocks(exchange):
    """The media and the repair packets of each block."""
    packets = [event for event in exchange.sent() if event.purpose is not Purpose.CONTROL]
    runs = [list(run) for _, run in groupby(packets, lambda event: event.purpose)]
    return list(zip(runs[::2], runs[1::2], strict=False))


def kbps(exchange, frames=FRAMES):
    return sum(event.header_bits + event.content_bits for event in exchange.sent()) * 30 / frames / 1000


@pytest.mark.parametrize(("n", "k", "loss"), [(20, 20, 0.001), (20, 15, 0.1), (5, 1, 0.45), (255, 200, 0.2)])
def test_residual_loss_is_the_binomial_tail_and_can_be_inverted(n, k, loss):
    residual = residual_loss(n, k, loss)
    assert residual == pytest.approx(binom.sf(n - k, n, loss))
    assert channel_loss_for(n, k, residual) == pytest.approx(loss)


def test_at_a_threshold_the_channel_distortion_equals_what_one_more_repair_packet_costs():
    def source_mse(k):
        return MODEL.theta / (1e5 * k / 20 - MODEL.r0_bps)

    thresholds = MODEL.channel_thresholds(20, 1e5)
    for k in range(5, 21):
        assert MODEL.b * residual_loss(20, k, thresholds[k]) == pytest.approx(source_mse(k - 1) - source_mse(k))
        assert MODEL.best_k(20, 1e5, thresholds[k] * 0.999) == k
        assert MODEL.best_k(20, 1e5, thresholds[k] * 1.001) == k - 1


def test_the_source_is_never_left_less_than_the_curve_allows():
    assert MODEL.best_k(20, 1e5, 0.0) == 20
    assert MODEL.best_k(20, 1e5, 0.99) * 1e5 / 20 > MODEL.r0_bps


def test_fit_recovers_the_curve_and_rejects_points_that_say_nothing():
    high, low = (RatePoint(rate, MODEL.theta / (rate - MODEL.r0_bps)) for rate in (9e4, 5e4))
    fitted = DistortionModel.fit(high, low, 250)
    assert (fitted.theta, fitted.r0_bps) == pytest.approx((MODEL.theta, MODEL.r0_bps))
    assert DistortionModel.fit(low, high, 250) is None
    assert DistortionModel.fit(high, low, 0) is None


def test_a_pinned_rate_gives_blocks_of_n_that_fit_the_buffer_and_the_bit_rate(clip):
    exchange = stream(clip, fec_rate=(14, 20))
    sizes = [(len(media), len(repair)) for media, repair in blocks(exchange)]
    assert {count for _, count in sizes} == {6} and max(count for count, _ in sizes) == 14
    assert sizes.count((14, 6)) > 0.75 * len(sizes)
    assert max(repair[-1].time_s - media[0].time_s for media, repair in blocks(exchange)) < 0.15
    assert kbps(exchange) == pytest.approx(200, rel=0.03)


def test_n_minus_k_losses_in_every_block_are_repaired_in_time(clip):
    def forward(data, sent):
        return [] if sent.purpose is Purpose.MEDIA and sent.frame_index and sent.sequence % 4 == 0 else [0.025]

    exchange = stream(clip, forward, frames=40, fec_rate=(16, 20))
    assert exchange.fates[PlayoutStatus.REPAIRED] > 30 and not exchange.fates[PlayoutStatus.LATE]
    decoded = decode_stream(b"".join(event.stream for event in exchange.events(FrameSent)))
    assert all(mse(a.y, b.picture.y) == 0 for a, b in zip(decoded, exchange.shown, strict=True))


def test_parity_follows_the_reported_loss(clip):
    bad = lossy(random.Random(1), 0.2)
    exchange = stream(clip, lambda data, sent: bad(data, sent) if sent.time_s > 1.5 else [0.025])
    parity = [(repair[0].time_s, len(repair)) for _, repair in blocks(exchange)]
    assert max((count for time_s, count in parity if 1 < time_s < 1.5), default=0) <= 1
    assert 6 <= fmean(count for time_s, count in parity if time_s > 2.3) <= 10


def test_blocks_follow_the_reported_buffer_and_the_option_n(clip):
    exchange = stream(clip, lossy(random.Random(2), 0.1), "thresholds:n=8", buffer_s=0.05, frames=90)
    later = [(media, repair) for media, repair in blocks(exchange) if media[0].time_s > 0.3]
    assert max(repair[-1].time_s - media[0].time_s for media, repair in later) < 0.05
    assert [len(media) + len(repair) for media, repair in later].count(8) > 0.7 * len(later)


@pytest.mark.parametrize("gop", [1, 5])
def test_short_gops_keep_the_rate(clip, gop):
    exchange = stream(clip, scheme=f"thresholds:gop={gop}", frames=30, fec_rate=(18, 20))
    assert key_frames(exchange) == list(range(0, 30, gop))
    assert kbps(exchange, 30) == pytest.approx(200, rel=0.1)


def fitted_model(video, frames):
    coder, spent_bits = parse_scheme("thresholds:gop=15").coder(StreamSettings(video, BITRATE_BPS, effort="fast")), 0
    for index, frame in enumerate(frames):
        coded = coder.encode(frame, FrameRequest(index, 0.0, BITRATE_BPS, spent_bits, LinkEstimate(loss_rate=0.0)))
        spent_bits += sum(8 * (len(payload.data) + 12) for payload in coded.payloads)
    return coder.model


def test_the_trial_finds_that_moving_video_needs_parity_sooner(clip):
    video, frames = clip
    moving, still = fitted_model(video, frames[::3][:16]), fitted_model(video, [frames[0]] * 16)
    assert moving.channel_thresholds(20, BITRATE_BPS)[17] < 0.7 * still.channel_thresholds(20, BITRATE_BPS)[17]


def test_a_blank_picture_leaves_a_usable_model(clip):
    model = fitted_model(clip[0], [Frame.grey(176, 144)] * 16)
    assert 10 <= model.best_k(20, BITRATE_BPS, 0.1) < 20


def test_a_pinned_rate_needs_no_feedback_and_keeps_its_options():
    assert scheme_of(Scenario(scheme="thresholds")).uses_feedback
    pinned = scheme_of(Scenario(scheme="thresholds:gop=7,span=50ms", fec_rate="3/5"))
    assert (pinned.uses_feedback, pinned.gop, pinned.span_s) == (False, 7, 0.05)


@pytest.mark.parametrize(
    ("scheme", "settings", "cause"),
    [
        ("thresholds:n=10", {"fec_rate": (8, 16)}, "n=10"),
        ("thresholds", {"fec_rate": (200, 300)}, "at most 256"),
        ("thresholds", {"link": "radio"}, "needs a packet link"),
        ("thresholds:n=1", {}, "greater than or equal to 2"),
    ],
)
def test_bad_settings_are_named(clip, scheme, settings, cause):
    with pytest.raises(InputError, match=cause):
        stream(clip, scheme=scheme, **settings)
