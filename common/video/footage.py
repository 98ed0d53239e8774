"""Decoding what users give as input: files, image sequences, standard input, addresses and cameras."""

import contextlib
import glob
import re
import sys
from collections.abc import Callable, Generator
from fractions import Fraction
from pathlib import Path
from typing import NamedTuple

import av
import av.error
from av.container import InputContainer
from av.stream import Disposition

from ..errors import InputError
from .limits import MAX_FPS, MIN_FPS, Size
from .names import STANDARD_INPUT, is_camera, is_url
from .raw import RAW_SUFFIXES, raw_layout

Notify = Callable[[str], None]

MAX_SOURCE_PIXELS = 8192 * 8192  # of footage that is scaled down
_NETWORK_TIMEOUT_S = 10.0
_IMAGE_SUFFIXES = {".png", ".jpg", ".jpeg", ".bmp", ".tif", ".tiff", ".webp", ".ppm", ".pgm"}
_TEXT_DEMUXERS = {"tty", "bin", "xbin", "adf", "idf"}  # they would draw any file as terminal art
_UNTIMED_DEMUXERS = {"h264", "hevc", "mjpeg", "image2"}  # they report 25 frames/s for want of better
_CAMERAS = {"darwin": ("avfoundation", "default"), "win32": ("dshow", "0")}


class Footage(NamedTuple):
    """Decoded frames as they are stored. The generator holds the file open until it is closed or runs out."""

    frames: Generator[av.VideoFrame]
    fps: Fraction | None
    frame_count: int | None  # at that rate
    timed: bool = True  # the frames' own timestamps count


def open_footage(name: str, raw_size: Size | None, notify: Notify) -> Footage:
    if name == STANDARD_INPUT:
        if sys.stdin is None or sys.stdin.isatty():
            raise InputError("nothing is piped in")
        return _from_container(_open("pipe:0"), notify)
    if is_camera(name):
        return _from_container(_open_camera(name), notify)
    if is_url(name):
        return _from_container(av.open(name, timeout=_NETWORK_TIMEOUT_S), notify)
    path = Path(name)
    if path.is_dir() or not path.exists():
        images = _image_sequence(path)
        return Footage(_decode_images(images, notify), None, len(images), timed=False)
    if path.is_file() and not path.stat().st_size:
        raise InputError("the file is empty")
    if path.suffix.lower() in RAW_SUFFIXES and not _is_y4m(path):
        return _open_raw(path, raw_size, notify)
    return _from_container(_open_file(path), notify)


def _open(url: str, demuxer: str | None = None, **options: str) -> InputContainer:
    options |= {"max_pixels": str(MAX_SOURCE_PIXELS)}
    return av.open(url, "r", format=demuxer, options=options, metadata_errors="replace")


def _open_file(path: Path) -> InputContainer:
    # The prefix and the option keep FFmpeg from reading a colon as a protocol, or % as a pattern.
    return _open(f"file:{path}", pattern_type="none")


def _is_y4m(path: Path) -> bool:
    with path.open("rb") as file:
        return file.read(9) == b"YUV4MPEG2"


def _open_raw(path: Path, size: Size | None, notify: Notify) -> Footage:
    layout = raw_layout(path, size)
    if size and size != layout.size:
        notify(f"read as {layout.size}, as its name says, and scaled to {size}")
    container = _open(f"file:{path}", "rawvideo", video_size=str(layout.size), pixel_format=layout.pixel_format)
    return Footage(_decode(container, container.streams.video[0], notify), layout.fps, layout.frame_count, timed=False)


def _open_camera(name: str) -> InputContainer:
    demuxer, default = _CAMERAS.get(sys.platform, ("v4l2", "0"))
    device = name.removeprefix("camera").removeprefix(":") or default
    if demuxer == "v4l2":
        return _open(f"/dev/video{device}" if device.isdigit() else device, demuxer)
    return _open(f"video={device}" if demuxer == "dshow" else device, demuxer, framerate="30")


def _image_sequence(path: Path) -> list[Path]:
    """The pictures in a folder, or those that match `frame%03d.png` or `*.png`, in the order of their numbers."""
    if path.is_dir():
        images = [file for file in path.iterdir() if file.suffix.lower() in _IMAGE_SUFFIXES]
    else:
        pattern = re.sub(r"%\d*d", "[0-9]*", "*".join(map(glob.escape, path.name.split("*"))))
        images = list(path.parent.glob(pattern))
    images = [file for file in images if not file.name.startswith(".")]
    if not images:
        raise InputError("the folder holds no pictures" if path.is_dir() else "no such file")
    return sorted(images, key=lambda file: re.sub(r"\d+", lambda number: number[0].zfill(20), file.name))


def _decode_images(images: list[Path], notify: Notify) -> Generator[av.VideoFrame]:
    for image in images:
        frame = None
        with contextlib.suppress(av.error.FFmpegError, IndexError), _open_file(image) as container:
            frame = next(container.decode(video=0), None)
        if frame is None:
            notify(f"{image.name} is not a readable picture and is left out")
        else:
            yield frame


def _from_container(container: InputContainer, notify: Notify) -> Footage:
    try:
        stream = _main_stream(container)
    except InputError:
        container.close()
        raise
    untimed = container.format.name in _UNTIMED_DEMUXERS or container.format.name.endswith("_pipe")
    fps = _plausible(stream.codec_context.framerate) if untimed else _frame_rate(stream)
    count = None if untimed else _frame_count(container, stream, fps)
    return Footage(_decode(container, stream, notify), fps, count, timed=not untimed)


def _main_stream(container: InputContainer) -> av.VideoStream:
    videos = [stream for stream in container.streams.video if not stream.disposition & Disposition.attached_pic]
    if container.format.name in _TEXT_DEMUXERS:
        raise InputError("it is not a video")
    if not videos:
        raise InputError("it holds cover art but no video" if container.streams.video else "it holds no video")
    best = container.streams.best("video")
    stream = next((stream for stream in videos if stream is best), videos[0])
    if stream.codec_context is None:
        raise InputError("FFmpeg has no decoder for its video")
    if stream.width * stream.height > MAX_SOURCE_PIXELS:
        raise InputError(f"its {stream.width}x{stream.height} pictures are too large even to scale down")
    return stream


def _plausible(rate: Fraction | None) -> Fraction | None:
    return Fraction(rate.numerator, rate.denominator) if rate and MIN_FPS <= rate <= MAX_FPS else None


def _frame_rate(stream: av.VideoStream) -> Fraction | None:
    """The nominal rate, unless the rate varies so much that the average serves better."""
    nominal, average = _plausible(stream.guessed_rate), _plausible(stream.average_rate)
    if average and not (nominal and 0.9 < nominal / average < 1.1):
        return average.limit_denominator(1001)
    return nominal


def _frame_count(container: InputContainer, stream: av.VideoStream, fps: Fraction | None) -> int | None:
    """Only from a duration that the file states for this very stream; FFmpeg's estimates can be far out."""
    stated = stream.frames or container.format.name == "yuv4mpegpipe"
    if fps and stated and stream.duration and stream.time_base:
        return round(stream.duration * stream.time_base * fps) or None
    return None


def _decode(container: InputContainer, stream: av.VideoStream, notify: Notify) -> Generator[av.VideoFrame]:
    with container:
        try:
            for packet in container.demux(stream):
                try:
                    frames = stream.decode(packet)
                except av.error.FFmpegError:
                    frames = []
                    notify("damaged frames are left out")
                if packet.is_corrupt or any(frame.is_corrupt for frame in frames):
                    notify("some frames are damaged or cut short")
                yield from frames
        except av.error.FFmpegError as error:
            notify(f"reading stops early: {error.strerror}")
            with contextlib.suppress(av.error.FFmpegError):
                yield from stream.decode(None)
