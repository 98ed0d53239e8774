"""libx264 through av, set up for live streaming at a bit rate that changes from frame to frame."""

import av
from av.video.frame import PictureType

from ....common.h264.nal import NalType, nal_type, split_annex_b
from ....common.video.convert import to_av
from ....common.video.frame import Frame
from ...scheme import StreamSettings

PRESETS = {"fast": "veryfast", "default": "medium", "best": "slow"}
MIN_BITRATE_BPS = 4000

# libx264 changes its rate in mid-stream only in constant-rate mode, and never beyond the rate it was opened with.
HEADROOM = 3.0


class Libx264:
    def __init__(self, settings: StreamSettings, bitrate_bps: float, buffer_bits: float, slice_bytes: int) -> None:
        video = settings.video
        self.opened_for_bps, self.buffer_bits = bitrate_bps, buffer_bits
        self._ceiling_bps = _whole_kbps(HEADROOM * bitrate_bps)
        self._frames = 0
        slicing = (
            {"slice-max-mbs": -(-video.width // 16)} if settings.slices == "row" else {"slice-max-size": slice_bytes}
        )
        parameters = {"keyint": "infinite", "scenecut": 0, **slicing}
        context = self._context = av.CodecContext.create("libx264", "w")
        context.width, context.height, context.pix_fmt = video.width, video.height, "yuv420p"
        context.framerate, context.time_base = video.fps, 1 / video.fps
        context.thread_count = 1
        context.bit_rate = self._ceiling_bps
        context.options = {
            "preset": PRESETS[settings.effort],
            "tune": "psnr,zerolatency",
            "profile": "baseline",
            "forced-idr": "1",
            "maxrate": str(self._ceiling_bps),
            "bufsize": str(_whole_kbps(buffer_bits)),
            "x264-params": ":".join(f"{name}={value}" for name, value in parameters.items()),
        }
        context.open()

    def encode(self, frame: Frame, bitrate_bps: float, key_frame: bool) -> list[bytes]:
        """The frame's NAL units, less the 600-byte SEI in which libx264 lists its settings."""
        self._context.bit_rate = min(_whole_kbps(bitrate_bps), self._ceiling_bps)
        picture = to_av(frame)
        picture.pts, picture.pict_type = self._frames, PictureType.I if key_frame else PictureType.NONE
        self._frames += 1
        stream = b"".join(bytes(packet) for packet in self._context.encode(picture))
        return [nal for nal in split_annex_b(stream) if nal_type(nal) != NalType.SEI]


def _whole_kbps(bitrate_bps: float) -> int:
    return int(round(max(bitrate_bps, MIN_BITRATE_BPS), -3))
