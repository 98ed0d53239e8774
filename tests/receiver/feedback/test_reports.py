"""What feedback costs, and that it still does its work."""

import random

import pytest

from fadecast.common.endpoint import Direction
from fadecast.common.events import PlayoutStatus, Purpose
from fadecast.common.fec.codes import CodeFamily, RadioCode
from fadecast.common.wire import rtcp
from fadecast.sender.coder import PacketStatus, Repair
from support.exchange import lossy
from support.ledger import LedgerCoder, dropping, ledger_exchange
from support.streaming import through

IP_UDP_BYTES = 28


def sent(exchange, direction):
    return [datagram.data for _, datagram in exchange.datagrams if datagram.direction is direction]


def assert_within_the_limit(exchange, frames):
    forward_bytes = sum(map(len, sent(exchange, Direction.FORWARD)))
    feedback_bytes = sum(len(data) + IP_UDP_BYTES for data in sent(exchange, Direction.RETURN))
    assert 0 < feedback_bytes <= max(0.05 * forward_bytes, 1000 * frames / 30)


@pytest.mark.parametrize("frames", [30, 150])
@pytest.mark.parametrize("packets", [1, 4, 12])
@pytest.mark.parametrize(("loss", "delay_s"), [(0, 0.025), (0.1, 0.025), (0.4, 0.025), (0.1, 0.3)])
def test_feedback_takes_5_percent_of_the_forward_rate_or_8_kbps(frames, packets, loss, delay_s):
    coder = LedgerCoder(lambda frame: packets, lambda frame: Repair(8, frame % 2), lambda in_time: True)
    link = {way: lossy(random.Random(way), loss, burst=3, delay_s=delay_s) for way in ("forward", "backward")}
    options = {"bitrate_bps": 100e3 * packets}
    assert_within_the_limit(ledger_exchange(coder, frames, sender_options=options, **link).run(), frames)


def test_the_limit_holds_for_the_mean_of_a_rate_that_rises_and_falls():
    coder = LedgerCoder(packets=lambda frame: 1 if frame // 60 % 2 == 0 else 9)
    assert_within_the_limit(ledger_exchange(coder, 240, forward=lossy(random.Random(0), 0.1)).run(), 240)


def test_nearly_every_snr_reading_arrives_within_the_limit_although_reports_are_lost():
    coder = LedgerCoder(packets=lambda frame: 2, code=RadioCode(CodeFamily.TURBO, 12))
    link = {"forward": through("rayleigh:esn0=5,doppler=5"), "backward": lossy(random.Random(0), 0.1)}
    assert_within_the_limit(ledger_exchange(coder, 80, **link).run(), 80)
    assert len(coder.requests[-1].link.snr_readings) > 0.9 * 2 * 80


@pytest.mark.parametrize("frame", range(60, 64))
def test_a_loss_is_reported_at_once_although_routine_reports_are_rationed(frame):
    coder = LedgerCoder(packets=lambda frame: 2, resend=lambda in_time: True)
    exchange = ledger_exchange(coder, 90, forward=dropping((Purpose.MEDIA, frame, 0))).run()
    assert len(sent(exchange, Direction.RETURN)) < 60
    assert [event.time_s for event in exchange.sent(Purpose.RETRANSMISSION)] == pytest.approx([frame / 30 + 0.05], 1e-3)


def test_lost_reports_cause_no_retransmission_and_no_false_loss():
    coder = LedgerCoder(resend=lambda in_time: True)
    exchange = ledger_exchange(coder, 150, backward=lossy(random.Random(0), 0.4, burst=4)).run()
    assert exchange.fates == {PlayoutStatus.DELIVERED: 600}
    assert not exchange.sent(Purpose.RETRANSMISSION)
    assert all(coder.learned[frame, 0] == [PacketStatus.RECEIVED] for frame in range(120))
    assert coder.requests[-1].link.loss_rate < 0.001


@pytest.mark.parametrize("feedback", [True, False])
def test_rtcp_is_compound_unless_the_sender_asks_for_feedback(feedback):
    def is_compound(data):
        after_report = 4 + 4 * int.from_bytes(data[2:4])
        return data[1] in (200, 201) and data[after_report + 1] == rtcp.SOURCE_DESCRIPTION

    exchange = ledger_exchange(LedgerCoder(), 150, sender_options={"feedback": feedback}).run()
    assert {is_compound(data) for data in sent(exchange, Direction.FORWARD) if data[1] in range(200, 207)} == {True}
    compound = [is_compound(data) for data in sent(exchange, Direction.RETURN)]
    assert compound[0]
    assert sum(compound) == (3 if feedback else len(compound))
