import math
import random
from fractions import Fraction
from statistics import fmean

import numpy as np
import pytest

from fadecast.common.errors import InputError
from fadecast.common.events import ChannelEstimated, FrameSent, Purpose
from fadecast.common.h264.nal import NalType, nal_type, split_annex_b
from fadecast.common.h264.stream import decode_stream
from fadecast.common.video.metrics import mse, psnr_db
from fadecast.common.video.reader import open_video
from fadecast.common.wire.radio import RadioFrame
from fadecast.receiver.receiver import Receiver
from fadecast.sender.scheme import StreamSettings, parse_scheme
from fadecast.sender.sender import Sender
from support.exchange import Exchange, lossy
from support.ledger import dropping
from support.material import footage

FRAMES = 100
BITRATE_BPS = 200e3


@pytest.fixture(scope="module")
def clip():
    video = open_video(footage("carphone_pristine.mp4"), frames=FRAMES, fps=Fraction(30))
    return video.format, list(video)


def stream(clip, forward=lambda data, sent: [0.025], buffer_s=0.15, frames=FRAMES, **settings):
    video, pictures = clip
    settings = StreamSettings(video, BITRATE_BPS, frames, effort="fast", **settings)
    return Exchange(Sender(settings, parse_scheme("x264"), iter(pictures)), Receiver(buffer_s), forward)


def bits(events):
    return sum(event.header_bits + event.content_bits + event.coding_bits for event in events)


def rate_bps(exchange):
    return bits(exchange.sent()) * 30 / FRAMES


def quality_db(exchange, clip):
    return fmean(psnr_db(mse(shown.picture.y, frame.y)) for shown, frame in zip(exchange.shown, clip[1], strict=True))


def key_frames(exchange):
    sent = exchange.events(FrameSent)
    return [frame.frame_index for frame in sent if NalType.IDR_SLICE in map(nal_type, split_annex_b(frame.stream))]


def test_a_clean_link_shows_what_was_sent_and_soon_carries_no_parity(clip):
    exchange = stream(clip).run()
    decoded = decode_stream(b"".join(frame.stream for frame in exchange.events(FrameSent)))
    assert [frame.picture.tobytes() for frame in exchange.shown] == [frame.tobytes() for frame in decoded]
    assert rate_bps(exchange) == pytest.approx(BITRATE_BPS, rel=0.03)
    assert max(event.time_s for event in exchange.sent(Purpose.REPAIR)) < 1.5
    assert key_frames(exchange) == [0]


def test_it_retransmits_where_there_is_time_and_adds_parity_where_not(clip):
    patient, hurried = (stream(clip, lossy(random.Random(0), 0.1), buffer_s).run() for buffer_s in (0.25, 0.03))
    assert patient.sent(Purpose.RETRANSMISSION)
    assert not hurried.sent(Purpose.RETRANSMISSION)
    assert bits(hurried.sent(Purpose.REPAIR)) > 4 * bits(patient.sent(Purpose.REPAIR))
    for exchange in (patient, hurried):
        assert rate_bps(exchange) == pytest.approx(BITRATE_BPS, rel=0.03)
    assert quality_db(patient, clip) > quality_db(hurried, clip) > quality_db(patient, clip) - 4


def test_frames_that_are_only_late_are_waited_for_and_need_no_key_frame(clip):
    def pausing(data, sent):
        return [0.025 + (1.4 - sent.time_s if 1 <= sent.time_s < 1.4 else 0)]

    exchange = stream(clip, pausing).run()
    decoded = list(decode_stream(b"".join(frame.stream for frame in exchange.events(FrameSent))))
    assert any(frame.frozen for frame in exchange.shown)
    assert exchange.shown[-1].picture.tobytes() == decoded[-1].tobytes()
    assert key_frames(exchange) == [0]


def test_unrepaired_loss_brings_one_key_frame(clip):
    exchange = stream(clip, dropping((Purpose.MEDIA, 60, 0)), buffer_s=0.03).run()
    first, second = key_frames(exchange)
    assert (first, 60 < second < 66) == (0, True)


@pytest.mark.parametrize("factor", [0.2, 0.6, 1.4, 4])
def test_the_rate_follows_a_change(clip, factor):
    exchange = stream(clip, frames=None).run(until_s=0.5)
    exchange.sender.reconfigure(bitrate_bps=factor * BITRATE_BPS)
    later = [event for event in exchange.run().sent() if 1.99 < event.time_s < 3.32]
    assert bits(later) * 30 / 40 == pytest.approx(factor * BITRATE_BPS, rel=0.2)


def test_slices_by_row_cover_the_picture(clip):
    slices = stream(clip, frames=2, slices="row").run().events(FrameSent)[1].detail.slices
    assert [(part.first_mb, part.mb_count) for part in slices] == [(11 * row, 11) for row in range(9)]


def noisy(esn0_db_at):
    generator = np.random.default_rng(0)

    def carry(data, sent):
        if frame := RadioFrame.parse(data):
            sigma = math.sqrt(0.5 * 10 ** (-esn0_db_at(sent.time_s) / 10))
            data = frame.with_soft_values(frame.symbols() + generator.normal(0, sigma, frame.bit_count)).serialize()
        return [(0.025, data)]

    return carry


def test_the_radio_code_follows_the_reported_snr(clip):
    exchange = stream(clip, noisy(lambda time_s: 4 if time_s < 1.5 else -1), link="radio").run()
    rates = {event.frame_index: event.code.rate for event in exchange.sent(Purpose.MEDIA)}
    assert rates[0] == 1 / 3
    assert rates[30] > 0.65
    assert 1 / 3 < rates[70] < 0.6
    assert all(frame.complete for frame in exchange.shown[:44] + exchange.shown[70:])
    assert exchange.events(ChannelEstimated)[-1].esn0_db == pytest.approx(-1, abs=0.3)
    assert rate_bps(exchange) == pytest.approx(BITRATE_BPS, rel=0.03)


@pytest.mark.parametrize("link", ["packet", "radio"])
def test_a_spared_first_frame_goes_unprotected(clip, link):
    sent = stream(clip, frames=2, link=link, intact_first_frame=True).run().sent()
    protected = {
        event.frame_index for event in sent if event.purpose is Purpose.REPAIR or (event.code and event.code.rate < 1)
    }
    assert protected == {1}


def test_a_fixed_rate_is_kept_or_refused(clip):
    exchange = stream(clip, frames=10, link="radio", fec_rate=(1, 2)).run()
    assert {str(event.code) for event in exchange.sent(Purpose.MEDIA)} == {"8/16"}
    with pytest.raises(InputError, match="no radio code of rate 3/7"):
        stream(clip, link="radio", fec_rate=(3, 7)).run()
