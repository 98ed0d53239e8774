from statistics import fmean, quantiles

import pytest

from fadecast.common.accounting import Accounting
from fadecast.common.events import FrameShown, PacketSent, Purpose
from fadecast.sender.transport.congestion.start import INITIAL_WINDOW_BITS
from support.filler import FPS, Filler, fill


@pytest.mark.parametrize(
    "channel",
    [
        "clean",
        "loss:rate=0.2,burst=5",
        "jitter:mean=20ms loss:rate=0.1,burst=3",
        "jitter:mean=20ms,shape=exponential",
        "jitter:mean=30ms,reorder=true loss:rate=0.1",
        "delay:by=0ms,by@2s=150ms",
        "outage:at=1s,for=2s",
    ],
)
def test_without_a_bottleneck_nothing_is_held_back(channel):
    run = fill(channel.split(), 5, 384e3, Filler(packet_bytes=600))
    budgets = [(request.bitrate_bps, request.max_bits) for request in run.coder.requests]
    assert budgets == [(384e3, INITIAL_WINDOW_BITS)] + [(384e3, None)] * (5 * FPS - 1)
    media = [sent for sent in run.of(PacketSent) if sent.purpose is Purpose.MEDIA]
    assert {sent.frame_index for sent in media} == set(range(5 * FPS))
    assert [sent.time_s for sent in media] == pytest.approx([sent.frame_index / FPS for sent in media])


@pytest.mark.parametrize("queue", ["300ms", "5s", "4packets"])
def test_a_bottleneck_is_filled_without_a_queue_or_losses(queue):
    run = fill([f"bottleneck:rate=1M,queue={queue}"], 5, 4e6)
    assert run.delivered_bps(3, 5) > 0.9e6
    assert run.median_queueing_s(3) < 0.04
    assert sum(bool(crossed.dropped) for crossed in run.crossings(3)) <= 2
    assert run.coder.requests[-1].link.loss_rate < 0.01  # though most of the first frame overflowed


def test_the_queue_does_not_creep_up():
    run = fill(["bottleneck:rate=500k"], 20, 1e6)
    assert run.median_queueing_s(15) < run.median_queueing_s(2, 7) + 0.01


@pytest.mark.parametrize("loss", ["loss:rate=0.1", "loss:rate=0.1,burst=3"])
def test_random_loss_is_not_taken_for_congestion(loss):
    run = fill(["bottleneck:rate=1M", loss], 8, 4e6, back=["loss:rate=0.1"])
    assert run.delivered_bps(0, 8) > 0.8e6
    assert run.coder.requests[-1].link.loss_rate == pytest.approx(0.1, abs=0.05)


def test_pacing_spares_a_short_queue_on_a_fast_link():
    run = fill(["bottleneck:rate=2.5M,queue=3packets"], 5, 2e6)
    assert any(crossed.dropped for crossed in run.crossings(0, 1))
    assert run.delivered_bps(3, 5) == pytest.approx(2e6, rel=0.05)
    assert not any(crossed.dropped for crossed in run.crossings(3))


def test_the_rate_follows_the_link_down_and_up_to_the_ceiling():
    run = fill(["bottleneck:rate=5M,rate@1s=300k,rate@4s=5M"], 7, 1e6)
    assert run.delivered_bps(3, 4) == pytest.approx(300e3, rel=0.15)
    assert run.median_queueing_s(3, 4) < 0.08
    assert run.delivered_bps(6, 7) == pytest.approx(1e6, rel=0.1)
    assert max(request.bitrate_bps for request in run.coder.requests) == 1e6


def test_headers_take_up_the_link_even_where_they_are_not_counted():
    run = fill(["bottleneck:rate=300k"], 4, 600e3, Filler(packet_bytes=60, accounting=Accounting.PAYLOAD))
    assert run.delivered_bps(2, 4) > 270e3
    assert run.median_queueing_s(2) < 0.04


def test_frames_are_held_back_in_an_outage_and_resume_after_it():
    run = fill(["bottleneck:rate=500k", "outage:at=2s,for=3s"], 8, 1e6)
    assert len([request for request in run.coder.requests if 2.5 < request.now_s < 5]) < 10
    assert run.delivered_bps(7, 8) > 450e3
    assert [shown.complete for shown in run.of(FrameShown)[7 * FPS :]] == [True] * FPS


def test_the_stream_goes_on_when_only_the_reports_are_cut_off():
    run = fill(["bottleneck:rate=500k"], 5, 1e6, back=["outage:at=2s,for=10s"])
    assert 150e3 < run.delivered_bps(3, 5) < 400e3


def test_a_longer_route_is_taken_for_a_queue_only_for_a_while():
    run = fill(["bottleneck:rate=1M", "delay:by=0ms,by@2s=100ms"], 6, 2e6)
    assert run.delivered_bps(2, 5) > 0.3e6
    assert run.delivered_bps(5, 6) > 0.9e6


def loss_rate(run, start_s):
    return fmean(bool(crossed.dropped) for crossed in run.crossings(start_s))


def test_a_varying_capacity_is_used_with_a_short_queue():
    """RFC 8867's case 5.1, at a fifth of its length, so that its steps weigh five times as much."""
    link = "bottleneck:rate=1M,rate@8s=2.5M,rate@12s=600k,rate@16s=1M,queue=300ms"
    run = fill([link], 20, 3e6, delay_s=0.05)
    assert run.delivered_bps(0, 20) > 0.85 * (12 * 1e6 + 4 * 2.5e6 + 4 * 600e3) / 20
    assert quantiles((crossed.queued_s for crossed in run.crossings() if not crossed.dropped), n=20)[-1] < 0.1


@pytest.mark.parametrize(("link_bps", "tcp"), [(500e3, "tcp=1"), (1.5e6, "tcp@1s=1")])
def test_a_share_is_kept_beside_a_tcp_flow_and_the_rest_regained_after_it(link_bps, tcp):
    run = fill([f"bottleneck:rate={link_bps},{tcp},tcp@10s=0"], 15, 2e6)
    assert 0.3 < run.delivered_bps(4, 10) / link_bps < 0.5
    assert run.delivered_bps(14, 15) > 0.85 * link_bps


@pytest.mark.parametrize("burst", ["3kB", "100ms", "100kB"])
def test_a_policer_is_not_taken_for_random_loss(burst):
    run = fill([f"policer:rate=500k,burst={burst}"], 10, 1e6)
    assert loss_rate(run, 4) < 0.05
    assert run.delivered_bps(4, 10) > 0.85 * 500e3
    assert run.coder.requests[-1].link.loss_rate < 0.03


def test_the_rate_follows_a_policer_down_and_up_to_the_ceiling():
    run = fill(["policer:rate=400k,rate@3s=200k,rate@7s=5M"], 17, 600e3)
    assert run.delivered_bps(5, 7) == pytest.approx(200e3, rel=0.15)
    assert run.delivered_bps(16, 17) == pytest.approx(600e3, rel=0.1)


def test_random_loss_behind_a_policer_is_still_measured():
    run = fill(["policer:rate=500k", "loss:rate=0.1"], 10, 1e6)
    assert run.delivered_bps(4, 10) > 0.7 * 500e3
    assert run.coder.requests[-1].link.loss_rate == pytest.approx(0.1, abs=0.05)


def test_the_start_fits_a_link_far_below_the_ceiling():
    run = fill(["bottleneck:rate=1M"], 1, 8e6)
    assert loss_rate(run, 0) == 0
    assert [shown.complete for shown in run.of(FrameShown)] == [True] * FPS


def test_a_first_picture_that_is_still_crossing_a_slow_link_is_not_sent_again():
    run = fill(["bottleneck:rate=400k"], 1, 1e6, Filler(leading_bytes=30))
    assert not [sent for sent in run.of(PacketSent) if sent.purpose is Purpose.RETRANSMISSION]


def test_the_start_holds_a_fast_link_back_for_one_round_trip_only():
    run = fill(["clean"], 1, 4e6)
    assert [request.index for request in run.coder.requests if request.max_bits or request.ceiling_bps] == [0, 1]


@pytest.mark.parametrize(
    ("link", "least_bps", "most_bps"),
    [("clean", 5e6, 100e6), ("bottleneck:rate=2M", 1.5e6, 2e6), ("policer:rate=300k", 0, 0)],
)
def test_the_coder_is_told_how_fast_a_burst_gets_through(link, least_bps, most_bps):
    first, *_, last = fill([link], 3, 600e3).coder.requests
    assert first.burst_bps == 0
    assert least_bps <= last.burst_bps <= most_bps
