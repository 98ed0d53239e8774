import random
from collections import Counter
from dataclasses import replace

import pytest

from fadecast.common.endpoint import Direction
from fadecast.common.events import ChannelEstimated, Notice, PacketReceived, PlayoutStatus, Purpose, StreamStarted
from fadecast.common.wire.rtcp import Goodbye
from fadecast.common.wire.rtp import RtpPacket
from fadecast.receiver.receiver import Receiver
from fadecast.sender import sender as sender_module
from fadecast.sender.coder import Repair
from support.exchange import Exchange, lossy
from support.ledger import GREY, ClosedLoop, LedgerCoder, LedgerDecoder, dropping, ledger_exchange, ledger_sender

MEDIA, CONTROL = Purpose.MEDIA, Purpose.CONTROL


def indices(exchange):
    return [frame.frame_index for frame in exchange.shown]


def unless(is_lost, delay_s=0.025):
    return lambda data, sent: [] if is_lost(sent) else [delay_s]


@pytest.mark.parametrize("count_known", [True, False])
def test_frames_are_shown_a_buffer_after_the_fastest_transit(count_known):
    coder = LedgerCoder()
    exchange = ledger_exchange(coder, sender_options={"count_known": count_known}).run()
    assert [frame.shown_s for frame in exchange.shown] == pytest.approx([0.175 + i / 30 for i in range(30)], abs=1e-4)
    assert all(frame.complete and not frame.frozen for frame in exchange.shown)
    assert not coder.wrong_frames(exchange.shown)
    assert exchange.receiver.finished


def test_a_slow_first_frame_does_not_delay_the_rest():
    exchange = ledger_exchange(LedgerCoder(), forward=lambda data, sent: [max(0.025, 0.3 - sent.time_s)]).run()
    assert exchange.shown[10].shown_s == pytest.approx(0.175 + 10 / 30, abs=1e-4)


@pytest.mark.parametrize("clock_rate", [0.99, 1.01])
def test_clock_drift_is_followed(clock_rate):
    def clock(now_s):
        return 5000 + clock_rate * now_s

    coder = LedgerCoder(packets=lambda frame: 1)
    exchange = ledger_exchange(coder, 600, buffer_s=0.05, receiver_clock=clock).run()
    assert exchange.fates == {PlayoutStatus.DELIVERED: 600}
    assert exchange.shown[-1].shown_s - clock(599 / 30) < 0.08


def test_a_lasting_rise_in_delay_is_followed():
    exchange = ledger_exchange(LedgerCoder(), 150, forward=lambda data, sent: [0.025 if sent.time_s < 1 else 0.4]).run()
    late = [frame.frame_index for frame in exchange.shown if not frame.complete]
    assert late[0] == 30
    assert late[-1] < 105


def test_losing_all_of_frame_0_gives_grey_and_then_a_key_frame():
    coder = LedgerCoder()
    exchange = ledger_exchange(coder, forward=unless(lambda sent: sent.time_s == 0)).run()
    assert indices(exchange) == list(range(30))
    assert exchange.shown[0].picture.tobytes() == GREY.tobytes()
    assert exchange.shown[0].frozen
    assert sum(request.picture_lost for request in coder.requests) == 1
    assert max(coder.wrong_frames(exchange.shown)) < 10


@pytest.mark.parametrize("feedback", [True, False])
def test_nothing_is_lost_while_the_description_is_awaited(feedback):
    coder = LedgerCoder()
    forward = unless(lambda sent: sent.purpose is CONTROL and sent.time_s < 0.3)
    exchange = ledger_exchange(coder, 60, sender_options={"feedback": feedback}, forward=forward).run()
    assert indices(exchange) == list(range(60))
    assert not coder.wrong_frames(exchange.shown)
    assert exchange.shown[0].shown_s < (0.5 if feedback else 1.1)


@pytest.mark.parametrize("count_known", [True, False])
def test_the_last_frames_are_shown_although_they_are_lost(count_known):
    forward = unless(lambda sent: (sent.frame_index or 0) > 25 or (count_known and sent.time_s > 0.9))
    exchange = ledger_exchange(LedgerCoder(), sender_options={"count_known": count_known}, forward=forward).run()
    assert [frame.frozen for frame in exchange.shown] == [False] * 26 + [True] * 4
    assert exchange.receiver.finished


def test_a_stream_of_which_only_control_arrives_is_all_grey():
    exchange = ledger_exchange(LedgerCoder(), forward=unless(lambda sent: sent.purpose is MEDIA)).run()
    assert indices(exchange) == list(range(30))
    assert exchange.receiver.finished


def test_late_packets_repair_the_references_in_one_pass():
    coder = LedgerCoder()
    LedgerDecoder.calls = 0
    exchange = ledger_exchange(
        coder, buffer_s=0.05, forward=lambda data, sent: [0.22 if sent.frame_index == 10 else 0.025]
    ).run()
    assert coder.wrong_frames(exchange.shown) == [10, 11, 12, 13, 14]
    assert exchange.fates == {PlayoutStatus.DELIVERED: 116, PlayoutStatus.LATE: 4}
    assert LedgerDecoder.calls == 30 + 5


def test_a_packet_older_than_the_history_is_only_counted():
    coder = LedgerCoder(packets=lambda frame: 1)
    exchange = ledger_exchange(coder, 90, forward=lambda data, sent: [2.0 if sent.frame_index == 5 else 0.025]).run()
    assert coder.wrong_frames(exchange.shown) == list(range(5, 90))
    assert exchange.fates[PlayoutStatus.LATE] == 1


@pytest.mark.parametrize("buffer_s", [0.01, 0.15])
def test_a_frame_without_payloads_is_no_freeze_once_the_next_packet_proves_it(buffer_s):
    coder = LedgerCoder(packets=lambda frame: 0 if frame in (7, 8) else 2)
    exchange = ledger_exchange(coder, buffer_s=buffer_s).run()
    assert not coder.wrong_frames(exchange.shown)
    assert exchange.shown[7].frozen == (buffer_s < 0.03)


def test_overlapping_parity_works_across_the_wrap_of_both_counters(monkeypatch):
    describe = sender_module.describe_stream

    def near_the_wrap(*arguments):
        return replace(describe(*arguments), first_sequence=2**16 - 42, first_timestamp=2**32 - 31000)

    monkeypatch.setattr(sender_module, "describe_stream", near_the_wrap)
    coder = LedgerCoder(repair=lambda frame: Repair(14 + frame % 3, 1), resend=lambda in_time: False)
    exchange = ledger_exchange(coder, forward=dropping((MEDIA, 10, 1), (MEDIA, 10, 3), (MEDIA, 11, 0))).run()
    repaired = [event.sequence for event in exchange.events(PacketReceived) if event.fate is PlayoutStatus.REPAIRED]
    assert repaired == [65535, 1, 2]
    assert not coder.wrong_frames(exchange.shown)


@pytest.mark.parametrize("seed", range(4))
def test_each_packet_has_exactly_one_fate(seed):
    generator = random.Random(seed)
    losing = lossy(generator, 0.25, burst=3)

    def unruly(data, sent):
        return [generator.uniform(0.01, 0.09) for _ in losing(data, sent) * generator.choice([1, 1, 2])]

    coder = LedgerCoder(repair=lambda frame: Repair(12, 1), resend=lambda in_time: generator.random() < 0.5)
    exchange = ledger_exchange(coder, 100, buffer_s=0.1, forward=unruly, backward=unruly).run()
    received = Counter((event.ssrc, event.sequence) for event in exchange.events(PacketReceived))
    assert set(received.values()) == {1}
    assert set(received) < {(event.ssrc, event.sequence) for event in exchange.sent()}
    assert set(exchange.fates) == {PlayoutStatus.DELIVERED, PlayoutStatus.REPAIRED, PlayoutStatus.LATE}
    assert indices(exchange) == list(range(100))
    in_time = {
        event.sequence
        for event in exchange.events(PacketReceived)
        if event.fate is not PlayoutStatus.LATE and event.ssrc % 4 == 0
    }
    damaged = {event.frame_index for event in exchange.sent(MEDIA) if event.sequence not in in_time}
    assert not any(exchange.shown[index].complete for index in damaged)


@pytest.mark.parametrize("count_known", [True, False])
def test_a_ten_second_outage(count_known):
    coder = LedgerCoder(packets=lambda frame: 10, key_every=15, resend=lambda in_time: True)
    forward = unless(lambda sent: 1 <= sent.time_s < 11)
    exchange = ledger_exchange(coder, 380, sender_options={"count_known": count_known}, forward=forward).run()
    assert indices(exchange) == list(range(380))
    assert coder.wrong_frames(exchange.shown) == list(range(30, 330))
    resent_s = [event.time_s for event in exchange.sent(Purpose.RETRANSMISSION) if event.time_s < 11]
    assert len(resent_s) < 250 and max(resent_s) < 1.5  # of 3000 lost, and only until the outage is recognised


def test_frames_that_are_lost_while_the_receiver_listens_are_frozen():
    exchange = ledger_exchange(LedgerCoder(), 90, forward=unless(lambda sent: sent.time_s < 2))
    exchange.receiver.advance(0.0)
    assert indices(exchange.run()) == list(range(90))
    assert all(frame.frozen for frame in exchange.shown[:60])


@pytest.mark.parametrize(("join_s", "first_shown"), [(2.01, 60), (70.01, 2100)])
def test_a_receiver_joins_late_or_restarts(join_s, first_shown):
    coder = LedgerCoder(packets=lambda frame: 1)
    frames = round(30 * join_s) + 60
    exchange = ledger_exchange(coder, frames).run(until_s=join_s)
    exchange.receiver, exchange.receiver_events = Receiver(0.15), []
    assert indices(exchange.run()) == list(range(first_shown, frames))
    assert max(coder.wrong_frames(exchange.shown)) < frames - 60 + 15
    assert sum(frame.frozen for frame in exchange.shown) < 15


@pytest.mark.parametrize("pause_s", [0.0, 3.0])
def test_a_sender_restarted_with_the_same_seed_is_followed_within_a_second(pause_s):
    exchange = ledger_exchange(LedgerCoder(), 300).run(until_s=2)
    exchange.sender = None
    exchange.run(until_s=2 + pause_s).sender = ledger_sender(coder := LedgerCoder(), 60)
    exchange.run()
    assert exchange.events(StreamStarted)[1].time_s < 2.6 + pause_s
    assert indices(exchange)[-60:] == list(range(60))
    assert not coder.wrong_frames(exchange.shown[-60:])


def test_strays_and_a_second_sender_are_ignored_even_across_an_outage():
    other = Exchange(ledger_sender(LedgerCoder(), 150, feedback=False, seed=9), None).run()
    coder, generator = LedgerCoder(key_every=30), random.Random(0)
    exchange = ledger_exchange(coder, 150, forward=unless(lambda sent: 2 <= sent.time_s < 3))
    for time_s, datagram in other.datagrams:
        if 0.1 < time_s < 4.9 and not 2 <= time_s < 3:
            exchange.inject(datagram.data, Direction.FORWARD, time_s)
        stray = RtpPacket(96, 1, 2, generator.getrandbits(32), b"\x67\x42\0\0\0\0").serialize()
        exchange.inject(generator.choice([stray, generator.randbytes(30), b""]), Direction.FORWARD, 0.1 + time_s * 0.9)
    assert indices(exchange.run()) == list(range(150))
    assert coder.wrong_frames(exchange.shown) == list(range(60, 90))


def test_a_stream_that_outlives_a_false_goodbye_is_followed_again():
    exchange = ledger_exchange(coder := LedgerCoder(), 90, buffer_s=0.01, sender_options={"count_known": False})
    exchange.inject(Goodbye([exchange.run(until_s=1).sent(MEDIA)[0].ssrc]).serialize(), Direction.FORWARD)
    assert indices(exchange.run())[-1] == 89
    assert not coder.wrong_frames(exchange.shown[-40:])


def test_a_silent_stream_is_closed_after_the_idle_timeout():
    exchange = Exchange(ledger_sender(LedgerCoder(), 300, count_known=False), Receiver(0.15, idle_timeout_s=2))
    exchange.run(until_s=0.99).sender = None
    assert not exchange.run(until_s=2.9).receiver.finished
    assert exchange.run().receiver.finished
    assert indices(exchange) == list(range(30))


def test_an_unknown_decoder_is_named():
    class Exotic(ClosedLoop):
        def decoding(self):
            return "vp13"

    exchange = ledger_exchange(coder := LedgerCoder())
    exchange.sender.reconfigure(scheme=Exotic(given=coder))
    (notice,) = exchange.run().events(Notice)
    assert "'vp13'" in notice.text
    assert indices(exchange) == list(range(30))


def test_the_receiver_estimates_the_loss():
    exchange = ledger_exchange(LedgerCoder(), 300, forward=lossy(random.Random(0), 0.2)).run()
    rates = [event.loss_rate for event in exchange.events(ChannelEstimated)]
    assert sum(rates) / len(rates) == pytest.approx(0.2, abs=0.03)
