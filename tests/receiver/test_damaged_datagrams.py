"""Damaged copies of real datagrams, in both directions."""

import math
import random
from functools import partial

import pytest

from fadecast.common.fec.codes import CodeFamily, RadioCode
from fadecast.common.video.reader import open_video
from fadecast.receiver.receiver import Receiver
from fadecast.sender.coder import Repair
from fadecast.sender.scheme import StreamSettings, parse_scheme
from fadecast.sender.sender import Sender
from support.damage import DAMAGED_INPUTS
from support.exchange import Exchange
from support.ledger import LedgerCoder, ledger_exchange
from support.streaming import CHANNELS, real_sender, through

# A receiver that starts from a false description or SPS may show nothing, and then its decoder would go untested.
pytestmark = [pytest.mark.damage, pytest.mark.parametrize("opening", ["damaged", "intact"])]
OPENING_S = 0.03  # the first frame
SEEDS = range(math.ceil(DAMAGED_INPUTS / 2000))  # with each seed, these tests together damage more datagrams than that


def damaged(data, generator):
    data = bytearray(data)
    for _ in range(generator.choice([1, 1, 2, 8])):
        at = generator.randrange(min(len(data), generator.choice([20, 64, 2000])))
        data[at] = generator.choice([0, 255, data[at] ^ 1 << generator.randrange(8), generator.randrange(256)])
    return bytes(data[: generator.randrange(len(data))] if generator.random() < 0.2 else data)


def undamaged(data, _):
    return [(0.02, data)]


def damaging(generator):
    def carry(data, _):
        return [0.02] * (generator.random() < 0.8) + [
            (generator.uniform(0, 0.04), damaged(data, generator)) for _ in range(2)
        ]

    return carry


def run_to_the_end(exchange, opening, intact):
    """`intact` is the forward link without damage, which an intact opening takes."""
    if opening == "intact":
        damaging_link = exchange.forward
        exchange.forward = lambda data, sent: (intact if sent.time_s < OPENING_S else damaging_link)(data, sent)
    exchange.run(until_s=30)
    assert exchange.sender.finished
    exchange.receiver_events += exchange.receiver.close(30).events
    assert (10 if opening == "intact" else 0) <= len(exchange.shown) < 10_000


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("code", [None, RadioCode(CodeFamily.TURBO, 12)], ids=["packet", "radio"])
def test_the_transport_survives(seed, code, opening):
    carry = damaging(random.Random(seed))
    coder = LedgerCoder(repair=lambda frame: Repair(10, 2), resend=lambda in_time: True, code=code)
    run_to_the_end(ledger_exchange(coder, 40, forward=carry, backward=carry), opening, undamaged)


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("as_stock", [False, True], ids=["described", "stock"])
def test_an_x264_stream_survives(seed, as_stock, opening):
    carry = damaging(random.Random(seed))

    def forward(data, sent, carry=carry):
        if as_stock:
            return carry(data[:8] + bytes(4) + data[12:], sent) if sent.purpose == "media" else []
        return carry(data, sent)

    video = open_video(None, frames=30, size=(96, 64))
    sender = Sender(StreamSettings(video.format, 200e3, 30), parse_scheme("x264"), video)
    run_to_the_end(Exchange(sender, Receiver(0.1), forward, carry), opening, partial(forward, carry=undamaged))


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("link", CHANNELS)
def test_a_jsc_stream_survives(seed, link, opening):
    carry, channel = damaging(random.Random(seed)), through(CHANNELS[link], seed=seed)

    def forward(data, sent):
        return [
            copy if isinstance(copy, tuple) else (copy, noisy)
            for _, noisy in channel(data, sent)
            for copy in carry(noisy, sent)
        ]

    run_to_the_end(Exchange(real_sender(link, 30), Receiver(0.1), forward, carry), opening, channel)
