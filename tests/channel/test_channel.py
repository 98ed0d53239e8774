import pickle

import numpy as np
import pytest

from fadecast.channel import channel as channel_module
from fadecast.channel.channel import Channel
from fadecast.channel.events import ChannelObserved
from fadecast.channel.model import ChannelModel
from fadecast.channel.specs import parse_model
from fadecast.common.endpoint import Datagram, Direction
from fadecast.common.errors import InputError
from fadecast.common.events import Notice
from support.traffic import RTCP, cross, radio, rtp

PACKETS = [rtp(index, index) for index in range(2000)]


@pytest.mark.parametrize("direction", Direction)
@pytest.mark.parametrize("start_s", [0.0, 1.8e9])
def test_anyones_datagrams_cross_unchanged_after_the_delay(direction, start_s):
    datagrams = [b"", b"x", b"\x80\x7f" + bytes(40), bytes(range(256)) * 250]
    crossing = cross(Channel(["clean"], delay_s=0.025), datagrams, 0.01, start_s, direction)
    assert crossing.data == datagrams
    assert np.subtract(crossing.times_s, start_s) == pytest.approx([0.025, 0.035, 0.045, 0.055], abs=2e-6)


def test_each_direction_has_its_own_chain():
    assert cross(Channel(["loss:rate=1"]), PACKETS[:9], direction=Direction.RETURN).data == PACKETS[:9]
    assert cross(Channel([], ["loss:rate=1"]), PACKETS[:9]).data == PACKETS[:9]
    assert cross(Channel([], ["loss:rate=1"]), PACKETS[:9], direction=Direction.RETURN).lost == [True] * 9


def test_losses_follow_the_seed_and_not_the_other_models():
    lost = cross(Channel(["loss:rate=0.2"], seed=1), PACKETS).lost
    assert lost == cross(Channel(["jitter:mean=1ms", "loss:rate=0.2"], seed=1), PACKETS).lost
    assert lost != cross(Channel(["loss:rate=0.2"], seed=2), PACKETS).lost
    assert np.mean(cross(Channel(["loss:rate=0.5"] * 2), PACKETS).lost) == pytest.approx(0.75, abs=0.04)


def test_an_intact_first_frame_includes_its_rtcp_and_its_retransmissions():
    datagrams = [RTCP, rtp(0, 90), rtp(1, 90), RTCP, rtp(2, 3090), RTCP, rtp(0, 90, ssrc=8)]
    crossing = cross(Channel(["loss:rate=1"], intact_first_frame=True), datagrams)
    assert crossing.lost == [False, False, False, False, True, True, False]
    first, second = radio(0, 5), radio(1, 6)
    noisy = cross(Channel(["awgn:esn0=0"], intact_first_frame=True), [first, second]).data
    assert noisy[0] == first
    assert noisy[1] != second


def test_noise_spares_rtcp_only_beside_a_radio_stream():
    assert cross(Channel(["bsc:ber=0.3"]), [RTCP, radio(), RTCP]).lost == [False] * 3
    assert cross(Channel(["bsc:ber=0.3"]), [rtp(), RTCP, b"anything at all"]).lost == [True] * 3
    assert cross(Channel([], ["bsc:ber=0.3"]), [RTCP], direction=Direction.RETURN).lost == [True]


def test_a_schedule_counts_from_the_first_datagram():
    channel = Channel(["awgn:esn0=4,esn0@6s=4,esn0@3s=1"])
    channel.advance(0.0)
    crossing = cross(channel, [radio()] * 8, interval_s=1, start_s=500)
    expected = [4, 4, 4, 1, 1, 1, 4, 4]
    assert [fate.esn0_db for fate in crossing.fates] == expected
    assert [event.condition.snr_db for event in crossing.events if isinstance(event, ChannelObserved)] == expected


def test_reconfiguring_keeps_the_queue():
    channel = Channel(["bottleneck:rate=8k,queue=10"])
    for _ in range(2):
        channel.receive(Datagram(bytes(1000), Direction.FORWARD), 0.0)
    channel.reconfigure(["loss:rate=0", "bottleneck:rate=80k"], delay_s=0.5)
    assert cross(channel, [bytes(1000)]).times_s == pytest.approx([1, 2, 2.6])


def test_reconfiguring_keeps_the_random_state_and_survives_a_bad_spec():
    channel = Channel(["loss:rate=0.3,burst=4"])
    lost = cross(channel, PACKETS[:100]).lost
    channel.reconfigure(["loss:rate=30%,burst=4"])
    with pytest.raises(InputError):
        channel.reconfigure(["clean"], ["nonsense"])
    lost += cross(channel, PACKETS[100:200], start_s=1).lost
    assert lost == cross(Channel(["loss:rate=0.3,burst=4"]), PACKETS[:200]).lost


def test_a_users_model_joins_the_chain():
    class DropLarge(ChannelModel):
        limit_bytes: int

        def apply(self, packet, rng):
            if packet.size_bytes > self.limit_bytes:
                packet.drop("too large")

    fates = cross(Channel([DropLarge(limit_bytes=50), "delay:by=5ms"]), [bytes(50), bytes(51)]).fates
    assert [(fate.dropped, fate.out_s) for fate in fates] == [(None, 0.005), ("too large", None)]


def test_what_is_held_is_bounded(monkeypatch):
    monkeypatch.setattr(channel_module, "MAX_HELD_BYTES", 100_000)
    crossing = cross(Channel(delay_s=60), [bytes(10_000)] * 50)
    assert len(crossing.data) == 10
    assert crossing.fates[-1].dropped == "overflow"


def test_a_traces_remarks_are_given_once(saved):
    spec = saved("0001000")
    channel = Channel([spec])
    channel.reconfigure([spec, "delay:by=1ms"])
    notices = [event.text for event in channel.advance(0).events if isinstance(event, Notice)]
    assert sum("rarer symbol" in text for text in notices) == 1


def test_models_can_be_sent_to_workers(saved):
    for spec in ["loss:rate=0,rate@10ms=0.5", "markov", saved("0001000")]:
        model = parse_model(spec)
        lost = cross(Channel([model]), PACKETS[:99]).lost
        assert any(lost)
        assert cross(Channel([pickle.loads(pickle.dumps(model))]), PACKETS[:99]).lost == lost
