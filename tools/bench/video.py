"""The speed of our decoder beside FFmpeg's, and what the codec's benchmarks share."""

from collections import deque
from collections.abc import Sequence
from fractions import Fraction
from typing import Any

import av

from ...common.h264.stream import decode_stream
from ...common.video.convert import to_av
from ...common.video.frame import Frame
from ...sender.scheme import StreamSettings
from .figure import Figure
from .timing import best_times_s

ROUNDS = 3  # of timing; the first also compiles the kernels
EBN0_DB = 2.0  # at which `jsc-uep` is measured


def x264_pictures(
    frames: Sequence[av.VideoFrame], settings: StreamSettings, preset: str, extra: str = ""
) -> list[bytes]:
    """The frames as x264 codes them: High profile, one thread, tuned for PSNR, with no B frames or look-ahead.

    There is one key frame. Weighted prediction, which our decoder lacks, is off. `extra` holds more of x264's
    parameters.
    """
    video = settings.video
    codec: Any = av.CodecContext.create("libx264", "w")
    codec.width, codec.height, codec.pix_fmt = video.width, video.height, "yuv420p"
    codec.bit_rate, codec.framerate, codec.time_base = round(settings.bitrate_bps), video.fps, Fraction(1) / video.fps
    codec.thread_count = 1
    parameters = ":".join(filter(None, ["keyint=infinite:scenecut=0:weightp=0", extra]))
    codec.options = {"preset": preset, "tune": "psnr,zerolatency", "profile": "high", "x264-params": parameters}
    for index, frame in enumerate(frames):
        frame.pts = index
    return [bytes(packet) for frame in (*frames, None) for packet in codec.encode(frame)]


def decode_with_ffmpeg(pictures: Sequence[bytes]) -> None:
    codec: Any = av.CodecContext.create("h264", "r")
    codec.thread_count = 1
    for picture in pictures:
        codec.decode(av.Packet(picture))


def measure_decoder(frames: Sequence[Frame], settings: StreamSettings) -> list[Figure]:
    """Our decoder's speed beside FFmpeg's, on x264's stream."""
    pictures = x264_pictures([to_av(frame) for frame in frames], settings, "medium")
    stream = b"".join(pictures)
    decoders = [lambda: deque(decode_stream(stream), 0), lambda: decode_with_ffmpeg(pictures)]
    ours_s, peer_s = best_times_s(decoders, ROUNDS)
    return [Figure("decode", len(frames) / ours_s, "frames/s", "FFmpeg", len(frames) / peer_s)]
