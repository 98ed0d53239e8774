"""Scheme jsc under faults, on both kinds of link. Whatever happens, the picture is back within a second."""

import itertools
import random

import pytest

from fadecast.common.endpoint import Direction, Output
from fadecast.common.events import FrameSent, Notice, Purpose
from fadecast.common.wire.rtcp import PictureLoss, ReceiverReport, serialize_rtcp
from fadecast.receiver.receiver import Receiver
from fadecast.sender.h264 import packetiser
from support.exchange import Exchange
from support.streaming import BITRATE_BPS, CHANNELS, FPS, real_exchange, real_sender, spoilt_frames

both_links = pytest.mark.parametrize("link", CHANNELS)


def assert_recovers(exchange, fault_frame, frames, within_frames=FPS, first_shown=0):
    assert [shown.frame_index for shown in exchange.run().shown] == list(range(first_shown, frames))
    assert fault_frame <= spoilt_frames(exchange)[-1] < fault_frame + within_frames


def losing_for_good(frame_index, places):
    """An `is_lost` that takes a frame's media packets at these places, and whatever could repair them."""
    counter = itertools.count()

    def is_lost(data, sent):
        if sent.purpose is Purpose.REPAIR:
            return sent.frame_index < frame_index + 12
        return sent.frame_index == frame_index and (sent.purpose is not Purpose.MEDIA or next(counter) in places)

    return is_lost


@both_links
@pytest.mark.parametrize("places", [[1], range(99)], ids=["first slice", "all"])
def test_losing_packets_of_frame_0(link, places):
    assert_recovers(real_exchange(link, 45, losing_for_good(0, places)), 0, 45)


@both_links
def test_losing_the_first_parameter_sets_spoils_nothing(link):
    exchange = real_exchange(link, 45, losing_for_good(0, [0])).run()
    assert len(exchange.shown) == 45 and not spoilt_frames(exchange)


@both_links
@pytest.mark.parametrize("place", [0, 1, 2], ids=["first", "middle", "last"])
def test_losing_a_fragment(link, place, monkeypatch):
    fragment = packetiser.fragment_unit
    monkeypatch.setattr(packetiser, "fragment_unit", lambda nal, _: fragment(nal, len(nal) // 3 + 3))
    assert_recovers(real_exchange(link, 50, losing_for_good(10, [place]), slices=1200), 10, 50)


@both_links
def test_units_of_exactly_the_packet_size_and_one_byte_more(link, monkeypatch):
    fragment, excess = packetiser.fragment_unit, itertools.cycle([0, 1])
    monkeypatch.setattr(packetiser, "fragment_unit", lambda nal, _: fragment(nal, len(nal) - next(excess)))
    exchange = real_exchange(link, 20).run()
    assert len(exchange.shown) == 20 and not spoilt_frames(exchange)


@both_links
def test_losing_frame_0_and_all_feedback(link):
    """The sender must first wait a second for the reports."""
    exchange = real_exchange(link, 50, losing_for_good(0, range(99)))
    exchange.backward = lambda data, now_s: []
    assert_recovers(exchange, 0, 50, within_frames=FPS + 10)


@pytest.mark.parametrize(
    ("link", "scheme", "join_frame"),
    [("packet", "jsc", 18), ("radio", "jsc", 35), ("radio", "jsc-uep", 20), ("packet", "ef-eep", 30)],
)
def test_a_receiver_joins_late_with_another_clock(link, scheme, join_frame):
    frames = join_frame + 20
    exchange = Exchange(real_sender(link, frames, scheme, for_latecomers=True), Receiver(0.15)).run(until_s=0.2)
    exchange.receiver = None
    exchange.run(until_s=join_frame / FPS + 0.02)
    exchange.receiver, exchange.receiver_events = Receiver(0.15), []
    exchange.receiver_clock = lambda now_s: now_s + 1000
    assert_recovers(exchange, join_frame - 1, frames, within_frames=15, first_shown=join_frame)


@both_links
def test_strays_and_a_second_stream_at_both_ends(link):
    other, generator = real_exchange(link, 30, seed=9).run(), random.Random(0)
    exchange, undisturbed = real_exchange(link, 40), real_exchange(link, 40).run()
    for time_s, (data, direction) in other.datagrams:
        for stray in (data, generator.randbytes(generator.randrange(40))):
            exchange.inject(stray, direction, 0.1 + time_s)
    exchange.run()
    assert [shown.picture.tobytes() for shown in exchange.shown] == [
        shown.picture.tobytes() for shown in undisturbed.shown
    ]


@both_links
def test_a_flood_of_requests_for_key_frames_cannot_push_the_sender_past_its_rate(link):
    seconds, exchange = 3, Exchange(real_sender(link, 10_000), Receiver(0.01))
    for step in range(1, 50 * seconds):
        ssrc = exchange.run(until_s=step / 50).sent(Purpose.MEDIA)[-1].ssrc
        exchange.inject(serialize_rtcp([ReceiverReport(1), PictureLoss(1, ssrc)]), Direction.RETURN)
    sent_bits = sum(8 * len(data) for _, (data, direction) in exchange.datagrams if direction is Direction.FORWARD)
    assert BITRATE_BPS * seconds < sent_bits < BITRATE_BPS * (seconds + 1.8)


class Slow:
    """A sender whose machine takes three frame intervals to code a frame."""

    def __init__(self, sender):
        self._sender, self._busy_until_s = sender, 0.0
        self.receive = sender.receive

    def advance(self, now_s):
        if now_s < self._busy_until_s:
            return Output()
        output = self._sender.advance(now_s)
        self._busy_until_s = now_s + 3 / FPS * any(isinstance(e, FrameSent) and e.stream for e in output.events)
        return output

    def next_deadline_s(self):
        deadline_s = self._sender.next_deadline_s()
        return None if deadline_s is None else max(deadline_s, self._busy_until_s)


@both_links
def test_a_slow_machine_drops_frames_and_shows_the_others_whole(link):
    exchange = real_exchange(link, 120)
    exchange.sender = Slow(exchange.sender)
    assert [shown.frame_index for shown in exchange.run().shown] == list(range(120))
    assert exchange.shown[-1].shown_s < 120 / FPS + 0.5
    assert "too slow for real time" in exchange.events(Notice)[0].text
    coded = {sent.frame_index for sent in exchange.events(FrameSent) if sent.stream}
    assert 30 < len(coded) < 50
    assert len(coded.intersection(spoilt_frames(exchange))) < 5


def test_the_picture_stands_still_over_frames_that_were_never_coded():
    exchange = Exchange(Slow(real_sender("packet", 30)), Receiver(0.5)).run()
    assert not all(sent.stream for sent in exchange.events(FrameSent))
    assert set(spoilt_frames(exchange)) <= set(range(26, 30))  # no later packet tells that the last ones were dropped
