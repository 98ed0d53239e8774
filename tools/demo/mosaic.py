"""Source and received pictures stacked into one, so that nothing on the way to the screen can put them out of step."""

import threading
from collections import deque
from collections.abc import Callable
from fractions import Fraction
from typing import NamedTuple

import av
import numpy as np
from av.video.frame import PictureType
from av.video.reformatter import VideoReformatter

from ...common.video.convert import to_av
from ...common.video.frame import Frame
from ...common.video.limits import Size
from .marks import Marks, Shot

TICKS_PER_S = 90_000  # RTP's clock
MAX_PANE_PIXELS = 1280 * 720  # larger pictures are scaled down for the page

_MAX_WAITING_BYTES = 128 << 20  # for a lane that is behind, as one is that holds back a GOP
# These codings are only for display. They are finer than the stream that they show, and cheap.
_H264_OPTIONS = {
    "preset": "ultrafast",
    "tune": "zerolatency",
    "profile": "baseline",
    "qp": "22",
    "forced-idr": "1",
    "x264-params": "subme=1:deblock=1:keyint=60",
}
_JPEG_OPTIONS = {"qmin": "3", "qmax": "3"}


class Mosaic(NamedTuple):
    """The pictures of one moment, which are sent to the page as one."""

    ticks: int
    panes: list[Frame]  # the source, then each lane's picture
    marks: list[Marks]


class Pairing:
    """Joins the lanes' shots of the same frame. Each lane calls `add` from its own thread, in order."""

    def __init__(self, lanes: int, on_mosaic: Callable[[Mosaic], None]) -> None:
        self._waiting: list[deque[Shot]] = [deque() for _ in range(lanes)]
        self._on_mosaic = on_mosaic
        self._lock = threading.Lock()

    def add(self, lane: int, shot: Shot) -> None:
        with self._lock:
            self._waiting[lane].append(shot)
            if len(self._waiting[lane]) * 3 * shot.source.y.size > _MAX_WAITING_BYTES:
                self._waiting[lane].popleft()
            while all(self._waiting):
                oldest = min(shots[0].frame_index for shots in self._waiting)
                found = [shots.popleft() for shots in self._waiting if shots[0].frame_index == oldest]
                if len(found) == len(self._waiting):
                    ticks = round(max(each.sent_s for each in found) * TICKS_PER_S)
                    panes = [found[0].source, *(each.picture for each in found)]
                    self._on_mosaic(Mosaic(ticks, panes, [each.marks for each in found]))


class MosaicCoder:
    """Codes each mosaic once, however many are watching."""

    def __init__(self) -> None:
        self._contexts: dict[str, av.VideoCodecContext] = {}
        self._scaler, self._range_converter = VideoReformatter(), VideoReformatter()

    def stack(self, mosaic: Mosaic) -> av.VideoFrame:
        stacked = to_av(Frame(*map(np.concatenate, zip(*mosaic.panes, strict=True))))
        source = mosaic.panes[0]
        if (scale := (MAX_PANE_PIXELS / source.y.size) ** 0.5) < 1:
            width, height = Size(round(source.width * scale), round(source.height * scale)).even()
            stacked = self._scaler.reformat(stacked, width, height * len(mosaic.panes))
        stacked.pts, stacked.time_base = mosaic.ticks, Fraction(1, TICKS_PER_S)
        return stacked

    def h264(self, stacked: av.VideoFrame, key_frame: bool) -> av.Packet:
        stacked.pict_type = PictureType.I if key_frame else PictureType.NONE
        (packet,) = self._context("libx264", stacked, _H264_OPTIONS).encode(stacked)
        return packet

    def jpeg(self, stacked: av.VideoFrame) -> bytes:
        full_range = self._range_converter.reformat(stacked, format="yuvj420p")
        return b"".join(map(bytes, self._context("mjpeg", full_range, _JPEG_OPTIONS).encode(full_range)))

    def _context(self, codec: str, frame: av.VideoFrame, options: dict[str, str]) -> av.VideoCodecContext:
        context = self._contexts.get(codec)
        if context is None or (context.width, context.height) != (frame.width, frame.height):
            context = av.CodecContext.create(codec, "w")
            assert isinstance(context, av.VideoCodecContext)
            context.width, context.height, context.pix_fmt = frame.width, frame.height, frame.format.name
            context.time_base, context.framerate = Fraction(1, TICKS_PER_S), Fraction(30)
            context.thread_count, context.options = 1, options
            self._contexts[codec] = context
        return context
