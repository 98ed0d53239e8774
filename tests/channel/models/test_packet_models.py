import itertools

import numpy as np
import pytest

from fadecast.channel.channel import Channel
from fadecast.common.errors import InputError
from support.traffic import cross, radio, rtp

PACKETS = [rtp(index) for index in range(30_000)]


def mean_burst(lost):
    return np.mean([len(list(run)) for is_lost, run in itertools.groupby(lost) if is_lost])


@pytest.mark.parametrize(
    ("spec", "rate", "burst"),
    [
        ("loss:rate=0.1", 0.1, 1 / 0.9),
        ("loss:rate=10%,burst=3", 0.1, 3),
        ("gemodel:p=5%,r=20%", 0.2, 5),
        ("gemodel:p=10%", 0.1, 1 / 0.9),
    ],
)
def test_loss_has_its_rate_and_burst_length(spec, rate, burst):
    lost = cross(Channel([spec]), PACKETS).lost
    assert np.mean(lost) == pytest.approx(rate, rel=0.1)
    assert mean_burst(lost) == pytest.approx(burst, rel=0.08)


def test_both_gilbert_elliott_states_can_lose():
    lost = cross(Channel(["gemodel:p=10%,r=30%,1-h=60%,1-k=4%"]), PACKETS).lost
    assert np.mean(lost) == pytest.approx(0.25 * 0.6 + 0.75 * 0.04, rel=0.06)


@pytest.mark.parametrize("shape", ["uniform", "exponential", "pareto"])
def test_jitter_has_its_mean_and_reorders_only_when_asked(shape):
    free = cross(Channel([f"jitter:mean=10ms,shape={shape},reorder=true"]), PACKETS[:5000])
    assert np.mean([fate.added_delay_s for fate in free.fates]) == pytest.approx(0.01, rel=0.08)
    assert free.data != sorted(free.data) == PACKETS[:5000]
    assert cross(Channel([f"jitter:mean=10ms,shape={shape}"]), PACKETS[:500]).data == PACKETS[:500]


def test_reordering_and_duplication():
    reordered = cross(Channel(["reorder:rate=0.1,by=5ms"]), PACKETS[:5000]).data
    assert sorted(reordered) == PACKETS[:5000]
    assert sum(a > b for a, b in itertools.pairwise(reordered)) == pytest.approx(500, rel=0.2)
    repeated = cross(Channel(["duplicate:rate=0.1"]), PACKETS[:5000]).data
    assert sorted(set(repeated)) == PACKETS[:5000]
    assert len(repeated) == pytest.approx(5500, abs=70)


def test_an_outage_can_repeat():
    lost = cross(Channel(["outage:at=2s,for=2s,every=5s"]), PACKETS[:10], interval_s=1).lost
    assert np.flatnonzero(lost).tolist() == [2, 3, 7, 8]


def test_a_bottleneck_adds_only_its_sending_time_until_it_is_full():
    light = cross(Channel(["bottleneck:rate=1M,overhead=250"]), [bytes(1000)] * 5, interval_s=0.02)
    assert [fate.queued_s for fate in light.fates] == pytest.approx([0.01] * 5)


@pytest.mark.parametrize("queue", ["25", "25packets", "25kB", "25000bytes", "200ms"])
def test_a_full_bottleneck_delivers_its_rate_and_drops_the_rest(queue):
    crossing = cross(Channel([f"bottleneck:rate=1M,queue={queue}"]), [bytes(1000)] * 1000, interval_s=0.003)
    assert np.diff(crossing.times_s) == pytest.approx(0.008, abs=2e-6)
    assert max(fate.queued_s for fate in crossing.fates) == pytest.approx(0.2, abs=0.002)
    assert {fate.dropped for fate in crossing.fates} == {None, "queue"}


def test_a_bottleneck_counts_coded_bits_and_not_soft_values():
    crossing = cross(Channel(["awgn:esn0=3", "bottleneck:rate=8k"]), [radio()])
    assert len(crossing.data[0]) > 7 * len(radio())
    assert crossing.times_s == pytest.approx([len(radio()) / 1000])


@pytest.mark.parametrize(
    ("burst", "burst_bytes"), [("", 12_500), ("30kB", 30_000), ("4packets", 6000), ("1s", 125_000)]
)
def test_a_policer_passes_its_burst_and_then_its_rate_without_delay(burst, burst_bytes):
    channel = Channel([f"policer:rate=1M,burst={burst}" if burst else "policer:rate=1M"])
    crossing = cross(channel, [bytes(1000)] * 1001, interval_s=0.002)
    assert crossing.lost.index(True) == pytest.approx(burst_bytes / (1000 - 250), abs=1)
    assert len(crossing.data) == pytest.approx((burst_bytes + 2 * 125_000) / 1000, abs=1)
    assert {(fate.dropped, fate.added_delay_s) for fate in crossing.fates} == {(None, 0), ("policer", 0)}


def test_a_policer_that_could_pass_no_packet_is_refused():
    with pytest.raises(InputError, match="never pass a packet"):
        Channel(["policer:rate=100k,burst=10ms"])
