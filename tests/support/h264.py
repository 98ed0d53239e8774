"""FFmpeg and x264 as the judges of our codec, and pictures to feed it."""

import functools
from fractions import Fraction

import av
import numpy as np

from fadecast.common.video.convert import from_av, to_av
from fadecast.common.video.frame import Frame, VideoFormat
from fadecast.common.video.reader import open_video
from fadecast.sender.h264.standalone import encode_frames, standalone_coder
from fadecast.sender.scheme import StreamSettings
from support.material import footage


@functools.cache
def carphone(count=30):
    return list(open_video(footage("carphone_pristine.mp4"), frames=count))


def settings_for(frames, bitrate_bps=128e3, **changes):
    return StreamSettings(
        VideoFormat(frames[0].width, frames[0].height, Fraction(30)), bitrate_bps, len(frames), **changes
    )


def encode(frames, bitrate_bps=128e3, loss=0.0, estimate="rope", **changes):
    """Each frame as `fadecast encode` codes it."""
    settings = settings_for(frames, bitrate_bps, **changes)
    return list(encode_frames(standalone_coder(settings, loss, estimate), frames, settings))


def ffmpeg_decode(stream):
    codec = av.CodecContext.create("h264", "r")
    codec.options = {"flags": "unaligned", "err_detect": "explode"}
    packets = [*codec.parse(stream), *codec.parse(None), None]
    return [from_av(frame) for packet in packets for frame in codec.decode(packet)]


def x264_encode(frames, parameters="", pixel_format="yuv420p", **options):
    codec = av.CodecContext.create("libx264", "w")
    codec.width, codec.height, codec.pix_fmt, codec.time_base = (
        frames[0].width,
        frames[0].height,
        pixel_format,
        Fraction(1, 30),
    )
    codec.options = {"x264-params": parameters, **options}
    pictures = [to_av(frame).reformat(format=pixel_format) for frame in frames]
    for index, picture in enumerate(pictures):
        picture.pts = index
    return b"".join(bytes(packet) for picture in (*pictures, None) for packet in codec.encode(picture))


def synthetic(kind, width, height, count, seed=0):
    """`flat`, `noise`, `extremes` (black and white at random), or `texture` that drifts off the edges."""
    rng = np.random.default_rng(seed)
    coarse = rng.integers(0, 256, (height // 4 + 40, width // 4 + 40))
    texture = np.kron(coarse, np.ones((4, 4)))
    texture = (texture + np.roll(texture, 1, 0) + np.roll(texture, 2, 1)) / 3

    def plane(index, shift):
        shape = (height >> shift, width >> shift)
        if kind == "flat":
            return np.full(shape, rng.choice([0, 17, 128, 255]), np.uint8)
        if kind == "texture":
            top, left = 3 * index % 150, 7 * index % 150
            return texture[top : top + height : 1 << shift, left : left + width : 1 << shift].astype(np.uint8)
        return rng.integers(0, 256, shape, np.uint8) if kind == "noise" else 255 * rng.integers(0, 2, shape, np.uint8)

    return [Frame(plane(index, 0), plane(index, 1), plane(index, 1)) for index in range(count)]


def raw(frames):
    return [frame.tobytes() for frame in frames]
