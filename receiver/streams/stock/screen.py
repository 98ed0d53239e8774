"""Shows one picture for each frame of a stock stream, in the order of presentation and at the stream's true rate."""

import heapq
import math
from collections import deque
from typing import NamedTuple

from ....common.endpoint import Output
from ....common.events import Notice, StreamStarted
from ....common.h264.nal import NalType
from ....common.video.frame import Frame, VideoFormat
from ....common.wire.rtp import VIDEO_CLOCK_HZ
from ...decoding import Picture, ReceivedFrame
from ...playout.pictures import Decoded
from .access_units import AccessUnit
from .frame_rate import USUAL_FPS, FrameRate, FrameTime, are_alike, frame_rate_of
from .headers import SequenceInfo

# The rate is announced before the first picture, so pictures are held back while it is measured.
MEASURED_FRAMES = 48
MEASURED_S, FEWEST_MEASURED_FRAMES = 3.0, 8  # a slow stream is measured for this long, over at least this many frames
MAX_REORDERED_FRAMES = 16  # H.264, A.3.1
MAX_REORDERING_S = 1.0  # a timestamp that goes back further has jumped,
MAX_LEAD_S = 10.0  # and so has one that gains this much on the arrival times

_NOTHING = Decoded(ReceivedFrame([], has_start=False, has_rest=False), None, repaired=False)


class _Pending(NamedTuple):
    """A frame that the decoder has been given. They sort in the order of presentation."""

    period: int  # counts key frames and jumps of the timestamp, across which nothing is reordered
    ticks: int
    serial: int
    time: FrameTime
    decoded: Decoded
    sequence: SequenceInfo


class _Row(NamedTuple):
    """A frame whose turn has come, with its picture."""

    time: FrameTime
    decoded: Decoded
    sequence: SequenceInfo
    missing_packets: int  # just before it, which may have been whole frames
    shown_s: float


class Screen:
    """Puts decoded pictures in the order of presentation, and shows them.

    A frame that is lost, or for which the decoder gives no picture, repeats the last and counts as frozen.
    """

    def __init__(self) -> None:
        self.undecodable_frames = 0  # ahead of the first picture
        self._pending: list[_Pending] = []
        self._newest: _Pending | None = None
        self._decoder_delay = 0  # how many frames it holds back for reordering
        self._missing_packets: deque[int] = deque(maxlen=MAX_REORDERED_FRAMES // 2)  # before each recent frame
        self._held: list[_Row] | None = []  # None once the rate is known
        self._rate = FrameRate(USUAL_FPS)
        self._video: VideoFormat | None = None
        self._shown: Frame | None = None
        self._shown_time: FrameTime | None = None
        self._next_frame = 0

    def add(
        self, frame: AccessUnit, arrived_s: float, decoded: Decoded, is_damaged: bool, now_s: float, output: Output
    ) -> None:
        """Take what the decoder gave for a frame. While `is_damaged`, no picture means that it has dropped one."""
        self._missing_packets.append(frame.missing_before)
        self._newest = self._ordered(frame, arrived_s, decoded)
        heapq.heappush(self._pending, self._newest)
        if decoded.picture is None and not is_damaged:
            self._decoder_delay = min(max(self._decoder_delay, len(self._pending)), MAX_REORDERED_FRAMES)
        if decoded.picture or len(self._pending) > self._decoder_delay:
            self._present(heapq.heappop(self._pending), decoded.picture, now_s, output)

    def measure_again(self) -> None:
        """Measure the frame rate afresh, since the sender may have been restarted at another."""
        self._held = self._held or []

    def close(self, pictures: list[Picture], now_s: float, output: Output) -> None:
        """Show the pictures that the decoder still held, and all that waits."""
        while self._newest and (self._pending or pictures):
            frame = heapq.heappop(self._pending) if self._pending else self._newest
            self._present(frame, pictures.pop(0) if pictures else None, now_s, output)
        self._release(output)

    def _ordered(self, frame: AccessUnit, arrived_s: float, decoded: Decoded) -> _Pending:
        assert frame.first_slice
        timestamp, last = frame.first_slice.timestamp, self._newest
        time = FrameTime(timestamp, arrived_s, frame.units[0].timestamp == timestamp)
        if last is None:
            return _Pending(0, 0, 0, time, decoded, frame.sequence)
        step_ticks = time.ticks_since(last.time)
        is_new_period = frame.first_slice.kind == NalType.IDR_SLICE or step_ticks < -MAX_REORDERING_S * VIDEO_CLOCK_HZ
        return _Pending(
            last.period + is_new_period, last.ticks + step_ticks, last.serial + 1, time, decoded, frame.sequence
        )

    def _present(self, frame: _Pending, picture: Picture | None, now_s: float, output: Output) -> None:
        """Show a frame whose turn has come, or hold it back while the frame rate is being measured."""
        if picture is None and self._shown is None and not self._held:
            self.undecodable_frames += 1
            return
        # Among B-frames, the hole that a lost frame leaves shows a few frames after its packets were missed.
        missing_packets = sum(self._missing_packets) if self._decoder_delay else self._missing_packets[-1]
        time = frame.time._replace(is_regular=frame.time.is_regular and not missing_packets)
        row = _Row(time, frame.decoded._replace(picture=picture), frame.sequence, missing_packets, now_s)
        if self._held is None:
            self._show(row, output)
            return
        self._held.append(row)
        is_slow = (
            len(self._held) >= FEWEST_MEASURED_FRAMES and time.arrived_s >= self._held[0].time.arrived_s + MEASURED_S
        )
        if len(self._held) >= MEASURED_FRAMES or is_slow:
            self._release(output)

    def _release(self, output: Output) -> None:
        """Settle the rate, and show the pictures that waited for it."""
        rows, self._held = self._held or [], None
        if rows:
            rate = frame_rate_of([row.time for row in rows], rows[0].sequence.fps)
            if self._video is None or (len(rows) >= FEWEST_MEASURED_FRAMES and not are_alike(rate.fps, self._rate.fps)):
                self._rate = rate
                if rate.fallback and len(rows) > 1:
                    text = f"the stream's timestamps give no frame rate, so it is written at {float(rate.fps):g}"
                    output.events.append(Notice(f"{text} frames/s, {rate.fallback}"))
        for row in rows:
            self._show(row, output)

    def _show(self, row: _Row, output: Output) -> None:
        for _ in range(self._frames_lost_before(row)):
            self._emit(_NOTHING, row.shown_s, output)
        if picture := row.decoded.picture:
            height, width = picture.frame.y.shape
            video = VideoFormat(width, height, self._rate.fps, full_range=row.sequence.full_range)
            if video != self._video:
                self._video, self._next_frame = video, 0
                output.events.append(StreamStarted(row.shown_s, video))
            self._shown = picture.frame
        self._shown_time = row.time
        self._emit(row.decoded, row.shown_s, output)

    def _emit(self, decoded: Decoded, shown_s: float, output: Output) -> None:
        assert self._shown, "the first row has a picture"
        output.events.append(decoded.shown(self._next_frame, shown_s, self._shown))
        self._next_frame += 1

    def _frames_lost_before(self, row: _Row) -> int:
        """How many whole frames were lost: as many as the time leaves room for, but at most the packets missing."""
        if self._shown_time is None or not row.missing_packets:
            return 0
        waited_s = row.time.arrived_s - self._shown_time.arrived_s
        step_s = row.time.ticks_since(self._shown_time) / VIDEO_CLOCK_HZ
        if self._rate.fallback or not 0 < step_s < waited_s + MAX_LEAD_S:
            step_s = waited_s
        return min(row.missing_packets, math.floor(step_s * self._rate.fps - 0.5))
