"""What the sender does for a player that knows nothing of Fadecast."""

import av
import pytest

from fadecast.common.endpoint import Direction
from fadecast.common.events import FrameSent, Purpose
from fadecast.common.video.reader import open_video
from fadecast.common.wire.rtcp import FullIntraRequest, Nack, ReceiverReport, ReceptionReport, serialize_rtcp
from fadecast.receiver.receiver import Receiver
from fadecast.sender.scheme import StreamSettings, parse_scheme
from fadecast.sender.sender import Sender
from support.exchange import Exchange
from support.streaming import key_frames

FRAMES = 90


def streaming(scheme, receiver=None):
    video = open_video(None, frames=FRAMES, size=(96, 64))
    settings = StreamSettings(video.format, 150e3, FRAMES, effort="fast")
    return Exchange(Sender(settings, parse_scheme(scheme), video, for_players=True), receiver)


@pytest.mark.parametrize("scheme", ["jsc", "x264"])
def test_a_silent_player_gets_no_parity_and_can_join_late(scheme):
    exchange = streaming(scheme).run()
    assert {sent.purpose for sent in exchange.sent()} == {Purpose.MEDIA, Purpose.CONTROL}
    assert key_frames(exchange) == [0, 60]
    decoder = av.CodecContext.create("h264", "r")
    joined = [decoder.decode(av.Packet(frame.stream)) for frame in exchange.events(FrameSent)[60:]]
    assert sum(map(len, joined)) == FRAMES - 60


@pytest.mark.parametrize("scheme", ["jsc", "x264"])
def test_a_full_intra_request_brings_one_key_frame_however_often_it_is_repeated(scheme):
    exchange = streaming(scheme)
    for time_s, number in ((0.49, 1), (0.79, 1), (0.99, 2)):
        ssrc = exchange.run(until_s=time_s).sent(Purpose.MEDIA)[0].ssrc
        exchange.inject(FullIntraRequest(1, {ssrc: number}).serialize(), Direction.RETURN)
    assert key_frames(exchange.run(until_s=1.2)) == [0, 15, 30]


def test_a_nack_brings_the_same_packet_again():
    exchange = streaming("jsc").run(until_s=0.5)
    wanted = exchange.sent(Purpose.MEDIA)[-3]
    exchange.inject(Nack(1, wanted.ssrc, [wanted.sequence, wanted.sequence + 999]).serialize(), Direction.RETURN)
    (again,) = exchange.run(until_s=1).sent(Purpose.RETRANSMISSION)
    datagrams = {sent: datagram for sent, (_, datagram) in zip(exchange.sent(), exchange.datagrams, strict=True)}
    assert datagrams[again] == datagrams[wanted]


def test_a_fadecast_receiver_needs_no_routine_key_frames():
    assert key_frames(streaming("jsc", Receiver(0.15)).run()) == [0]


def test_loss_in_plain_receiver_reports_brings_more_intra_macroblocks():
    def intra_share(fraction_lost):
        exchange = streaming("jsc").run(until_s=0.1)
        ssrc = exchange.sent(Purpose.MEDIA)[0].ssrc
        report = ReceiverReport(1, [ReceptionReport(ssrc, fraction_lost, 0, 100, 0)])
        exchange.inject(serialize_rtcp([report]), Direction.RETURN)
        frames = exchange.run(until_s=1.5).events(FrameSent)[10:]
        return sum(frame.detail.intra_map.mean() for frame in frames) / len(frames)

    assert intra_share(0.15) > intra_share(0.0) + 0.05
