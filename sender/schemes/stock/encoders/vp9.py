"""libvpx's VP9 in its real-time mode, under its own variable-rate control.

av cannot change its rate in mid-stream. But libvpx gives each frame the bits of the time since the last one, so
the timestamps that it is given are stretched instead.
"""

import functools
from dataclasses import replace
from fractions import Fraction

from av.video.codeccontext import VideoCodecContext

from .....common.video.convert import to_av
from .....common.video.frame import Frame
from .....common.wire import vp9_payload
from ....scheme import StreamSettings
from ..encoder import EncodedFrame, Packets, RateTarget
from .ivf import STREAM_FILE, IvfStream
from .libav import LibavEncoder, code_picture, open_encoder, whole_kbps

SPEEDS = {"fast": 8, "default": 5, "best": 5}  # 5 is the slowest of the real-time mode

_NOMINAL_FPS = 30  # whatever the clip's
_TICKS_PER_FRAME = 1000
_STRETCH_RANGE = 0.01, 100.0  # libvpx disbelieves a rate of under 0.1 frames a second
_KEY_FRAME_DURATIONS = 25  # it aims a key frame at the bits of this many frames
KEY_FRAME_BUFFER_SHARE = 1.3  # its first frames come out at about 0.7 of their aim


class Vp9Encoder(LibavEncoder):
    """VP9, in the packets of RFC 9628."""

    stream_file = STREAM_FILE

    def __init__(self, settings: StreamSettings) -> None:
        super().__init__(settings)
        self._file = IvfStream(b"VP90", settings.video)
        self._unit_bits = 0.0  # what a frame of the usual duration gets
        self._time_ticks = 0

    def encode(self, frame: Frame, index: int, target: RateTarget, key_frame: bool) -> EncodedFrame:
        if key_frame:
            bits = KEY_FRAME_BUFFER_SHARE * target.buffer_bits / _KEY_FRAME_DURATIONS
        else:
            bits = target.bitrate_bps / float(self._settings.video.fps)
        self._context = self._context or self._open(bits)
        stretch = min(max(bits / self._unit_bits, _STRETCH_RANGE[0]), _STRETCH_RANGE[1])
        self._time_ticks += round(_TICKS_PER_FRAME * stretch)
        packet = code_picture(self._context, to_av(frame), self._time_ticks, key_frame)
        data = bytes(packet)
        return EncodedFrame(
            len(data), packet.is_keyframe, functools.partial(_packets, data), self._file.add(data, index)
        )

    def _open(self, frame_bits: float) -> VideoCodecContext:
        video = self._settings.video
        bitrate_bps = whole_kbps(frame_bits * _NOMINAL_FPS)
        self._unit_bits = bitrate_bps / _NOMINAL_FPS
        options = {"deadline": "realtime", "cpu-used": SPEEDS[self._settings.effort], "lag-in-frames": 0}
        options |= {"g": 2**30, "auto-alt-ref": 0, "drop-threshold": 0}
        nominal = replace(video, fps=Fraction(_NOMINAL_FPS))
        return open_encoder("libvpx-vp9", nominal, bitrate_bps, options, _TICKS_PER_FRAME)


def _packets(frame: bytes, max_bytes: int) -> Packets:
    return Packets(vp9_payload.packetize(frame, max_bytes))
