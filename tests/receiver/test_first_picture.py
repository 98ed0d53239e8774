"""A first picture whose parameter sets were lost is decoded from their repeats, without waiting for a resend."""

import pytest

from fadecast.common.events import Purpose
from fadecast.receiver.receiver import Receiver
from support.exchange import Exchange
from support.streaming import real_sender, spoilt_frames

DELAY_S = 0.3  # each way, so that a resend comes after the last frame


@pytest.mark.parametrize(("buffer_s", "spoilt"), [(0.15, []), (0.01, [0])])
def test_only_frames_shown_before_the_first_repeat_are_spoilt(buffer_s, spoilt):
    media = []

    def lose_the_first_packet(data, sent):
        if sent.purpose is Purpose.MEDIA:
            media.append(sent)
        return [] if media[:1] == [sent] else [DELAY_S]

    sender = real_sender("packet", 12, "jsc:parity=no")
    exchange = Exchange(sender, Receiver(buffer_s), lose_the_first_packet, lambda data, now_s: [DELAY_S]).run()
    assert len(exchange.shown) == 12
    assert spoilt_frames(exchange) == spoilt
