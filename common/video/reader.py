"""Opening any input as frames of one size, at one rate."""

import contextlib
import itertools
import os
from collections.abc import Generator, Iterator
from dataclasses import dataclass, replace
from fractions import Fraction
from pathlib import Path
from typing import Self

import av
import av.error

from ..errors import InputError
from .arrays import NUMPY_SUFFIX, FrameArray, load_frames
from .convert import BT601, UNSUPPORTED_MATRICES, Converter, deinterlace, scaled
from .decoding import Notify, OtherDecoder
from .footage import Footage, open_footage
from .frame import Colour, Frame, VideoFormat
from .limits import DEFAULT_FPS, NAMED_SIZES, Size, check_size
from .names import STANDARD_INPUT, is_array, is_camera, is_path
from .rgb import from_rgb
from .timing import Stamped, newest, resample

DEMO_DURATION_S = 10
_PIPE_LABEL = "standard input"
_HDR_TRANSFERS = {16, 18}  # PQ and HLG, in ITU-T H.273


@dataclass
class Video:
    """An iterator of frames. `frame_count` is None where it is not known before the end, or there is no end."""

    format: VideoFormat
    frame_count: int | None
    _frames: Generator[Frame]

    def __iter__(self) -> Self:
        return self

    def __next__(self) -> Frame:
        return next(self._frames)

    def close(self) -> None:
        self._frames.close()


def open_video(
    source: str | os.PathLike[str] | None = None,
    *,
    frames: int | None = None,
    duration_s: float | None = None,
    fps: Fraction | None = None,
    size: tuple[int, int] | None = None,
    loop: bool = False,
    notify: Notify = lambda text: None,
    other_decoder: OtherDecoder | None = None,
) -> Video:
    """Open a file, an image sequence, an array, `-`, `camera`, or with None the built-in clip.

    `notify` hears once of each assumption and flaw. The built-in clip is as long as is asked, by default ten seconds.
    `other_decoder` may take over an H.264 stream that FFmpeg would get wrong.
    """
    size = size and check_size(Size(*size))
    name = None if source is None else os.fspath(source)
    label = "the built-in clip" if name is None else _PIPE_LABEL if name == STANDARD_INPUT else name
    notify = _once_each(lambda text, tell=notify: tell(f"{label}: {text}"))
    if name is None:
        video = _built_in(size or NAMED_SIZES["cif"], fps or DEFAULT_FPS, notify)
        if not (loop or frames or duration_s):
            duration_s = DEMO_DURATION_S
    elif is_array(name) or name.lower().endswith(NUMPY_SUFFIX):
        with _named_errors(label):
            video = _of_array(name, size, fps or DEFAULT_FPS, loop, notify)
    else:
        with _named_errors(label):
            video = _recorded(name, size, fps, loop, notify, other_decoder)
    limits = [frames, duration_s and max(1, round(duration_s * video.format.fps))]
    limit = min((int(limit) for limit in limits if limit), default=None)
    count = min((count for count in (limit, video.frame_count) if count), default=None)
    return Video(video.format, count, _limited(video, limit, label, notify))


def _once_each(notify: Notify) -> Notify:
    """A `notify` that passes on each text only the first time."""
    reported: set[str] = set()

    def tell(text: str) -> None:
        if text not in reported:
            reported.add(text)
            notify(text)

    return tell


@contextlib.contextmanager
def _named_errors(label: str) -> Iterator[None]:
    """Turns FFmpeg's and the system's errors into one line that names the input."""
    try:
        yield
    except (av.error.InvalidDataError, av.error.EOFError):
        advice = "; pipe in y4m, as `ffmpeg -i FILE -f yuv4mpegpipe -` writes it" * (label == _PIPE_LABEL)
        raise InputError(f"{label}: not a video that FFmpeg can read, or one that is cut short{advice}") from None
    except (av.error.FFmpegError, OSError) as error:
        raise InputError(f"{label}: {error.strerror}") from None
    except InputError as error:
        raise InputError(f"{label}: {error}") from None


def _limited(video: Video, limit: int | None, label: str, notify: Notify) -> Generator[Frame]:
    """At most `limit` frames, with a notice if there are fewer."""

    def too_few(count: int) -> str:
        return f"it has only {count} of the {limit} frames asked for (--loop repeats it)"

    count = 0
    if limit and video.frame_count and video.frame_count < limit:
        notify(too_few(video.frame_count))
    with contextlib.closing(video), _named_errors(label):
        for frame in itertools.islice(video, limit):
            count += 1
            if count == video.frame_count:
                next(video, None)  # a caller who knows the count stops here, and would never hear of a flaw at the end
            yield frame
    if limit and count < limit:
        notify(too_few(count))


def _even_format(size: Size, fps: Fraction, notify: Notify) -> VideoFormat:
    """The format for this size, with a notice if an odd side is cropped."""
    if size != size.even():
        notify(f"{size} is cropped to {size.even()}, since 4:2:0 video needs even sides")
    return VideoFormat(*size.even(), fps)


def _built_in(size: Size, fps: Fraction, notify: Notify) -> Video:
    from .demo.clip import demo_frames

    video_format = replace(_even_format(size, fps, notify), colour=Colour(matrix=BT601))
    return Video(video_format, None, demo_frames(video_format))


def _of_array(name: str, size: Size | None, fps: Fraction, loop: bool, notify: Notify) -> Video:
    """The video in an array or a .npy file. It has no frame rate of its own, so `fps` states it."""
    if is_array(name) and not isinstance(name, FrameArray):
        raise InputError("these frames were passed by a program, and are not stored")
    pixels = name.pixels if isinstance(name, FrameArray) else load_frames(name)
    own = Size(pixels.shape[2], pixels.shape[1])
    video_format = replace(_even_format(size or own, fps, notify), colour=Colour(matrix=BT601))
    (width, height), wanted = own.even(), (size or own).even()
    pictures = itertools.cycle(pixels) if loop else pixels
    frames = (scaled(from_rgb(picture[:height, :width]), wanted) for picture in pictures)
    return Video(video_format, None if loop else len(pixels), frames)


def _recorded(
    name: str, size: Size | None, fps: Fraction | None, loop: bool, notify: Notify, other_decoder: OtherDecoder | None
) -> Video:
    """The video in a file, an image sequence, a pipe, an address or a camera."""
    if loop and not is_camera(name) and (not is_path(name) or Path(name).is_fifo()):
        raise InputError("it can be read only once, so it cannot loop")
    footage = open_footage(name, size, notify, other_decoder)
    first = next(footage.frames, None)
    if first is None:
        raise InputError("it holds no picture that can be decoded")
    convert = Converter(first, size, each_turned=footage.stills)
    try:
        check_size(convert.size)
    except InputError as error:
        raise InputError(f"{error}; --size scales it") from None
    if footage.fps is None:
        notify(f"it states no frame rate, so {DEFAULT_FPS} frames/s is assumed")
    source_fps = footage.fps or DEFAULT_FPS
    video_format = replace(_even_format(convert.size, fps or source_fps, notify), colour=convert.colour)

    def one_pass(footage: Footage, frames: Iterator[av.VideoFrame]) -> Iterator[av.VideoFrame]:
        progressive = deinterlace(_inspected(frames, convert.size, notify))
        if is_camera(name):
            return newest(progressive, video_format.fps)
        stamped = (_stamped(frame, footage) for frame in progressive)
        return resample(stamped, source_fps, video_format.fps, footage.max_gap_s)

    def all_passes() -> Generator[Frame]:
        yield from map(convert, one_pass(footage, itertools.chain([first], footage.frames)))
        while loop:
            again = open_footage(name, size, notify, other_decoder)
            yield from map(convert, one_pass(again, again.frames))

    count = None
    if (known := footage.timestamps) and known.times_s and not loop:
        stamps = ((time_s, known.last_duration_s, None) for time_s in known.times_s)
        count = sum(1 for _ in resample(stamps, source_fps, video_format.fps, footage.max_gap_s))
    return Video(video_format, count, all_passes())


def _stamped(frame: av.VideoFrame, footage: Footage) -> Stamped[av.VideoFrame]:
    """The frame with its time and duration, as `resample` takes them."""
    if not footage.timed:
        return None, 0.0, frame
    if footage.timestamps:
        return frame.time, footage.timestamps.last_duration_s, frame
    return frame.time, float((frame.duration or 0) * (frame.time_base or 0)), frame


def _inspected(frames: Iterator[av.VideoFrame], size: Size, notify: Notify) -> Iterator[av.VideoFrame]:
    """The same frames, with a notice of whatever will be changed about them."""
    sizes: set[Size] = set()
    for frame in frames:
        sizes.add(Size(frame.width, frame.height))
        if len(sizes) > 1:
            notify(f"its size changes midway; all frames are scaled to {size.even()}")
        if frame.interlaced_frame:
            notify("it is interlaced, and is deinterlaced")
        if frame.color_trc in _HDR_TRANSFERS:
            notify("it is HDR, and is cut to 8 bits without tone mapping")
        if matrix := UNSUPPORTED_MATRICES.get(frame.colorspace):
            notify(f"its colour matrix is {matrix}, which FFmpeg cannot convert, so its colours are approximate")
        yield frame
    if not sizes:
        raise InputError("it holds no picture that can be decoded")
