"""`--playout early`."""

import random

import pytest

from fadecast.common.events import Purpose
from fadecast.receiver.receiver import Receiver
from fadecast.sender.coder import Repair
from support.exchange import Exchange, lossy
from support.ledger import LedgerCoder, dropping, ledger_sender


def run_early(coder, frames=30, **link):
    return Exchange(ledger_sender(coder, frames), Receiver(0.15, early=True), **link).run()


def delays_ms(exchange):
    return [round(1000 * (frame.shown_s - frame.frame_index / 30)) for frame in exchange.shown]


def test_a_whole_frame_is_shown_as_it_arrives():
    exchange = run_early(coder := LedgerCoder())
    assert delays_ms(exchange) == [25] * 30
    assert not coder.wrong_frames(exchange.shown)
    assert exchange.receiver.finished


def test_frames_wait_in_order_for_a_retransmission():
    coder = LedgerCoder(resend=lambda in_time: True)
    exchange = run_early(coder, forward=dropping((Purpose.MEDIA, 10, 1)))
    assert delays_ms(exchange)[9:13] == [25, 75, 42, 25]
    assert not coder.wrong_frames(exchange.shown)


def test_the_buffer_is_the_longest_wait_and_a_later_packet_repairs_the_references():
    exchange = run_early(coder := LedgerCoder(), forward=lambda data, sent: [0.31 if sent.frame_index == 10 else 0.025])
    assert delays_ms(exchange)[9:17] == [25, 175, 175, 142, 108, 75, 42, 25]
    assert coder.wrong_frames(exchange.shown) == list(range(10, 19))


@pytest.mark.parametrize("seed", range(2))
def test_every_frame_is_shown_once_and_as_it_was_coded_under_loss(seed):
    coder = LedgerCoder(lambda frame: (frame + 1) % 4, lambda frame: Repair(6, 1), lambda in_time: True)
    exchange = run_early(coder, 91, forward=lossy(random.Random(seed), 0.03))
    assert [frame.frame_index for frame in exchange.shown] == list(range(91))
    assert not coder.wrong_frames(exchange.shown)
