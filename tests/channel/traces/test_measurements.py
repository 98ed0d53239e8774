"""Replaying measurements gives back what was measured."""

import contextlib
import io
import json
import math
import random
import zipfile

import numpy as np
import pytest

from fadecast.channel.channel import Channel
from fadecast.channel.events import PacketCrossed
from fadecast.channel.specs import parse_model
from fadecast.common.endpoint import Datagram, Direction
from fadecast.common.errors import InputError
from support import logs
from support.damage import DAMAGED_INPUTS, damaged
from support.traffic import radio, rtp


def crossings(channel, count, interval_s, direction=Direction.FORWARD, data=None):
    for index in range(count):
        channel.receive(Datagram(data or rtp(), direction), index * interval_s)
    return [event for event in channel.advance(count * interval_s).events if isinstance(event, PacketCrossed)]


@pytest.mark.parametrize(
    ("log", "loss_rate", "delay_s"),
    [
        (logs.WINDOWS_PING, 0.4, 0.015),
        (logs.SRT_CSV, 0.05, 0.02),
        ("time_s,delay_ms,loss_rate\n0,10,0.1\n1,30,0.1\n", 0.1, 0.02),
        ("time_s,sent,lost\n0,100,20\n1,130,10\n", 30 / 230, 0),
    ],
)
def test_the_channel_loses_and_delays_as_the_log_did(log, loss_rate, delay_s, saved):
    packets = crossings(Channel([saved(log)]), 12_000, 0.01)
    delivered = [packet.added_delay_s for packet in packets if not packet.dropped]
    assert 1 - len(delivered) / len(packets) == pytest.approx(loss_rate, abs=3 * math.sqrt(loss_rate / len(packets)))
    assert np.mean(delivered) == pytest.approx(delay_s, rel=0.02)


def test_lost_packets_do_not_hold_back_those_after_them(saved):
    packets = crossings(Channel([saved("time_s,delay_ms\n0,500\n1,timeout\n2,10\n")]), 300, 0.01)
    assert [packet.added_delay_s for packet in packets[200:]] == pytest.approx([0.01] * 100)


def test_the_wait_that_keeps_packets_in_order_is_forecast(saved, read):
    log = "time_s,delay_ms\n0,390\n1,10\n"  # the wait is 380 ms, and shrinks to nothing: 36 ms over the whole
    delays_s = [packet.added_delay_s for packet in crossings(Channel([saved(log)]), 1000, 0.002)]
    assert np.mean(delays_s) == pytest.approx(1.18 * 0.2, rel=0.005)
    assert "delayed 18% more" in read(log)["remarks"]
    assert "in order" not in read("time_s,delay_ms\n0,390\n1,timeout\n2,10\n")["remarks"]


def test_the_way_back_gets_the_other_half_of_a_round_trip_once(saved):
    round_trips, one_way = saved("rtt_ms\n80\n80\n", name="a"), saved("delay_ms\n80\n80\n", name="b")
    for forward, back, delay_s in (
        ([round_trips], [one_way], 0.12),
        ([round_trips], [], 0.04),
        ([round_trips], [round_trips], 0.04),
        ([one_way], [], 0),
    ):
        (packet,) = crossings(Channel(forward, back), 1, 1, Direction.RETURN)
        assert packet.added_delay_s == pytest.approx(delay_s)


def test_a_log_of_ebn0_is_the_same_link_as_the_model_with_that_ebn0(saved):
    specs = saved("time_s,EbN0_dB\n0,2\n1,2\n"), "awgn:ebn0=2"
    ours, models = (
        crossings(Channel([spec]), 1, 1, data=radio(denominator=16))[0].damages[0].esn0_db for spec in specs
    )
    assert ours == pytest.approx(models)
    assert ours < 2
    assert parse_model(specs[0]).nominal() == parse_model(specs[1]).nominal()


def with_damaged_member(book, rng):
    """A workbook that unpacks, but holds damaged XML."""
    source, target = zipfile.ZipFile(io.BytesIO(book)), io.BytesIO()
    victim = rng.choice(["xl/worksheets/sheet1.xml", rng.choice(source.namelist())])
    with zipfile.ZipFile(target, "w") as archive:
        for name in source.namelist():
            archive.writestr(name, damaged(source.read(name), rng) if name == victim else source.read(name))
    return target.getvalue()


def with_odd_word(text, rng):
    at = rng.choice([index for index, character in enumerate(text) if character.isdigit()])
    return text[:at] + rng.choice(["0", "-1", "1e999", "9" * 25, "null", "NaN", "[]", '""', "", "\n"]) + text[at + 1 :]


@pytest.mark.damage
def test_damaged_logs_play_or_are_refused(saved):
    rng, book = random.Random(2), logs.workbook(Log=[["t", "rtt_ms"], [0, 20], [1, 40]])
    texts = [logs.LINUX_PING, logs.WINDOWS_PING, logs.IPERF_TCP, logs.iperf_udp([10, 900]), logs.SRT_CSV]
    texts += [logs.iperf_json(), logs.iperf_json(as_events=True), logs.webrtc_dump(), "12\n16\n14\n12\n13\n11\n"]
    texts += [
        "t,snr,capacity,rtt,sent,lost\n00:58.0,10 dB,1 Mbps,20 ms,9,1\n00:59.0,20 dB,3 Mbps,timeout,9,3\n",
        '{"x_values": [0, 1], "results": {"TCP upload": [3, 4], "Ping (ms) ICMP": [5, 6]}}',
        '{"stats": {"duration": 2e9}, "round_trips": [{"lost": "false", "delay": {"rtt": 5e6}}, {"lost": "true"}]}',
        '{"dishGetHistory": {"current": 3, "popPingDropRate": [0, 1], "popPingLatencyMs": [30, 40], '
        '"downlinkThroughputBps": [1000, 2000]}}',
        "cc rsrp pl cfo | mcs snr iter | mcs\n[2022-06-10 19:52:58.9] 0 -61 61 -4k | 2 25 1.0 | 18\n",
    ]
    played = 0
    for index in range(DAMAGED_INPUTS):
        if index % 20:
            text = rng.choice(texts)
            content = damaged(text.encode(), rng) if index % 3 == 0 else with_odd_word(text, rng)
        else:
            content = rng.choice([damaged, with_damaged_member])(book, rng)
        with contextlib.suppress(InputError):
            model = parse_model(saved(content, name=f"{index % 50}"))
            json.dumps(model.reading.trace.figures(), allow_nan=False)
            model.reading.trace.curves()
            crossings(Channel([model]), 4, 0.7)
            played += 1
    assert 0.1 < played / DAMAGED_INPUTS < 0.9
