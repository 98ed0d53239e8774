"""The speed of our encoder and decoder beside libx264 and FFmpeg: one thread each, on the same frames, in turns."""

import functools
import math
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from fractions import Fraction
from typing import Any

import av

from ...common.accounting import Accounting
from ...common.h264.stream import decode_stream
from ...common.video.convert import to_av
from ...common.video.frame import Frame
from ...sender.accounting import packet_bits
from ...sender.coder import FrameRequest, LinkEstimate
from ...sender.h264.standalone import encode_frames, standalone_coder
from ...sender.scheme import KnownChannel, StreamSettings, parse_scheme
from .figure import Figure

ROUNDS = 3
LOSS_RATE = 0.1
EBN0_DB = 2.0


def x264_pictures(frames: Sequence[av.VideoFrame], settings: StreamSettings, preset: str) -> list[bytes]:
    """Baseline with one reference, and like ours with a slice for each row and constrained intra prediction."""
    video = settings.video
    codec: Any = av.CodecContext.create("libx264", "w")
    codec.width, codec.height, codec.pix_fmt = video.width, video.height, "yuv420p"
    codec.bit_rate, codec.framerate, codec.time_base = round(settings.bitrate_bps), video.fps, Fraction(1) / video.fps
    codec.thread_count = 1
    parameters = f"ref=1:keyint=infinite:constrained-intra=1:slice-max-mbs={math.ceil(video.width / 16)}"
    codec.options = {"preset": preset, "tune": "psnr,zerolatency", "profile": "baseline", "x264-params": parameters}
    for index, frame in enumerate(frames):
        frame.pts = index
    return [bytes(packet) for frame in (*frames, None) for packet in codec.encode(frame)]


def decode_with_ffmpeg(pictures: Sequence[bytes]) -> None:
    codec: Any = av.CodecContext.create("h264", "r")
    codec.thread_count = 1
    for picture in pictures:
        codec.decode(av.Packet(picture))


def _encode(frames: Sequence[Frame], settings: StreamSettings, loss: float) -> None:
    _drain(encode_frames(standalone_coder(settings, loss), frames, settings))


def _encode_jointly(frames: Sequence[Frame], settings: StreamSettings) -> None:
    settings = replace(settings, link="radio", constant_bit_energy=True, known_channel=KnownChannel(EBN0_DB))
    coder, spent_bits = parse_scheme("jsc-uep").coder(settings), 0
    for index, frame in enumerate(frames):
        coded = coder.encode(frame, FrameRequest(index, 0.0, settings.bitrate_bps, spent_bits, LinkEstimate()))
        spent_bits += sum(packet_bits(len(p.data), p.code, settings.accounting) for p in coded.payloads)


def _drain(items: Iterator[object]) -> None:
    for _ in items:
        pass


def _race(
    frame_count: int, peer_name: str, peer: Callable[[], object], ours: Mapping[str, Callable[[], object]]
) -> list[Figure]:
    """The best round of each. The first also compiles, and so is never the best."""
    runs = {peer_name: peer, **ours}
    best_s = dict.fromkeys(runs, math.inf)
    for _ in range(ROUNDS):
        for name, run in runs.items():
            start_s = time.thread_time()
            run()
            best_s[name] = max(min(best_s[name], time.thread_time() - start_s), 1e-9)
    return [
        Figure(name, frame_count / best_s[name], "frames/s", peer_name, frame_count / best_s[peer_name])
        for name in ours
    ]


def measure_codec(frames: Sequence[Frame], settings: StreamSettings) -> list[Figure]:
    settings = replace(settings, frame_count=len(frames), slices="row", effort="default", accounting=Accounting.PAYLOAD)
    x264 = functools.partial(x264_pictures, [to_av(frame) for frame in frames], settings, "medium")
    encoders = {
        "encode, no loss model": lambda: _encode(frames, settings, 0.0),
        "encode, loss-aware": lambda: _encode(frames, settings, LOSS_RATE),
        "jsc-uep, all eleven options": lambda: _encode_jointly(frames, settings),
    }
    pictures = x264()
    stream = b"".join(pictures)
    decoder = {"decode": lambda: _drain(decode_stream(stream))}
    return [
        *_race(len(frames), "x264 medium", x264, encoders),
        *_race(len(frames), "FFmpeg", lambda: decode_with_ffmpeg(pictures), decoder),
    ]


def measure_fast_encoder(frames: Sequence[Frame], settings: StreamSettings) -> list[Figure]:
    settings = replace(settings, frame_count=len(frames), slices="row", effort="fast")
    x264 = functools.partial(x264_pictures, [to_av(frame) for frame in frames], settings, "veryfast")
    name = f"encode, fast, loss-aware, {settings.video.height}p"
    return _race(len(frames), "x264 veryfast", x264, {name: lambda: _encode(frames, settings, LOSS_RATE)})
