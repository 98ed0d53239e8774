"""A key frame at the start of every GOP, for the papers whose encoder has no other way to end an error."""

from dataclasses import replace

from ...common.video.frame import VideoFormat
from ..coder import FrameRequest
from .coder import Coding

PLAIN = Coding(estimate=None, has_reports=True)  # ordinary RDO, and parameter sets once with each key frame

_LENT_SHARE = 0.3  # of each other frame's bits, which is the most that their key frame may take


class GopSchedule:
    """Asks the coder for a key frame at the start of each GOP, and limits its size."""

    def __init__(self, video: VideoFormat, gop_frames: int) -> None:
        self.gop_frames = gop_frames
        self._key_s = (1 + _LENT_SHARE * gop_frames) / float(video.fps)
        self._gop = -1

    def is_due(self, request: FrameRequest) -> bool:
        """Whether this frame starts a GOP. That may be a later one than its first, if that was dropped."""
        return request.index // self.gop_frames != self._gop

    def steer(self, request: FrameRequest) -> FrameRequest:
        """The request as H264Coder should get it. Call once for each frame."""
        if not self.is_due(request):
            return request
        self._gop = request.index // self.gop_frames
        most_bits = self._key_s * request.bitrate_bps
        return replace(request, picture_lost=True, max_bits=min(most_bits, request.max_bits or most_bits))
