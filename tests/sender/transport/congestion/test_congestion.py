import pytest

from fadecast.common.accounting import Accounting
from fadecast.common.events import FrameShown, PacketSent, Purpose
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
    assert [(request.bitrate_bps, request.max_bits) for request in run.coder.requests] == [(384e3, None)] * 5 * FPS
    media = [sent for sent in run.of(PacketSent) if sent.purpose is Purpose.MEDIA]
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
    assert all(shown.complete for shown in run.of(FrameShown)[7 * FPS :])


def test_the_stream_goes_on_when_only_the_reports_are_cut_off():
    run = fill(["bottleneck:rate=500k"], 5, 1e6, back=["outage:at=2s,for=10s"])
    assert 150e3 < run.delivered_bps(3, 5) < 400e3


def test_a_longer_route_is_taken_for_a_queue_only_for_a_while():
    run = fill(["bottleneck:rate=1M", "delay:by=0ms,by@2s=100ms"], 6, 2e6)
    assert run.delivered_bps(2, 5) > 0.3e6
    assert run.delivered_bps(5, 6) > 0.9e6
