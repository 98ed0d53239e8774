"""Decoding what users give as input: files, image sequences, standard input, addresses and cameras."""

import contextlib
import sys
from collections.abc import Generator
from fractions import Fraction
from pathlib import Path
from typing import NamedTuple

import av
import av.error
from av.container import InputContainer
from av.stream import Disposition

from ..errors import InputError
from .container import open_container
from .decoding import Notify, OtherDecoder, decode
from .images import image_sequence
from .limits import Size
from .names import STANDARD_INPUT, is_camera, is_url
from .raw import RAW_SUFFIXES, doubt_about, raw_layout
from .timestamps import Timestamps, frame_rate, longest_still_s, plausible_rate, scan
from .timing import MAX_GAP_S

MAX_SOURCE_PIXELS = 8192 * 8192  # of footage that is scaled down
_NETWORK_TIMEOUT_S = 10.0
_TEXT_DEMUXERS = {"tty", "bin", "xbin", "adf", "idf"}  # they would draw any file as terminal art
_UNTIMED_DEMUXERS = {"h264", "hevc", "mjpeg", "image2"}  # they report 25 frames/s for want of better
_CAMERAS = {"darwin": ("avfoundation", "default"), "win32": ("dshow", "0")}


class Footage(NamedTuple):
    """Decoded frames as they are stored. The generator holds the file open until it is closed or runs out."""

    frames: Generator[av.VideoFrame]
    fps: Fraction | None
    timestamps: Timestamps | None = None  # of all frames, where they are cheap to know beforehand
    timed: bool = True  # the frames' own timestamps count
    stills: bool = False  # each frame is a file of its own
    max_gap_s: float = MAX_GAP_S  # between frames, beyond which the clock has jumped


def open_footage(name: str, raw_size: Size | None, notify: Notify, other_decoder: OtherDecoder | None) -> Footage:
    """The frames of whatever this name stands for. `raw_size` is for a raw file whose name gives none."""
    if name == STANDARD_INPUT:
        if sys.stdin is None or sys.stdin.isatty():
            raise InputError("nothing is piped in")
        return _from_container(_open("pipe:0"), notify, other_decoder)
    if is_camera(name):
        return _from_container(_open_camera(name), notify)
    if is_url(name):
        return _from_container(open_container(name, timeout_s=_NETWORK_TIMEOUT_S), notify, other_decoder)
    path = Path(name)
    if path.is_dir() or not path.exists():
        images = image_sequence(path, notify)
        return Footage(_decode_images(images, notify), None, Timestamps([None] * len(images)), timed=False, stills=True)
    if path.is_file() and not path.stat().st_size:
        raise InputError("the file is empty")
    if path.suffix.lower() in RAW_SUFFIXES and not _is_y4m(path):
        return _open_raw(path, raw_size, notify)
    return _from_container(_open_file(path), notify, other_decoder, path if path.is_file() else None)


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
    frames = decode(container, container.streams.video[0], notify)
    return Footage(frames, layout.fps, Timestamps([None] * layout.frame_count), timed=False)


def _open_camera(name: str) -> InputContainer:
    demuxer, default = _CAMERAS.get(sys.platform, ("v4l2", "0"))
    device = name.removeprefix("camera").removeprefix(":") or default
    if demuxer == "v4l2":
        device = f"/dev/video{device}" if device.isdigit() else device
        if not Path(device).exists():
            raise InputError(f"there is no camera at {device}")
        return _open(device, demuxer)
    return _open(f"video={device}" if demuxer == "dshow" else device, demuxer, framerate="30")


def _decode_images(images: list[Path], notify: Notify) -> Generator[av.VideoFrame]:
    for image in images:
        frame = None
        with contextlib.suppress(av.error.FFmpegError, IndexError), _open_file(image) as container:
            frame = next(container.decode(video=0), None)
        if frame is None:
            notify(f"{image.name} is not a readable picture and is left out")
        else:
            yield frame


def _from_container(
    container: InputContainer, notify: Notify, other_decoder: OtherDecoder | None = None, path: Path | None = None
) -> Footage:
    """With a `path`, the file is opened once more, to look through its timestamps."""
    try:
        stream = _main_stream(container)
    except InputError:
        container.close()
        raise
    frames = decode(container, stream, notify, other_decoder)
    if container.format.name in _UNTIMED_DEMUXERS or container.format.name.endswith("_pipe"):
        return Footage(frames, plausible_rate(stream.codec_context.framerate), timed=False)
    timestamps = _scan(path) if path else None
    whole = timestamps if timestamps and timestamps.complete else None
    return Footage(frames, frame_rate(stream, timestamps), whole, max_gap_s=longest_still_s(container))


def _scan(path: Path) -> Timestamps | None:
    with contextlib.suppress(av.error.FFmpegError), _open_file(path) as container:
        return scan(container, _main_stream(container))
    return None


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
