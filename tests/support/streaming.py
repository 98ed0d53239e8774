"""A real scheme and a small clip on an Exchange, for tests that break something in mid-stream."""

import functools
import itertools
from fractions import Fraction

from fadecast.channel.channel import Channel
from fadecast.common.endpoint import Datagram, Direction
from fadecast.common.events import FrameSent
from fadecast.common.h264.nal import NalType, nal_type, split_annex_b
from fadecast.common.video.frame import VideoFormat
from fadecast.common.video.metrics import mse
from fadecast.common.video.reader import open_video
from fadecast.receiver.receiver import Receiver
from fadecast.sender.scheme import StreamSettings, parse_scheme
from fadecast.sender.sender import Sender
from support.exchange import Exchange
from support.h264 import ffmpeg_decode
from support.material import footage

FPS = 30
VIDEO = VideoFormat(96, 80, Fraction(FPS))
BITRATE_BPS = 150e3
CHANNELS = {"packet": "loss:rate=0.03", "radio": "awgn:esn0=1"}
VISIBLE_MSE = 10.0  # between the picture that was coded and the one that is shown


@functools.cache
def _clip():
    frames = list(open_video(footage("carphone_pristine.mp4"), frames=60, size=(VIDEO.width, VIDEO.height)))
    return frames + frames[::-1]


def real_sender(link, frames, scheme="jsc", for_latecomers=False, **settings):
    settings = StreamSettings(VIDEO, BITRATE_BPS, frames, link, **settings)
    return Sender(settings, parse_scheme(scheme), itertools.cycle(_clip()), for_latecomers=for_latecomers)


def through(spec, is_lost=lambda data, sent: False, seed=0):
    """A forward link made of the real channel, which also loses what a test tells it to."""
    channel = Channel([spec], seed=seed)

    def carry(data, sent):
        channel.receive(Datagram(data, Direction.FORWARD), sent.time_s)
        arrived = [(0.025, datagram.data) for datagram in channel.advance(sent.time_s).datagrams]
        return [] if is_lost(data, sent) else arrived

    return carry


def real_exchange(link, frames, is_lost=lambda data, sent: False, seed=0, **settings):
    sender = real_sender(link, frames, seed=seed, **settings)
    return Exchange(sender, Receiver(0.15), through(CHANNELS[link], is_lost, seed))


def spoilt_frames(exchange):
    """The indices of the frames whose picture visibly differs from FFmpeg's decoding of what the sender coded."""
    assert exchange.shown, "no frame was shown"
    sent = exchange.events(FrameSent)
    decoded, coded = iter(ffmpeg_decode(b"".join(frame.stream for frame in sent))), {}
    for frame in sent:
        coded[frame.frame_index] = next(decoded) if frame.stream else coded.get(frame.frame_index - 1)
    return [
        shown.frame_index for shown in exchange.shown if mse(shown.picture.y, coded[shown.frame_index].y) > VISIBLE_MSE
    ]


def key_frames(exchange):
    """The indices of the H.264 frames that were sent as IDR pictures."""
    sent = exchange.events(FrameSent)
    return [frame.frame_index for frame in sent if NalType.IDR_SLICE in map(nal_type, split_annex_b(frame.stream))]
