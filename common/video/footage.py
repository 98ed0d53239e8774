"""Decoding what users give as input: files, image sequences, standard input, addresses and cameras."""

import contextlib
import glob
import re
import sys
import time
from collections.abc import Callable, Generator, Sequence
from fractions import Fraction
from pathlib import Path
from typing import NamedTuple, cast

import av
import av.error
from av.container import InputContainer
from av.stream import Disposition

from ..errors import InputError
from .container import open_container
from .limits import MAX_FPS, MIN_FPS, Size
from .names import STANDARD_INPUT, is_camera, is_url
from .raw import RAW_SUFFIXES, doubt_about, raw_layout

Notify = Callable[[str], None]

MAX_SOURCE_PIXELS = 8192 * 8192  # of footage that is scaled down
_CAMERA_POLL_S = 0.002  # a small part of any camera's frame interval
_NETWORK_TIMEOUT_S = 10.0
_MAX_SCANNED_BYTES = 256 << 20
_REORDERING_S = 0.2  # how far from the end the last packet of a whole file may lie
_Y4M = "yuv4mpegpipe"
_IMAGE_SUFFIXES = {".png", ".jpg", ".jpeg", ".bmp", ".tif", ".tiff", ".webp", ".ppm", ".pgm"}
_TEXT_DEMUXERS = {"tty", "bin", "xbin", "adf", "idf"}  # they would draw any file as terminal art
_UNTIMED_DEMUXERS = {"h264", "hevc", "mjpeg", "image2"}  # they report 25 frames/s for want of better
_CAMERAS = {"darwin": ("avfoundation", "default"), "win32": ("dshow", "0")}


class Footage(NamedTuple):
    """Decoded frames as they are stored. The generator holds the file open until it is closed or runs out."""

    frames: Generator[av.VideoFrame]
    fps: Fraction | None
    timestamps_s: Sequence[float | None] | None = None  # of all frames, where they are cheap to know beforehand
    timed: bool = True  # the frames' own timestamps count
    stills: bool = False  # each frame is a file of its own


def open_footage(name: str, raw_size: Size | None, notify: Notify) -> Footage:
    if name == STANDARD_INPUT:
        if sys.stdin is None or sys.stdin.isatty():
            raise InputError("nothing is piped in")
        return _from_container(_open("pipe:0"), notify)
    if is_camera(name):
        return _from_container(_open_camera(name), notify)
    if is_url(name):
        return _from_container(open_container(name, timeout_s=_NETWORK_TIMEOUT_S), notify)
    path = Path(name)
    if path.is_dir() or not path.exists():
        images = image_sequence(path)
        return Footage(_decode_images(images, notify), None, [None] * len(images), timed=False, stills=True)
    if path.is_file() and not path.stat().st_size:
        raise InputError("the file is empty")
    if path.suffix.lower() in RAW_SUFFIXES and not _is_y4m(path):
        return _open_raw(path, raw_size, notify)
    footage = _from_container(_open_file(path), notify)
    is_small = path.is_file() and path.stat().st_size <= _MAX_SCANNED_BYTES
    return footage._replace(timestamps_s=_scan(path) if is_small and footage.timed else None)


def _open(url: str, demuxer: str | None = None, **options: str) -> InputContainer:
    options |= {"max_pixels": str(MAX_SOURCE_PIXELS)}
    return open_container(url, demuxer, options)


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
    if doubt := doubt_about(path, layout):
        notify(doubt)
    container = _open(f"file:{path}", "rawvideo", video_size=str(layout.size), pixel_format=layout.pixel_format)
    return Footage(
        _decode(container, container.streams.video[0], notify), layout.fps, [None] * layout.frame_count, timed=False
    )


def _open_camera(name: str) -> InputContainer:
    demuxer, default = _CAMERAS.get(sys.platform, ("v4l2", "0"))
    device = name.removeprefix("camera").removeprefix(":") or default
    if demuxer == "v4l2":
        device = f"/dev/video{device}" if device.isdigit() else device
        if not Path(device).exists():
            raise InputError(f"there is no camera at {device}")
        return _open(device, demuxer)
    return _open(f"video={device}" if demuxer == "dshow" else device, demuxer, framerate="30")


def image_sequence(path: Path) -> list[Path]:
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
    return Footage(_decode(container, stream, notify), fps, timed=not untimed)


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
    width, height = stream.codec_context.width, stream.codec_context.height
    if width * height > MAX_SOURCE_PIXELS:
        raise InputError(f"its {width}x{height} pictures are too large even to scale down")
    return stream


def _plausible(rate: Fraction | None) -> Fraction | None:
    return Fraction(rate.numerator, rate.denominator) if rate and MIN_FPS <= rate <= MAX_FPS else None


def _frame_rate(stream: av.VideoStream) -> Fraction | None:
    """The nominal rate, unless the rate varies so much that the average serves better."""
    nominal, average = _plausible(stream.guessed_rate), _plausible(stream.average_rate)
    if average and not (nominal and 0.9 < nominal / average < 1.1):
        return average.limit_denominator(1001)
    return nominal


def _scan(path: Path) -> list[float] | None:
    """The frames' times, from the packets. What a header says of the length is too often wrong."""
    with contextlib.suppress(av.error.FFmpegError, TypeError), _open_file(path) as container:
        packets = container.demux(_main_stream(container))
        return sorted(_time_s(packet) for packet in packets if packet.size and not packet.is_discard)
    return None


def _time_s(packet: av.Packet) -> float:
    """Raises TypeError if the packet has none."""
    return float(cast(int, packet.pts) * packet.time_base)


def _is_cut_short(container: InputContainer, stream: av.VideoStream, last: av.Packet) -> bool:
    """Whether the file's last packet lies well before the end that the file announces."""
    if container.format.name == _Y4M:
        return (last.pos or 0) + last.size + len("FRAME\n") < (container.size or 0)
    announced_s = (
        float(stream.duration * stream.time_base) if stream.frames and stream.duration and stream.time_base else 0.0
    )
    if clock := re.fullmatch(r"(\d+):(\d+):(\d+\.?\d*)", stream.metadata.get("DURATION", "")):
        announced_s = 3600 * int(clock[1]) + 60 * int(clock[2]) + float(clock[3])
    if last.pts is None:
        return False
    end_s = _time_s(last) + float((last.duration or 0) * last.time_base)
    return end_s < 0.95 * announced_s - _REORDERING_S


def _decode(container: InputContainer, stream: av.VideoStream, notify: Notify) -> Generator[av.VideoFrame]:
    last = None
    with container:
        try:
            for packet in _packets(container, stream):
                last = packet if packet.size else last
                yield from _decode_packet(stream, packet, notify)
        except av.error.FFmpegError as error:
            notify(f"it is damaged or cut short: {error.strerror}")
            yield from _decode_packet(stream, None, notify)
        if last and _is_cut_short(container, stream, last):
            notify("it seems to be cut short")


def _packets(container: InputContainer, stream: av.VideoStream) -> Generator[av.Packet]:
    """The stream's packets. A Mac's camera answers EAGAIN until it has the next frame, which is not the end."""
    while True:
        try:
            yield from container.demux(stream)
            return
        except av.error.BlockingIOError:
            time.sleep(_CAMERA_POLL_S)


def _decode_packet(stream: av.VideoStream, packet: av.Packet | None, notify: Notify) -> list[av.VideoFrame]:
    try:
        frames = stream.decode(packet)
    except av.error.FFmpegError:
        notify("frames that are damaged or cut short are left out")
        return []
    if (packet and packet.is_corrupt) or any(frame.is_corrupt for frame in frames):
        notify("some frames are damaged or cut short")
    return frames
