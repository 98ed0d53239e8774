"""How `jsc` gets its picture back, and looks after the first one."""

import itertools

import pytest

from fadecast.common.events import Purpose
from fadecast.receiver.receiver import Receiver
from support.exchange import Exchange
from support.streaming import FPS, key_frames, real_sender, spoilt_frames


def streamed(frames, is_lost, delay_s=0.025, is_report_lost=lambda now_s: False, **settings):
    return Exchange(
        real_sender("packet", frames, **settings),
        Receiver(0.15),
        lambda data, sent: [] if is_lost(sent) else [delay_s],
        lambda data, now_s: [] if is_report_lost(now_s) else [delay_s],
    ).run()


def losing_media_of_frame_0(places):
    counter = itertools.count()
    return lambda sent: sent.frame_index == 0 and sent.purpose is Purpose.MEDIA and next(counter) in places


@pytest.mark.parametrize("outage_s", [0.5, 2.0])
@pytest.mark.parametrize("both_ways", [False, True])
def test_after_an_outage_the_picture_comes_back_from_an_acknowledged_one(outage_s, both_ways):
    def is_out(now_s):
        return 1.0 <= now_s < 1.0 + outage_s

    back_frame = round((1.0 + outage_s) * FPS)
    exchange = streamed(
        back_frame + 40, lambda sent: is_out(sent.time_s), 0.025, lambda now_s: both_ways and is_out(now_s)
    )
    assert key_frames(exchange) == [0]
    assert back_frame - 5 <= spoilt_frames(exchange)[-1] < back_frame + 10
    resent_after = {sent.frame_index for sent in exchange.sent(Purpose.RETRANSMISSION) if sent.time_s > 1.0 + outage_s}
    assert len(resent_after) < outage_s * FPS / 2


def test_a_first_picture_that_is_being_repaired_is_not_coded_again():
    exchange = streamed(50, lambda sent: sent.time_s < 0.15, delay_s=0.1)
    assert key_frames(exchange) == [0]
    assert 0 <= spoilt_frames(exchange)[-1] < FPS


def test_the_first_picture_survives_a_burst_on_a_long_path():
    exchange = streamed(30, losing_media_of_frame_0(range(3)), delay_s=0.3)
    assert spoilt_frames(exchange) == []


def test_on_a_short_path_most_of_its_parity_is_never_sent():
    def early_parity(delay_s):
        exchange = streamed(30, lambda sent: False, delay_s)
        return sum(sent.content_bits for sent in exchange.sent(Purpose.REPAIR) if sent.frame_index < 3)

    assert early_parity(0.025) < early_parity(0.3) / 2
