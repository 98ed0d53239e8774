import contextlib
import random
import socket
import subprocess
from fractions import Fraction

import av
import pytest

from fadecast.channel.traces.pcap import read_datagrams
from fadecast.common.endpoint import Direction
from fadecast.common.events import StreamStarted
from fadecast.common.h264.nal import join_annex_b, split_annex_b
from fadecast.common.video.convert import from_av, to_av
from fadecast.common.video.reader import open_video
from fadecast.common.wire.h264_payload import depacketize, packetize
from fadecast.common.wire.rtcp import Nack, PictureLoss, parse_rtcp
from fadecast.common.wire.rtp import RtpPacket, is_rtcp
from fadecast.common.wire.serial import unwrap16, wrap16, wrap32
from fadecast.receiver.receiver import Receiver
from support.exchange import Exchange
from support.material import footage, program, shared_file

FRAMES = 40


def encoded(profile):
    """(presentation index, Annex B) for each frame in coding order, with a key frame every 20."""
    context = av.CodecContext.create("libx264", "w")
    context.width, context.height, context.pix_fmt, context.time_base = 176, 144, "yuv420p", Fraction(1, 25)
    context.options = {"profile": profile, "preset": "veryfast", "x264-params": "keyint=20:scenecut=0"}
    packets = []
    for index, frame in enumerate(open_video(footage("carphone_pristine.mp4"), frames=FRAMES)):
        picture = to_av(frame)
        picture.pts = index
        packets += context.encode(picture)
    return [(packet.pts, bytes(packet)) for packet in packets + context.encode(None)]


def ffmpeg_pictures(stream):
    context = av.CodecContext.create("h264", "r")
    packets = [*context.parse(stream), *context.parse(None), None]
    frames = (frame.reformat(format="yuv420p") for packet in packets for frame in context.decode(packet))
    return [from_av(frame).tobytes() for frame in frames]


def rtp_of(units, ssrc=1234, start_s=0.0):
    timed = []
    for order, (index, unit) in enumerate(units):
        payloads = packetize(split_annex_b(unit), 300).payloads
        for number, payload in enumerate(payloads, 1):
            sequence, timestamp = wrap16(len(timed) - 30), wrap32(3600 * (index - 7))
            packet = RtpPacket(105, sequence, timestamp, ssrc, payload, number == len(payloads))
            timed.append((start_s + order / 25, packet.serialize()))
    return timed


def receive(timed, buffer_s=0.15):
    exchange = Exchange(None, Receiver(buffer_s, idle_timeout_s=2))
    for time_s, data in timed:
        exchange.inject(data, Direction.FORWARD, time_s)
    assert exchange.run().receiver.finished
    return exchange


def pictures(exchange):
    return [frame.picture.tobytes() for frame in exchange.shown]


def feedback(exchange, kind):
    messages = (message for _, datagram in exchange.datagrams for message in parse_rtcp(datagram.data))
    return [message for message in messages if isinstance(message, kind)]


@pytest.fixture(scope="module")
def baseline():
    units = encoded("baseline")
    return units, ffmpeg_pictures(b"".join(unit for _, unit in units))


@pytest.mark.parametrize("profile", ["baseline", "high"])
def test_pictures_are_ffmpegs_despite_jitter(profile):
    units, generator = encoded(profile), random.Random(0)
    exchange = receive([(time_s + generator.uniform(0, 0.08), data) for time_s, data in rtp_of(units)])
    assert pictures(exchange) == ffmpeg_pictures(b"".join(unit for _, unit in units))
    assert (exchange.shown[0].concealed_map is not None) == (profile == "baseline")
    assert len(exchange.events(StreamStarted)) == 1


def test_the_real_ffmpeg_is_received(baseline, tmp_path):
    units, expected = baseline
    (tmp_path / "clip.h264").write_bytes(b"".join(unit for _, unit in units))
    datagrams = []
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as listener, contextlib.suppress(BlockingIOError):
        listener.bind(("127.0.0.1", 0))
        listener.setblocking(False)
        port = listener.getsockname()[1]
        target = ["-f", "rtp", "-rtpflags", "send_bye", f"rtp://127.0.0.1:{port}?rtcpport={port}"]
        command = [program("ffmpeg"), "-i", tmp_path / "clip.h264", "-c", "copy", *target]
        subprocess.run(command, capture_output=True, check=True, timeout=60)
        while True:
            datagrams.append(listener.recv(2000))
    assert pictures(receive([(order / 100, data) for order, data in enumerate(datagrams)])) == expected


def test_a_lost_frame_is_repeated_and_asked_for_once(baseline):
    units, expected = baseline
    timed = rtp_of(units)
    exchange = receive([(time_s, data) for time_s, data in timed if time_s != 10 / 25])
    assert pictures(exchange)[:11] == [*expected[:10], expected[9]]
    assert pictures(exchange)[20:] == expected[20:]
    assert exchange.events(StreamStarted)[0].video.fps == 25
    (nack,) = feedback(exchange, Nack)
    assert list(nack.missing) == [RtpPacket.parse(data).sequence for time_s, data in timed if time_s == 10 / 25]


def test_a_late_joiner_asks_for_a_key_frame_and_starts_there(baseline):
    units, expected = baseline
    exchange = receive([(time_s, data) for time_s, data in rtp_of(units) if time_s > 0.2])
    assert pictures(exchange) == expected[20:]
    assert feedback(exchange, PictureLoss)


def test_a_restarted_sender_is_followed(baseline):
    units, expected = baseline
    assert pictures(receive(rtp_of(units) + rtp_of(units, ssrc=99, start_s=1.7))) == expected * 2


@pytest.mark.parametrize(
    ("name", "payload_type", "frames", "whole_frames"),
    [
        ("membrane_audio_video_noloss.pcap", 96, 142, 142),
        ("deadsfu_idle.pcapng", 102, 1, 1),
        ("membrane_h264_reordered.pcap", 96, 72, 70),
    ],
)
def test_captures_of_other_programs(name, payload_type, frames, whole_frames):
    captured = list(read_datagrams(shared_file(f"data/traces/pcap/{name}")))
    packets = [RtpPacket.parse(datagram.data) for datagram in captured if not is_rtcp(datagram.data)]
    video = [packet for packet in packets if packet.payload_type == payload_type]
    video.sort(key=lambda packet: unwrap16(packet.sequence, packets[0].sequence))
    whole = list(dict.fromkeys(packet.timestamp for packet in video))[:whole_frames]
    nal_units = depacketize(enumerate(packet.payload for packet in video if packet.timestamp in whole))
    shown = pictures(receive([(datagram.time_s - captured[0].time_s, datagram.data) for datagram in captured]))
    assert len(shown) == frames
    assert shown[:whole_frames] == ffmpeg_pictures(join_annex_b(nal_units))
