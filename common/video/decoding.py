"""From a stream's packets to its frames, each with the time at which it is shown."""

import itertools
import re
import time
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator

import av
import av.error
from av.bitstream import BitStreamFilterContext
from av.container import InputContainer

from .convert import to_av
from .frame import Frame

Notify = Callable[[str], None]
Decode = Callable[[Iterable[bytes]], Iterator[Frame]]  # of the pieces of an Annex B stream
OtherDecoder = Callable[[bytes], Decode | None]  # given the start of an H.264 stream: None leaves it to FFmpeg

_CAMERA_POLL_S = 0.002  # a small part of any camera's frame interval
_REORDERING_S = 0.2  # how far from the end the last packet of a whole file may lie
_LEAST_WHOLE_SHARE = 0.95  # of the announced duration; more would report files whose header is only inexact
_Y4M = "yuv4mpegpipe"


class _DisplayOrder:
    """Gives frames the right times where a container has none, as AVI, or has them in the order of decoding.

    There the packets' times only ever rise although the decoder reorders, so the n-th frame takes the n-th time.
    """

    def __init__(self, stream: av.VideoStream) -> None:
        self._context = stream.codec_context
        self._waiting: deque[int] = deque()
        self._latest: int | None = None
        self._container_knows = False

    def restamp(self, packet: av.Packet, frames: list[av.VideoFrame]) -> list[av.VideoFrame]:
        """The frames that this packet brought out of the decoder, with their times corrected."""
        if packet.size:
            self._container_knows |= packet.pts is None or (self._latest is not None and packet.pts < self._latest)
            self._latest = packet.pts
        if self._container_knows:
            return frames
        if packet.size and packet.pts is not None and not packet.is_discard:
            self._waiting.append(packet.pts)
        if not self._context.has_b_frames:
            self._waiting.clear()
        while len(self._waiting) > len(frames) + (self._context.reorder_depth if packet.size else 0):
            self._waiting.popleft()  # it gave no frame
        for frame in frames[: len(self._waiting)]:
            frame.pts = self._waiting.popleft()
        return frames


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
    end_s = float((last.pts + (last.duration or 0)) * last.time_base)
    return end_s < _LEAST_WHOLE_SHARE * announced_s - _REORDERING_S


def decode(
    container: InputContainer, stream: av.VideoStream, notify: Notify, other_decoder: OtherDecoder | None = None
) -> Generator[av.VideoFrame]:
    """The frames that can be decoded. The container is closed after the last."""
    last, order = None, _DisplayOrder(stream)
    with container:
        try:
            packets = _packets(container, stream)
            if other_decoder and stream.codec_context.name == "h264":
                opening = list(itertools.islice(packets, 1))
                packets = itertools.chain(opening, packets)
                if decode_otherwise := other_decoder(_parameter_sets(stream) + b"".join(map(bytes, opening))):
                    yield from map(to_av, decode_otherwise(_annex_b(stream, packets)))
                    return
            for packet in packets:
                last = packet if packet.size else last
                yield from order.restamp(packet, _decode_packet(stream, packet, notify))
        except av.error.FFmpegError as error:
            notify(f"it is damaged or cut short: {error.strerror}")
            yield from order.restamp(av.Packet(), _decode_packet(stream, None, notify))
        if last and _is_cut_short(container, stream, last):
            notify("it seems to be cut short")


def _parameter_sets(stream: av.VideoStream) -> bytes:
    """An H.264 stream's header in Annex B. Of MP4's record (ISO/IEC 14496-15), that is the first SPS."""
    header = stream.codec_context.extradata or b""
    return b"\0\0\1" + header[8 : 8 + int.from_bytes(header[6:8])] + b"\0\0\1" if header[:1] == b"\1" else header


def _annex_b(stream: av.VideoStream, packets: Iterable[av.Packet]) -> Iterator[bytes]:
    converter = BitStreamFilterContext("h264_mp4toannexb", stream)
    return (bytes(converted) for packet in packets if packet.size for converted in converter.filter(packet))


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
