import itertools
import random

import pytest

from fadecast.common.accounting import Accounting
from fadecast.common.endpoint import Direction
from fadecast.common.errors import InputError
from fadecast.common.events import FrameSent, Notice, PacketSent, PlayoutStatus, Purpose
from fadecast.common.wire.rtcp import Nack, PictureLoss, serialize_rtcp
from fadecast.common.wire.sources import stream_tag
from fadecast.common.wire.status import ReceiverStatus
from fadecast.sender.coder import PacketStatus, Repair
from fadecast.sender.scheme import StreamSettings
from fadecast.sender.sender import Sender
from support.exchange import lossy
from support.ledger import GREY, VIDEO, ClosedLoop, LedgerCoder, dropping, ledger_exchange, ledger_sender

MEDIA, REPAIR, RESENT = Purpose.MEDIA, Purpose.REPAIR, Purpose.RETRANSMISSION
RECEIVED, MISSING, LOST = PacketStatus.RECEIVED, PacketStatus.MISSING, PacketStatus.LOST


def forward_datagrams(exchange):
    return [
        (time_s, datagram.data) for time_s, datagram in exchange.datagrams if datagram.direction is Direction.FORWARD
    ]


def resending(**options):
    return LedgerCoder(resend=lambda in_time: in_time, **options)


@pytest.mark.parametrize(("accounting", "headers", "extra_bits"), [("payload", 0, 0), ("wire", 1, 0), ("ip", 1, 224)])
def test_spent_bits_are_what_was_emitted(accounting, headers, extra_bits):
    coder = resending(repair=lambda frame: Repair(4, 1))
    options = {"accounting": Accounting(accounting)}
    exchange = ledger_exchange(coder, sender_options=options, forward=lossy(random.Random(1), 0.2)).run()
    sent = exchange.sent()
    assert {event.purpose for event in sent} == set(Purpose)
    sizes = [event.header_bits + event.content_bits + event.coding_bits for event in sent]
    assert sizes == [8 * len(data) for _, data in forward_datagrams(exchange)]
    last_frame = next(index for index, event in enumerate(sent) if event.frame_index == 29)
    expected = sum(event.content_bits + event.header_bits * headers + extra_bits for event in sent[:last_frame])
    assert coder.requests[-1].spent_bits == expected


def test_control_traffic_is_under_a_kilobit_per_second():
    exchange = ledger_exchange(LedgerCoder(), frames=300).run()
    assert sum(event.header_bits for event in exchange.sent(Purpose.CONTROL)) / 10 < 1000
    assert exchange.sender.finished


def test_without_feedback_the_return_path_changes_nothing():
    def record(**link):
        coder = resending(repair=lambda frame: Repair(8, 1))
        return forward_datagrams(ledger_exchange(coder, sender_options={"feedback": False}, **link).run())

    assert record(forward=lossy(random.Random(0), 0.5)) == record(backward=lambda data, now_s: [])


@pytest.mark.parametrize("lost", [(5, 0), (5, 3), (29, 3)], ids=["first", "last of a frame", "last of the stream"])
def test_a_lost_packet_is_resent_once_and_in_time(lost):
    coder = resending()
    exchange = ledger_exchange(coder, forward=dropping((MEDIA, *lost))).run()
    assert len(exchange.sent(RESENT)) == 1
    assert coder.learned.pop(lost) == [MISSING, RECEIVED]
    assert list(coder.learned.values()) == [[RECEIVED]] * 119
    assert not coder.wrong_frames(exchange.shown)


def test_a_lost_retransmission_is_sent_again():
    coder = resending()
    exchange = ledger_exchange(coder, forward=dropping((MEDIA, 5, 1), (RESENT, 5, 0))).run()
    assert len(exchange.sent(RESENT)) == 2
    assert exchange.fates == {PlayoutStatus.DELIVERED: 119, PlayoutStatus.REPAIRED: 1}


def test_a_packet_that_cannot_come_in_time_is_given_up():
    coder = resending()
    exchange = ledger_exchange(coder, buffer_s=0.03, forward=dropping((MEDIA, 5, 1))).run()
    assert not exchange.sent(RESENT)
    assert coder.learned[5, 1] == [MISSING, LOST]


def test_only_what_parity_cannot_rebuild_is_resent():
    coder = resending(repair=lambda frame: Repair(4, 2))
    lost = [(MEDIA, 3, 1), (MEDIA, 3, 2), (MEDIA, 9, 0), (MEDIA, 9, 1), (MEDIA, 9, 3)]
    exchange = ledger_exchange(coder, forward=dropping(*lost)).run()
    assert [event.frame_index for event in exchange.sent(RESENT)] == [9]
    assert len(coder.learned) == 120
    assert all(history[-1] is RECEIVED and LOST not in history for history in coder.learned.values())


@pytest.mark.parametrize("parity_lost", [False, True])
def test_parity_in_flight_is_waited_for(parity_lost):
    coder = resending(repair=lambda frame: Repair(8, 1) if frame % 2 else None)
    lost = [(MEDIA, 4, 1), *[(REPAIR, 5, 0)] * parity_lost]
    exchange = ledger_exchange(coder, forward=dropping(*lost)).run()
    assert len(exchange.sent(RESENT)) == parity_lost
    assert not coder.wrong_frames(exchange.shown)


def test_an_order_beyond_one_codeword_is_split():
    coder = LedgerCoder(packets=lambda frame: 400, repair=lambda frame: Repair(400, 120))
    exchange = ledger_exchange(coder, frames=2, forward=lossy(random.Random(0), 0.1)).run()
    assert len(exchange.sent(REPAIR)) == 240
    assert not coder.wrong_frames(exchange.shown)


def test_without_reports_every_payload_is_given_up_and_the_guesses_stay_safe():
    coder = resending()
    exchange = ledger_exchange(coder, frames=90, backward=lambda data, now_s: []).run()
    assert list(coder.learned.values()) == [[LOST]] * 360
    assert {(request.link.informed, round(request.link.loss_rate, 3)) for request in coder.requests} == {(False, 0.1)}
    assert exchange.sender.finished


@pytest.mark.parametrize(("burst", "unacknowledged"), [(2, 20), (8, 160)], ids=["0.25 s", "1 s"])
def test_lost_reports_never_make_a_lost_payload_look_received(burst, unacknowledged):
    coder, generator = LedgerCoder(), random.Random(5)
    exchange = ledger_exchange(coder, 200, forward=lossy(generator, 0.2), backward=lossy(generator, 0.5, burst)).run()
    believed = sum(history[-1] is RECEIVED for history in coder.learned.values())
    assert len(coder.learned) == 800
    assert exchange.fates.total() - unacknowledged <= believed <= exchange.fates.total()


def test_a_flood_of_requests_cannot_push_the_sender_past_its_rate():
    bitrate_bps, seconds = 200e3, 5
    coder = LedgerCoder(resend=lambda in_time: True)
    exchange = ledger_exchange(coder, 30 * seconds, sender_options={"bitrate_bps": bitrate_bps})
    exchange.receiver = None
    for step in range(1, 50 * seconds):
        recent = exchange.run(until_s=step / 50).sent(MEDIA)[-100:]
        ssrc = recent[0].ssrc
        status = ReceiverStatus(1, stream_tag(ssrc), playout_buffer_s=10.0, needs_description=True)
        nack = Nack(1, ssrc, [event.sequence for event in recent])
        exchange.inject(serialize_rtcp([status, nack, PictureLoss(1, ssrc)]), Direction.RETURN)
    assert exchange.sent(RESENT)[-1].time_s > seconds - 2
    assert sum(8 * len(data) for _, data in forward_datagrams(exchange)) < bitrate_bps * (seconds + 1.6)


def test_feedback_about_another_stream_is_ignored():
    coder = resending()
    exchange = ledger_exchange(coder).run(until_s=0.5)
    sequence = exchange.sent(MEDIA)[-1].sequence
    exchange.inject(serialize_rtcp([PictureLoss(1, 2), Nack(1, 2, [sequence])]), Direction.RETURN)
    assert not exchange.run().sent(RESENT)
    assert not any(request.picture_lost for request in coder.requests)


def test_bit_rate_and_scheme_change_in_mid_stream():
    first, second = LedgerCoder(), LedgerCoder(packets=lambda frame: 2)
    exchange = ledger_exchange(first, frames=60, sender_options={"feedback": False}).run(until_s=0.49)
    exchange.sender.reconfigure(bitrate_bps=100e3)
    exchange.run(until_s=0.99).sender.reconfigure(scheme=ClosedLoop(given=second))
    exchange.run()
    assert [request.bitrate_bps for request in first.requests] == [400e3] * 15 + [100e3] * 15
    assert (second.requests[0].index, second.requests[0].spent_bits) == (0, 0)
    assert second.requests[-1].link.informed
    assert list(second.learned.values()) == [[RECEIVED]] * 60
    assert [frame.picture.y.tobytes() for frame in exchange.shown] == first.digests + second.digests
    with pytest.raises(InputError, match="above zero"):
        exchange.sender.reconfigure(bitrate_bps=0)


def drive(sender, busy_s):
    """Events by time, where each call takes as long as `busy_s` says."""
    now_s, events = 0.0, []
    while not sender.finished:
        output = sender.advance(now_s)
        events += [(now_s, event) for event in output.events]
        now_s = max(now_s + busy_s(output), sender.next_deadline_s() or 0)
    return events


def test_a_slow_encoder_drops_frames_instead_of_drifting():
    def busy_s(output):
        return 0.08 * sum(isinstance(event, FrameSent) and bool(event.stream) for event in output.events)

    events = drive(ledger_sender(LedgerCoder(), 300, feedback=False), busy_s)
    assert [event.frame_index for _, event in events if isinstance(event, FrameSent)] == list(range(300))
    media = [event for _, event in events if isinstance(event, PacketSent) and event.purpose is MEDIA]
    assert len(media) > 4 * 110
    assert max(event.time_s - event.frame_index / 30 for event in media) < 0.2
    assert [event.text[:22] for _, event in events if isinstance(event, Notice)] == ["too slow for real time"] * 2


def test_a_slow_input_is_waited_for():
    sender = ledger_sender(LedgerCoder(), 300, feedback=False)
    events = drive(sender, lambda output: 0.036 * sum(isinstance(event, FrameSent) for event in output.events))
    assert sum(isinstance(event, FrameSent) and bool(event.stream) for _, event in events) > 270


def test_an_endless_stream_can_be_stopped():
    exchange = ledger_exchange(coder := LedgerCoder())
    exchange.sender = Sender(StreamSettings(VIDEO, 400e3), ClosedLoop(given=coder), itertools.repeat(GREY))
    exchange.run(until_s=0.99).sender.stop()
    assert len(exchange.run().shown) == 30
    assert exchange.sender.finished
    assert exchange.receiver.finished
