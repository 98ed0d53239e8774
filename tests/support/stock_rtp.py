"""H.264 in RTP as a stock sender makes it, for tests to bend."""

import functools
from fractions import Fraction
from typing import NamedTuple

import av

from fadecast.common.endpoint import Direction
from fadecast.common.events import Notice
from fadecast.common.h264.nal import split_annex_b
from fadecast.common.video.convert import from_av, to_av
from fadecast.common.video.reader import open_video
from fadecast.common.wire.h264_payload import fragment_unit
from fadecast.common.wire.rtcp import parse_rtcp
from fadecast.common.wire.rtp import RtpPacket
from fadecast.common.wire.serial import wrap16, wrap32
from fadecast.receiver.receiver import Receiver
from support.exchange import Exchange

FRAMES, GOP, FPS = 60, 20, 25
TICKS = 90_000 // FPS
SSRC, PAYLOAD_TYPE = 1234, 105


class Clip(NamedTuple):
    frames: list  # (index of presentation, NAL units) in coding order
    pictures: list  # as FFmpeg decodes them


class Sent(NamedTuple):
    time_s: float
    packet: RtpPacket
    frame: int  # in coding order

    def changed(self, **fields):
        packet = self.packet._replace(**fields)
        return self._replace(
            packet=packet._replace(sequence=wrap16(packet.sequence), timestamp=wrap32(packet.timestamp))
        )


@functools.cache
def clip(profile="baseline", params="", fps=FPS):
    """A small clip coded by libx264, with a key frame every GOP. High profile has B-frames."""
    context = av.CodecContext.create("libx264", "w")
    context.width, context.height, context.pix_fmt = 96, 64, "yuv420p"
    context.time_base, context.framerate = 1 / Fraction(fps), Fraction(fps)
    fixed = f"keyint={GOP}:scenecut=0:b-adapt=0:threads=1:qp=16:{params}"
    context.options = {"profile": profile, "preset": "veryfast", "x264-params": fixed.rstrip(":")}
    packets = []
    for index, frame in enumerate(open_video(None, frames=FRAMES, size=(96, 64))):
        picture = to_av(frame)
        picture.pts = index
        packets += context.encode(picture)
    packets += context.encode(None)
    frames = [(packet.pts, split_annex_b(bytes(packet))) for packet in packets]
    return Clip(frames, ffmpeg_pictures(b"".join(map(bytes, packets))))


def ffmpeg_pictures(stream):
    context = av.CodecContext.create("h264", "r")
    packets = [*context.parse(stream), *context.parse(None), None]
    frames = (frame for packet in packets for frame in context.decode(packet))
    return [
        from_av(frame if "420" in frame.format.name else frame.reformat(format="yuv420p")).tobytes() for frame in frames
    ]


def rtp_of(frames, ssrc=SSRC, start_s=0.0, fps=FPS, max_bytes=200):
    """The frames as timed RTP packets, whose sequence numbers and timestamps both wrap early on."""
    stream = []
    for order, (index, nal_units) in enumerate(frames):
        payloads = [payload for nal in nal_units for payload in fragment_unit(nal, max_bytes)]
        for number, payload in enumerate(payloads, 1):
            sequence, timestamp = wrap16(len(stream) - 30), wrap32(round(90_000 * (index - 7) / fps))
            packet = RtpPacket(PAYLOAD_TYPE, sequence, timestamp, ssrc, payload, number == len(payloads))
            stream.append(Sent(start_s + order / fps + number * 1e-4, packet, order))
    return stream


def exchange_of(stream, buffer_s=0.15, **options):
    exchange = Exchange(None, Receiver(buffer_s, **options))
    for time_s, packet, _ in stream:
        exchange.inject(packet.serialize(), Direction.FORWARD, float(time_s))
    return exchange


def finish(exchange):
    exchange.receiver_events += exchange.run().receiver.close(exchange.now_s).events
    return exchange


def receive(stream, **options):
    return finish(exchange_of(stream, **options))


def pictures(exchange):
    return [frame.picture.tobytes() for frame in exchange.shown]


def notices(exchange):
    return " / ".join(notice.text for notice in exchange.events(Notice))


def feedback(exchange, kind):
    messages = (message for _, datagram in exchange.datagrams for message in parse_rtcp(datagram.data))
    return [message for message in messages if isinstance(message, kind)]
