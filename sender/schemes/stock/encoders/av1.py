"""SVT-AV1 in its real-time mode, under its own constant-rate control, whose rate av cannot change in mid-stream.

It earns the bits of one frame for each picture that it is given, and no other frame refers to its odd ones. So it is
opened below the rate, and given the last picture once more, in an odd place, whenever it should spend more. Those
fillers take few bits and are not sent. They add up to 60%. Beyond that, a new encoder starts with a key frame.
"""

import contextlib
import functools
import os
import sys
import threading
from collections.abc import Iterator

import av
import psutil
from av.video.codeccontext import VideoCodecContext

from .....common.errors import FadecastError
from .....common.video.convert import to_av
from .....common.video.frame import Frame
from .....common.wire import av1_payload
from ....scheme import StreamSettings
from ..encoder import EncodedFrame, Packets, RateTarget
from .ivf import STREAM_FILE, IvfStream
from .libav import LibavEncoder, code_picture, open_encoder, parameters, whole_kbps

PRESETS = {"fast": 10, "default": 7, "best": 7}  # 7 is the slowest of the real-time mode

# Measured on Foreman, Hall and Carphone.
OPENING_SHARE = 0.9  # of the steady rate: any lower, and fast clips fall short of it; any higher, and loss drops frames
KEPT_WITHIN = 0.8, 1.6  # a context is kept while the rate is within so many times the one that it was opened for
KEPT_WHILE_MOVING = 0.6, 3.5
SETTLED_CHANGE_PER_S = 0.25  # as a share of the rate
KEY_FRAME_BUFFER_SHARE = 0.6  # its first frames come out at up to twice their aim

MAX_BITRATE_BPS = 100e6  # its own limit

os.environ.setdefault("SVT_LOG", "0")  # it would print its settings at each start


class Av1Encoder(LibavEncoder):
    """AV1, in the packets of its RTP format."""

    stream_file = STREAM_FILE

    def __init__(self, settings: StreamSettings) -> None:
        super().__init__(settings)
        self._file = IvfStream(b"AV01", settings.video)
        self._previous: Frame | None = None
        self._opened_bps = self._steady_bps = 0.0
        self._pictures = 0
        self._fillers_due = 0.0

    def encode(self, frame: Frame, index: int, target: RateTarget, key_frame: bool) -> EncodedFrame:
        if self._context is None or key_frame or self._is_outgrown(target):
            self._context, self._pictures, self._fillers_due = self._open(target), 0, 0.0
        self._steady_bps = target.steady_bps
        self._fillers_due = min(max(self._fillers_due + target.bitrate_bps / self._opened_bps - 1, -1.0), 2.0)
        if self._previous and self._pictures % 2 and self._fillers_due >= 0.5:
            self._fillers_due -= 1
            if not self._code(self._context, self._previous).is_disposable:
                raise FadecastError("this version of SVT-AV1 refers to its odd frames, so its rate cannot be steered")
        packet = self._code(self._context, frame)
        self._previous, data = frame, bytes(packet)
        return EncodedFrame(
            len(data), packet.is_keyframe, functools.partial(_packets, data), self._file.add(data, index)
        )

    def _code(self, context: VideoCodecContext, frame: Frame) -> av.Packet:
        self._pictures += 1
        return code_picture(context, to_av(frame), self._pictures - 1, key_frame=False)

    def _is_outgrown(self, target: RateTarget) -> bool:
        """Whether the rate has left the range that this context can follow.

        The range is wider while the rate is still moving, so that one key frame does for the whole change.
        """
        is_moving = abs(target.steady_bps / self._steady_bps - 1) * self._settings.video.fps > SETTLED_CHANGE_PER_S
        least, most = KEPT_WHILE_MOVING if is_moving else KEPT_WITHIN
        return not least <= _opening_bps(target) / OPENING_SHARE / self._opened_bps <= most

    def _open(self, target: RateTarget) -> VideoCodecContext:
        self._opened_bps = _opening_bps(target)
        # It aims its first frame at half of what its buffer holds at the start.
        level_ms = min(max(round(2000 * KEY_FRAME_BUFFER_SHARE * target.buffer_bits / self._opened_bps), 40), 6000)
        settings = {"rtc": 1, "rc": 2, "pred-struct": 1, "lp": 1, "keyint": -1, "max-intra-bitrate-pct": 0}
        settings |= {"buf-initial-sz": level_ms, "buf-optimal-sz": level_ms // 2, "buf-sz": level_ms * 5 // 3}
        settings |= {"undershoot-pct": 100, "overshoot-pct": 100}
        options = {"preset": PRESETS[self._settings.effort], "svtav1-params": parameters(settings)}
        with _scheduling_kept():
            return open_encoder("libsvtav1", self._settings.video, self._opened_bps, options)


@contextlib.contextmanager
def _scheduling_kept() -> Iterator[None]:
    """Undo the real-time priority that SVT-AV1 takes under root, with which it starves all other programs."""
    if sys.platform != "linux":
        yield
        return
    policy, priority = os.sched_getscheduler(0), os.sched_getparam(0)
    others = _thread_ids() - {threading.get_native_id()}
    try:
        yield
    finally:
        for thread in _thread_ids() - others:
            with contextlib.suppress(ProcessLookupError, PermissionError):
                os.sched_setscheduler(thread, policy, priority)


def _thread_ids() -> set[int]:
    return {thread.id for thread in psutil.Process().threads()}


def _opening_bps(target: RateTarget) -> int:
    return whole_kbps(min(OPENING_SHARE * target.steady_bps, MAX_BITRATE_BPS))


def _packets(frame: bytes, max_bytes: int) -> Packets:
    return Packets(av1_payload.packetize(frame, max_bytes))
