"""A user's own H.264 stream, picture by picture."""

import contextlib
from collections.abc import Generator, Iterator
from pathlib import Path

import av
import av.error
from av.bitstream import BitStreamFilterContext

from ....common.errors import InputError
from ....common.events import FrameDetail
from ....common.h264.decoder import Decoder
from ....common.h264.header_bits import DamagedStream
from ....common.h264.nal import NalType, is_parameter_set, nal_type, read_annex_b
from ....common.h264.parameter_sets import PictureParameters, SequenceParameters
from ....common.h264.picture_order import OrderCounter, restarts_order
from ....common.h264.slice_header import SliceHeader
from ....common.video.container import open_container
from ....common.video.frame import Frame, VideoFormat
from ...coder import FrameRequest
from ...scheme import StreamSettings
from .source import CodedPicture, PictureSource

_MAX_CHECKED_PICTURES = 10_000  # before the stream starts; the rest are checked as they are sent


class ReadyMade(PictureSource):
    """Picture i of the stream is sent, unchanged, for frame i of the input."""

    def __init__(self, path: Path, settings: StreamSettings, gop_frames: int) -> None:
        self._path, self._gop_frames = path, gop_frames
        with contextlib.closing(_pictures(path, settings.video)) as pictures:
            checked = min(settings.frame_count or 1, _MAX_CHECKED_PICTURES)
            count = sum(1 for _ in zip(range(checked), pictures, strict=False))
        if count < checked:
            raise self._too_short(count)
        self._pictures = _pictures(path, settings.video)
        self._parameter_sets: dict[tuple[int, int], bytes] = {}  # by type and id
        self._next_index = 0
        self._gop = -1

    def picture(self, frame: Frame, request: FrameRequest) -> CodedPicture:
        has_news, slices = request.index // self._gop_frames != self._gop, []
        self._gop = request.index // self._gop_frames
        while self._next_index <= request.index:  # the pictures of frames that the sender dropped are lost
            if (picture := next(self._pictures, None)) is None:
                raise self._too_short(self._next_index)
            parameter_sets, slices = picture
            self._remember(parameter_sets)
            has_news |= bool(parameter_sets)
            self._next_index += 1
        in_force = [nal for _, nal in sorted(self._parameter_sets.items())]
        return CodedPicture(in_force if has_news else [], slices, FrameDetail())

    def _remember(self, parameter_sets: list[bytes]) -> None:
        for nal in parameter_sets:
            kind = SequenceParameters if nal_type(nal) == NalType.SPS else PictureParameters
            with contextlib.suppress(DamagedStream):
                self._parameter_sets[nal_type(nal), kind.parse(nal).id] = nal

    def _too_short(self, count: int) -> InputError:
        return InputError(
            f"{self._path}: it has only {count} H.264 pictures, fewer than the input (--frames limits it)"
        )


def _pictures(path: Path, video: VideoFormat) -> Generator[tuple[list[bytes], list[bytes]]]:
    """Each picture's new parameter sets and its slices."""
    try:
        yield from _group(read_annex_b(_byte_stream(path)), video)
    except (av.error.FFmpegError, OSError) as error:
        raise InputError(f"{path}: {error.strerror}") from None
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def _byte_stream(path: Path) -> Iterator[bytes]:
    """A file's H.264 video in Annex B form, whatever its container."""
    if path.exists() and not path.is_file():
        raise InputError("a ready-made stream must be an ordinary file")
    with open_container(f"file:{path}") as container:
        stream = next((each for each in container.streams.video if each.name == "h264"), None)
        if stream is None:
            raise InputError("it holds no H.264 video; without stream= the input is encoded")
        to_annex_b = BitStreamFilterContext("h264_mp4toannexb", stream)
        for packet in container.demux(stream):
            if packet.size:
                yield from map(bytes, to_annex_b.filter(packet))


def _group(nal_units: Iterator[bytes], video: VideoFormat) -> Iterator[tuple[list[bytes], list[bytes]]]:
    """NAL units as pictures: each one's new parameter sets and its slices."""
    parser, order = Decoder(), _DisplayOrder()
    parameter_sets: list[bytes] = []
    upcoming: list[bytes] = []
    slices: dict[int, bytes] = {}
    key = None
    for nal in nal_units:
        parsed = parser.parse(nal)
        if is_parameter_set(nal):
            upcoming.append(nal)
        elif parsed:
            header = parsed.header
            if slices and (header.picture_key != key or header.first_mb in slices):
                yield parameter_sets, [*slices.values()]
                parameter_sets, slices = [], {}
            if not slices:
                _check_size(header, video)
                order.check(header)
            parameter_sets += upcoming
            slices[header.first_mb], key, upcoming = nal, header.picture_key, []
    if slices:
        yield parameter_sets, [*slices.values()]


def _check_size(header: SliceHeader, video: VideoFormat) -> None:
    sps, crop = header.sps, header.sps.crop
    width, height = 16 * sps.width_mbs - crop.left - crop.right, 16 * sps.height_mbs - crop.top - crop.bottom
    if (width, height) != (video.width, video.height):
        raise InputError(f"its pictures are {width}x{height}, but the input's are {video.width}x{video.height}")


class _DisplayOrder:
    """Refuses reordered pictures, since the receiver shows them in the order in which they are sent."""

    def __init__(self) -> None:
        self._counter = OrderCounter()
        self._last: int | None = None

    def check(self, header: SliceHeader) -> None:
        count = self._counter.count(header)
        if self._last is not None and count < self._last and not restarts_order(header):
            raise InputError("its pictures are not stored in the order of display")
        self._last = count
