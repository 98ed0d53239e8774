"""A user's congestion controller."""

import pickle
from typing import ClassVar

import numpy as np
import pytest

import fadecast
from fadecast.tools.plugins.controller import parse_controller
from fadecast.tools.plugins.shipping import pickled
from fadecast.tools.scenario.model import Scenario
from support.examples import example


class Steady(fadecast.CongestionController):
    heard: ClassVar[list] = []

    def rate(self, feedback):
        self.heard.append(feedback)
        return np.float32(150e3)


def test_a_controller_sets_the_rate_and_hears_of_every_packet():
    Steady.heard.clear()
    summary = fadecast.simulate(size="sqcif", frames=90, bitrate="1M", congestion=Steady(), channel="loss:rate=0.1")
    assert 120 < summary["kbps"] < 158
    packets = [packet for feedback in Steady.heard for packet in feedback.packets]
    assert [packet.sent_s for packet in packets] == sorted(packet.sent_s for packet in packets)
    last, sent = (
        Steady.heard[-1],
        sum(summary["packets"][kind]["sent"] for kind in ("media", "repair", "retransmission")),
    )
    assert sent - 25 < len(packets) < sent and 0.04 < np.mean([packet.lost for packet in packets]) < 0.2
    assert np.ptp([packet.arrived_s - packet.sent_s for packet in packets if packet.arrived_s is not None]) < 0.003
    assert last.round_trip_s == pytest.approx(0.05, abs=0.003) and (last.rate_bps, last.ceiling_bps) == (150e3, 1e6)


def test_the_example_controller_keeps_the_queue_short():
    link = {"size": "sqcif", "frames": 90, "bitrate": "600k", "channel": "bottleneck:rate=250k"}
    own, none = (fadecast.simulate(**link, congestion=c) for c in (example("controller")(), "none"))
    assert own["queueing_ms"]["p95"] < 150 < none["queueing_ms"]["p95"] and own["kbps"] > 150


class Capitals(fadecast.CongestionController):
    name = "MyBBR"
    K: int = 1
    window_s: float = 0.5

    def rate(self, feedback):
        return 1e5


def test_a_stored_spec_with_capitals_and_seconds_is_read_back():
    controller = Capitals(K=2, window_s=0.7)
    stored = Scenario.from_user({"congestion": controller}).model_dump(mode="json")["congestion"]
    assert stored == "MyBBR:K=2,window_s=0.7s" and parse_controller(stored) == controller


def test_a_controller_survives_being_pickled_for_a_worker():
    assert pickle.loads(pickled(Steady())) == Steady()
