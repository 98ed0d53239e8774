"""What the overlays draw on a received picture: its slices with their fates and code rates, its intra
macroblocks, and the PSNR that the sender expects for each macroblock.
"""

import base64
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...common.events import PacketReceived, PacketSent, PlayoutStatus, Purpose, SliceSent
from ...common.video.frame import Frame, VideoFormat
from ...common.video.metrics import MAX_PSNR_DB, PEAK
from ..results.observer import Watcher
from ..results.records import FrameRecord

Marks = dict[str, Any]
_PacketId = tuple[int, int | None]  # SSRC and sequence number


class Shot(NamedTuple):
    """One frame of one lane, as it was shown."""

    frame_index: int
    sent_s: float
    source: Frame
    picture: Frame
    marks: Marks


@dataclass
class _Packets:
    """What has been sent for a frame that is not shown yet."""

    media: list[_PacketId] = field(default_factory=list)
    media_bits: int = 0
    parity_bits: int = 0


class Marker(Watcher):
    """Marks which parts of each shown frame were lost or repaired.

    A packet's status is taken at the frame's deadline, so one that is repaired later counts as lost.
    """

    def __init__(self, on_shot: Callable[[Shot], None]) -> None:
        self._on_shot = on_shot
        self._frames: dict[int, _Packets] = {}
        self._fates: dict[_PacketId, PlayoutStatus] = {}
        self._next_frame = 0

    def event(self, event: object) -> None:
        if isinstance(event, PacketReceived):
            if (event.ssrc, event.sequence) in self._fates:
                self._fates[event.ssrc, event.sequence] = event.fate
        elif isinstance(event, PacketSent) and event.frame_index is not None and event.frame_index >= self._next_frame:
            packets = self._frames.setdefault(event.frame_index, _Packets())
            if event.purpose is Purpose.MEDIA:
                packets.media.append((event.ssrc, event.sequence))
                packets.media_bits += event.content_bits
                self._fates[event.ssrc, event.sequence] = PlayoutStatus.LOST
            elif event.purpose is Purpose.REPAIR:
                packets.parity_bits += event.content_bits

    def picture(self, frame: FrameRecord, picture: Frame, video: VideoFormat) -> None:
        self._next_frame = frame.index + 1
        packets = self._frames.pop(frame.index, _Packets())
        fates = [self._fates.pop(packet, PlayoutStatus.LOST) for packet in packets.media]
        marks: Marks = {"frozen": frame.frozen or frame.dropped}
        if frame.sent and not frame.dropped:
            detail = frame.sent.detail
            parity_rate = packets.media_bits / (packets.media_bits + packets.parity_bits) if packets.media_bits else 1
            marks |= {
                "slices": [_slice(sent, fates, parity_rate) for sent in detail.slices] or None,
                "intra": None if detail.intra_map is None else _packed(detail.intra_map),
                "expected_db": None if detail.expected_mse_map is None else _packed(_decibels(detail.expected_mse_map)),
            }
        if frame.source:
            self._on_shot(Shot(frame.index, frame.noted_s, frame.source, picture, marks))


def _slice(sent: SliceSent, fates: list[PlayoutStatus], parity_rate: float) -> tuple[int, int, str, float | None]:
    """A slice for the page: first macroblock, count, fate, and its radio code's rate times its frame's parity's."""
    if not sent.payloads:
        return sent.first_mb, sent.mb_count, "discarded", None
    carried = set(fates[sent.payloads.start : sent.payloads.stop])
    if not carried or carried & {PlayoutStatus.LOST, PlayoutStatus.LATE}:
        fate = PlayoutStatus.LOST
    else:
        fate = PlayoutStatus.REPAIRED if PlayoutStatus.REPAIRED in carried else PlayoutStatus.DELIVERED
    return sent.first_mb, sent.mb_count, fate, round(parity_rate * (sent.code.rate if sent.code else 1), 3)


def _decibels(mse_map: NDArray[np.float32]) -> NDArray[Any]:
    return np.clip(10 * np.log10(PEAK**2 / np.maximum(mse_map, 1e-9)), 0, MAX_PSNR_DB).round()


def _packed(macroblocks: NDArray[Any]) -> str:
    """A map as base64, with one byte for each macroblock in raster order."""
    return base64.b64encode(macroblocks.astype(np.uint8).tobytes()).decode()
