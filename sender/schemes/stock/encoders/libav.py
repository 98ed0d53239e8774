"""What the four encoders share: opening one through av, and giving it a picture."""

from collections.abc import Mapping
from dataclasses import replace
from fractions import Fraction

import av
from av.error import FFmpegError
from av.video.codeccontext import VideoCodecContext
from av.video.frame import PictureType

from .....common.errors import InputError
from .....common.video.frame import VideoFormat
from ....scheme import Effort, StreamSettings
from ..encoder import VideoEncoder

MIN_BITRATE_BPS = 4000
MAX_BITRATE_BPS = 2e9  # rates and buffers are 32-bit numbers


class LibavEncoder(VideoEncoder):
    """An encoder of libavcodec's. Its `encode` opens a new context whenever there is none."""

    def __init__(self, settings: StreamSettings) -> None:
        self._settings = settings
        self._context: VideoCodecContext | None = None

    def change_effort(self, effort: Effort) -> None:
        self._settings, self._context = replace(self._settings, effort=effort), None


def open_encoder(
    name: str, video: VideoFormat, bitrate_bps: float, options: Mapping[str, object], ticks_per_frame: int = 1
) -> VideoCodecContext:
    """The encoder of this name, on one thread. A rate of zero leaves the rate control to `options`."""
    if name not in av.codecs_available:
        raise InputError(f"this build of av has no {name}")
    context = av.CodecContext.create(name, "w")
    assert isinstance(context, VideoCodecContext)
    context.width, context.height, context.pix_fmt = video.width, video.height, "yuv420p"
    context.framerate, context.time_base = video.fps, Fraction(1, ticks_per_frame) / video.fps
    context.color_primaries, context.color_trc, context.colorspace = video.colour
    context.thread_count = 1
    context.bit_rate = bitrate_bps and whole_kbps(bitrate_bps)  # pyright: ignore[reportAttributeAccessIssue]
    context.options = {key: str(value) for key, value in options.items()}
    try:
        context.open()
    except FFmpegError:
        raise InputError(f"{name} cannot code {video.width}x{video.height} at {float(video.fps):g} frames/s") from None
    return context


def code_picture(context: VideoCodecContext, picture: av.VideoFrame, time_ticks: int, key_frame: bool) -> av.Packet:
    """The picture's one packet, which an encoder without delay gives at once."""
    picture.pts, picture.pict_type = time_ticks, PictureType.I if key_frame else PictureType.NONE
    (packet,) = context.encode(picture)
    return packet


def parameters(settings: Mapping[str, object]) -> str:
    """The text of an option such as `x264-params`."""
    return ":".join(f"{name}={value}" for name, value in settings.items())


def whole_kbps(bitrate_bps: float) -> int:
    """The libraries count in kb/s, and would round down."""
    return int(round(min(max(bitrate_bps, MIN_BITRATE_BPS), MAX_BITRATE_BPS), -3))
