"""The payload formats of H.265, VP9 and AV1, against FFmpeg's RTP reader."""

import contextlib
import functools
import itertools
import random
import socket
import threading
from fractions import Fraction

import av
import pytest

from fadecast.common.video.convert import from_av
from fadecast.common.video.reader import open_video
from fadecast.common.wire import av1_payload, h265_payload, vp9_payload
from fadecast.common.wire.rtp import MalformedPacket, RtpPacket
from fadecast.common.wire.sdp import SessionDescription
from fadecast.receiver.decoding import ReceivedFrame, parse_decoding
from fadecast.sender.scheme import StreamSettings, parse_scheme
from fadecast.sender.schemes.stock.encoder import RateTarget
from support.damage import DAMAGED_INPUTS, damaged
from support.material import footage

FORMATS = {"x265": h265_payload, "vp9": vp9_payload, "av1": av1_payload}
FRAMES = 6

pytestmark = pytest.mark.parametrize("name", FORMATS)


@functools.cache
def encoded(name):
    video = open_video(footage("carphone_pristine.mp4"), frames=FRAMES, fps=Fraction(30))
    encoder = parse_scheme(name).encoder(StreamSettings(video.format, 200e3, effort="fast"))
    target = RateTarget(200e3, 200e3, 50e3, has_bottleneck=False)
    return [encoder.encode(frame, index, target, index == 0) for index, frame in enumerate(video)]


def decoded(name, frames):
    decoder, numbers = parse_decoding(parse_scheme(name).decoding()).decoder(), itertools.count()
    received = (ReceivedFrame([(next(numbers), data) for data in payloads], True, True) for payloads in frames)
    return [picture and picture.frame.tobytes() for picture in map(decoder.decode, received)]


def decodable_pictures(container):
    for packet in container.demux(video=0):
        with contextlib.suppress(av.InvalidDataError):  # it joins between key frames
            yield from packet.decode()


@pytest.mark.parametrize("max_bytes", [16, 50, 200, 1200])
def test_payloads_fit_and_give_the_same_frame_at_any_size(name, max_bytes):
    for frame in encoded(name):
        payloads, whole = frame.packetize(max_bytes).payloads, frame.packetize(10_000).payloads
        assert max(map(len, payloads)) <= max_bytes
        assert FORMATS[name].depacketize(payloads) == FORMATS[name].depacketize(whole)
        starts = [FORMATS[name].starts_key_frame(payload) for payload in payloads]
        assert starts == [frame.is_key_frame] + [False] * (len(payloads) - 1)


def test_ffmpeg_reads_the_same_pictures_from_them(name, tmp_path):
    frames = [frame.packetize(300).payloads for frame in encoded(name)]
    with socket.socket(type=socket.SOCK_DGRAM) as probe:
        probe.bind(("127.0.0.1", 0))
        address = probe.getsockname()
    encoding = parse_scheme(name).codec.upper()
    (tmp_path / "stream.sdp").write_text(SessionDescription(*address, 96).serialize(encoding=encoding))
    done = threading.Event()

    def send_again_and_again():
        numbers = itertools.count()
        with socket.socket(type=socket.SOCK_DGRAM) as line:
            for index, payloads in zip(range(5000), itertools.cycle(frames)):
                for place, payload in enumerate(payloads, 1):
                    packet = RtpPacket(96, next(numbers) % 65536, 3000 * index, 1, payload, place == len(payloads))
                    line.sendto(packet.serialize(), address)
                if done.wait(0.005):
                    return

    sender = threading.Thread(target=send_again_and_again)
    sender.start()
    options = {"protocol_whitelist": "file,udp,rtp", "localaddr": "127.0.0.1", "analyzeduration": "100000"}
    try:
        with av.open(str(tmp_path / "stream.sdp"), options=options, timeout=20) as container:
            pictures = itertools.dropwhile(lambda picture: not picture.key_frame, decodable_pictures(container))
            theirs = [from_av(picture).tobytes() for picture in itertools.islice(pictures, FRAMES)]
            assert theirs == decoded(name, frames)
    finally:
        done.set()
        sender.join()


@pytest.mark.damage
def test_a_damaged_payload_is_read_or_refused(name):
    rng, frames = random.Random(0), [frame.packetize(100).payloads for frame in encoded(name)[:2]]
    accepted = 0
    for attempt in range(DAMAGED_INPUTS):
        spoilt = [list(payloads) for payloads in frames]
        payloads = rng.choice(spoilt)
        place = int(len(payloads) * rng.random() ** 3)
        payloads[place] = damaged(payloads[place], rng)
        FORMATS[name].starts_key_frame(payloads[place])
        with contextlib.suppress(MalformedPacket):
            assert len(FORMATS[name].depacketize(payloads)) <= 4 * sum(map(len, payloads))
            accepted += 1
        if attempt % 20 == 0:
            decoded(name, spoilt)  # which must not raise
    assert accepted > DAMAGED_INPUTS / 10
