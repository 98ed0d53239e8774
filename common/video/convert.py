"""Between FFmpeg's frames, in any pixel format, and ours."""

import itertools
import math
from collections.abc import Iterable, Iterator
from typing import cast

import av
import av.error
import av.filter
import numpy as np
from av.sidedata.sidedata import Type as SideData
from av.video.reformatter import ColorRange, Colorspace, VideoReformatter

from .frame import Colour, Frame, Plane
from .limits import Size

# By their numbers in ITU-T H.273. libswscale has none of these, so the nearest that it has stands in.
UNSUPPORTED_MATRICES = {
    8: "YCgCo",
    10: "BT.2020 constant luminance",
    11: "SMPTE ST 2085",
    12: "chromaticity-derived",
    13: "chromaticity-derived constant luminance",
    14: "ICtCp",
    15: "IPT-C2",
    16: "YCgCo-Re",
    17: "YCgCo-Ro",
}
_BT709, _UNSPECIFIED, BT601, _BT2020 = 1, 2, 6, 9
_HD_MATRICES = {1, 7, 9}  # BT.709, SMPTE 240M and BT.2020, in ITU-T H.273
_SMALLEST_HD_PIXELS = 1280 * 720


def from_av(frame: av.VideoFrame) -> Frame:
    """A view of a frame that is 4:2:0 already, less its last row or column if their number is odd."""
    width, height = Size(frame.width, frame.height).even()
    y, u, v = (np.frombuffer(cast(bytes, plane), np.uint8).reshape(-1, plane.line_size) for plane in frame.planes)
    return Frame(y[:height, :width], u[: height // 2, : width // 2], v[: height // 2, : width // 2])


def to_av(frame: Frame) -> av.VideoFrame:
    """A copy of the frame, for FFmpeg."""
    packed = np.concatenate([plane.reshape(-1) for plane in frame])
    return av.VideoFrame.from_ndarray(packed.reshape(-1, frame.width), format="yuv420p")


def scaled(frame: Frame, size: Size) -> Frame:
    """The frame at another size, which must be even."""
    if (frame.width, frame.height) == size:
        return frame
    return Frame(*map(np.ascontiguousarray, from_av(to_av(frame).reformat(*size, interpolation="BICUBIC"))))


def _matrix_of(frame: av.VideoFrame) -> int:
    """The colour matrix that a YUV frame is taken to have."""
    if frame.colorspace in UNSUPPORTED_MATRICES:
        return _BT2020 if frame.colorspace == 10 or frame.color_primaries == _BT2020 else _BT709
    return frame.colorspace or _UNSPECIFIED  # 0 would mean RGB


class Converter:
    """Makes upright, limited-range, 8-bit 4:2:0 frames, turned as the first frame's display matrix asks.

    With `each_turned`, for photographs, every frame's own matrix counts.
    """

    def __init__(self, first: av.VideoFrame, size: Size | None, each_turned: bool = False) -> None:
        self._each_turned = each_turned
        self._orient_as(first)
        self.source_size = self._turned(Size(first.width, first.height))
        self.size = size or self.source_size
        matrix = BT601 if self._becomes_bt601(first) else _matrix_of(first)
        self.colour = Colour(first.color_primaries, first.color_trc, matrix)  # of the frames that it makes
        self._reformatter = VideoReformatter()

    def __call__(self, frame: av.VideoFrame) -> Frame:
        if self._each_turned:
            self._orient_as(frame)
        width, height = self._turned(self.size)
        if frame.colorspace in UNSUPPORTED_MATRICES:
            frame.colorspace = _matrix_of(frame)
        other_matrix = self._becomes_bt601(frame)
        full_range = frame.color_range == ColorRange.JPEG
        if full_range or other_matrix or (frame.format.name, frame.width, frame.height) != ("yuv420p", width, height):
            frame = self._reformatter.reformat(
                frame,
                width,
                height,
                "yuv420p",
                dst_colorspace=Colorspace.ITU601 if other_matrix else None,
                dst_color_range=ColorRange.MPEG,
                interpolation="BICUBIC",
            )
        return Frame(*map(self._upright, from_av(frame)))

    def _becomes_bt601(self, frame: av.VideoFrame) -> bool:
        """Whether the frame is converted to BT.601, which players assume below HD since y4m names no matrix."""
        is_rgb, is_small = frame.format.is_rgb or frame.format.has_palette, math.prod(self.size) < _SMALLEST_HD_PIXELS
        return is_rgb or (is_small and _matrix_of(frame) in _HD_MATRICES)

    def _orient_as(self, frame: av.VideoFrame) -> None:
        """Takes the quarter turns and mirroring from the frame's display matrix."""
        matrix = frame.side_data.get(SideData.DISPLAYMATRIX)
        a, b, _, c, d = np.frombuffer(bytes(matrix), np.int32)[:5].tolist() if matrix else (1, 0, 0, 0, 1)
        self._transposed = abs(b) > abs(a)
        across, down = (c, b) if self._transposed else (a, d)
        self._column_step, self._row_step = (-1 if across < 0 else 1), (-1 if down < 0 else 1)

    def _turned(self, size: Size) -> Size:
        return Size(size.height, size.width) if self._transposed else size

    def _upright(self, plane: Plane) -> Plane:
        return np.ascontiguousarray((plane.T if self._transposed else plane)[:: self._row_step, :: self._column_step])


def deinterlace(frames: Iterable[av.VideoFrame]) -> Iterator[av.VideoFrame]:
    """One progressive frame for each frame, whether it was interlaced or not."""
    runs = itertools.groupby(
        frames, lambda frame: (frame.interlaced_frame, frame.width, frame.height, frame.format.name)
    )
    for (interlaced, *_), run in runs:
        yield from _filtered(run, "bwdif", "mode=send_frame") if interlaced else run


def _filtered(frames: Iterator[av.VideoFrame], name: str, arguments: str) -> Iterator[av.VideoFrame]:
    """The frames after one FFmpeg filter."""
    first = next(frames)
    graph = av.filter.Graph()
    source = graph.add_buffer(width=first.width, height=first.height, format=first.format, time_base=first.time_base)
    graph.link_nodes(source, graph.add(name, arguments), graph.add("buffersink")).configure()
    for frame in itertools.chain([first], frames, [None]):
        graph.vpush(frame)
        while True:
            try:
                yield graph.vpull()
            except (av.error.BlockingIOError, av.error.EOFError):
                break
