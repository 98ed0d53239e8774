import pytest

from fadecast.common.accounting import Accounting
from fadecast.common.events import FrameShown, PacketReceived, PacketSent, PlayoutStatus, Purpose
from fadecast.common.fec.codes import CodeFamily, Part, RadioCode
from fadecast.common.wire.rtp import RtpPacket
from fadecast.common.wire.sources import Role
from fadecast.sender.coder import LinkEstimate
from fadecast.sender.transport import session
from fadecast.sender.transport.harq import choose_increment
from fadecast.sender.transport.packets import Codeword, SentPacket, Transmission
from support.exchange import wire_bits
from support.filler import Filler, fill

BITRATE_BPS = 300e3


def radio_run(channel, code, seconds=3, **settings):
    return fill(channel.split(), seconds, BITRATE_BPS, Filler(packet_bytes=400, code=code), link="radio", **settings)


def sent(run, purpose):
    return [packet for packet in run.of(PacketSent) if packet.purpose is purpose]


def resent_share(run):
    """The size of an answer to a loss, relative to a media packet's."""
    media, resent = sent(run, Purpose.MEDIA), sent(run, Purpose.RETRANSMISSION)
    return wire_bits(resent) / len(resent) / (wire_bits(media) / len(media))


def in_time(run):
    """The video bits that came before their frame was shown, and the share of packets that did not."""
    media = sent(run, Purpose.MEDIA)
    had = {
        (got.ssrc, got.sequence)
        for got in run.of(PacketReceived)
        if got.fate in (PlayoutStatus.DELIVERED, PlayoutStatus.REPAIRED)
    }
    timely = [packet for packet in media if (packet.ssrc, packet.sequence) in had]
    return sum(packet.content_bits for packet in timely), 1 - len(timely) / len(media)


def test_it_beats_plain_retransmission_on_a_fading_channel(monkeypatch):
    scenario = "rayleigh:esn0=5,doppler=5", RadioCode(CodeFamily.TURBO, 12), 8
    incremental = radio_run(*scenario)
    monkeypatch.setattr(session, "choose_increment", lambda *_: None)
    plain = radio_run(*scenario)
    assert wire_bits(incremental.of(PacketSent)) == pytest.approx(wire_bits(plain.of(PacketSent)), rel=0.02)
    (video_bits, missed), (plain_video_bits, plain_missed) = in_time(incremental), in_time(plain)
    assert video_bits > 1.03 * plain_video_bits
    assert missed < plain_missed


@pytest.mark.parametrize(
    ("channel", "code", "settings"),
    [
        ("awgn:esn0=0", RadioCode(CodeFamily.TURBO, 12), {}),
        ("awgn:ebn0=1", RadioCode(CodeFamily.TURBO, 16), {"constant_bit_energy": True}),
        ("bsc:ber=0.045", RadioCode(CodeFamily.TURBO, 12), {}),
        ("awgn:esn0=1.5", RadioCode(CodeFamily.RCPC6, 12), {}),
    ],
)
def test_a_near_miss_gets_a_little_more_parity(channel, code, settings):
    run = radio_run(channel, code, **settings)
    assert len(sent(run, Purpose.RETRANSMISSION)) > 5
    assert resent_share(run) < 0.6
    assert in_time(run)[1] < 0.01


@pytest.mark.parametrize(
    ("channel", "code"),
    [("awgn:esn0=-5", RadioCode(CodeFamily.TURBO, 24)), ("awgn:esn0=7.5", RadioCode(CodeFamily.TURBO, 8))],
)
def test_repeats_are_combined_where_there_is_no_more_parity(channel, code):
    run = fill([channel], 1, BITRATE_BPS, Filler(packet_bytes=400, code=code), link="radio")
    media_ssrc = sent(run, Purpose.MEDIA)[0].ssrc
    resent = sent(run, Purpose.RETRANSMISSION)
    decoded = [got for got in run.of(PacketReceived) if got.ssrc != media_ssrc]
    assert len(resent) > 5
    assert len(decoded) > 0.9 * len(resent)


@pytest.mark.parametrize(("first_bits", "esn0_db", "repeat_bits"), [(2, 10, 2), (4, 16, 4), (8, 6, 4)])
def test_a_code_that_can_only_repeat_never_takes_a_larger_constellation(first_bits, esn0_db, repeat_bits):
    uncoded = RadioCode(CodeFamily.TURBO, 8).on(first_bits)
    failed = Transmission(SentPacket(Role.MEDIA, 0, 0, 420, uncoded, sent_s=0.0, esn0_db=esn0_db), Part(uncoded))
    word = Codeword(RtpPacket(96, 0, 0, 0, bytes(400)), [failed])
    assert choose_increment(word, LinkEstimate(), False, Accounting.SYMBOLS) == Part(uncoded.on(repeat_bits))


def test_a_packet_that_never_arrived_is_sent_whole():
    run = radio_run("loss:rate=0.1 awgn:esn0=10", RadioCode(CodeFamily.TURBO, 12))
    assert resent_share(run) == pytest.approx(1, abs=0.1)


def test_the_pictures_are_those_of_a_clean_link():
    run = radio_run("awgn:esn0=0", RadioCode(CodeFamily.TURBO, 12), seconds=1)
    assert sent(run, Purpose.RETRANSMISSION)
    assert len(run.of(FrameShown)) == 30
    assert run.coder.wrong_frames(run.of(FrameShown)) == []
