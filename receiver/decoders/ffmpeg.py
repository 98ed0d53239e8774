"""`ffmpeg`: libavcodec's H.264 decoder, for any profile, with its motion-compensated concealment."""

import av
from av.codec.context import Flags, Flags2
from av.error import FFmpegError
from av.video.codeccontext import VideoCodecContext

from ...common.errors import InputError
from ...common.h264.nal import NalType, join_annex_b, nal_type
from ...common.video.convert import from_av
from ...common.video.frame import MAX_PIXELS, Frame
from ...common.wire.h264_payload import depacketize
from ..decoding import Decoding, Picture, ReceivedFrame, VideoDecoder


class Ffmpeg(Decoding):
    """The decoding that shows damaged H.264 frames as a stock player does."""

    name = "ffmpeg"

    def decoder(self) -> VideoDecoder:
        return FfmpegDecoder()


class FfmpegDecoder(VideoDecoder):
    """libavcodec's H.264 decoder.

    Its state cannot be copied, so it cannot go back to a repaired frame. Like a stock player, it waits for late
    packets, or asks for a key frame.
    """

    waits_for_late_frames = True

    def __init__(self) -> None:
        self._context = open_decoder("h264", ec="guess_mvs+deblock")
        self._context.flags |= Flags.output_corrupt
        self._context.flags2 |= Flags2.show_all
        self.needs_key_frame = False

    def decode(self, received: ReceivedFrame) -> Picture | None:
        nal_units = depacketize(received.packets)
        types = {nal_type(nal) for nal in nal_units}
        if NalType.IDR_SLICE in types and received.has_rest and (received.has_start or NalType.SPS in types):
            self.needs_key_frame = False
        elif received.packets and not received.complete:  # a frame that is wholly lost shows in the next one
            self.needs_key_frame = True
        pictures = self._pictures(av.Packet(join_annex_b(nal_units))) if nal_units else []
        return pictures[-1] if pictures else None

    def flush(self) -> list[Picture]:
        return self._pictures(None)

    def _pictures(self, packet: av.Packet | None) -> list[Picture]:
        try:
            return [Picture(to_frame(frame)) for frame in self._context.decode(packet)]
        except FFmpegError:
            self.needs_key_frame = True
            return []


def open_decoder(name: str, **options: str) -> VideoCodecContext:
    """libavcodec's decoder of this name, on one thread, so that it holds no picture back."""
    if name not in av.codecs_available:
        raise InputError(f"this build of av has no {name}")
    context = av.CodecContext.create(name, "r")
    assert isinstance(context, VideoCodecContext)
    context.thread_count = 1
    context.options = {"max_pixels": str(2 * MAX_PIXELS), **options}
    return context


def to_frame(frame: av.VideoFrame) -> Frame:
    """A decoded picture as 8-bit 4:2:0."""
    return from_av(frame if frame.format.name in ("yuv420p", "yuvj420p") else frame.reformat(format="yuv420p"))
