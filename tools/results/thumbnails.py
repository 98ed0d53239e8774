"""What a report shows of a run besides its figures: quality over time, and a few pictures."""

import io
import math

from ...common.events import Notice
from ...common.video.frame import Frame, VideoFormat
from ...common.video.metrics import psnr_db
from .observer import Watcher
from .records import FrameRecord

_SAMPLE_SIDE = 480  # pixels; a report holds all its pictures inline
_JPEG_QUALITY = 90  # so that the flaws on show are the stream's


class Thumbnails(Watcher):
    """Keeps what a report needs of a run: each frame's PSNR, the notices, and the middle and last pictures."""

    def __init__(self, frame_count: int | None, keeps_pictures: bool) -> None:
        self.psnr_by_frame: list[float] = []
        self.notices: list[str] = []
        self._middle = (frame_count or 0) // 2
        self._keeps_pictures = keeps_pictures
        self._kept: dict[bool, tuple[int, Frame | None, Frame]] = {}  # by whether it is the middle frame

    def event(self, event: object) -> None:
        if isinstance(event, Notice):
            self.notices.append(event.text)

    def picture(self, frame: FrameRecord, picture: Frame, video: VideoFormat) -> None:
        self.psnr_by_frame.append(math.nan if frame.mse_y is None else psnr_db(frame.mse_y))
        if self._keeps_pictures:
            self._kept[frame.index == self._middle] = frame.index, frame.source, picture

    def samples(self) -> dict[str, bytes]:
        """The middle frame and the last as JPEG, under names such as `50-source` and `50-received`."""
        return {
            f"{index}-{end}": _jpeg(picture)
            for index, source, received in self._kept.values()
            for end, picture in (("source", source), ("received", received))
            if picture
        }


def _jpeg(frame: Frame) -> bytes:
    from ...common.video.convert import to_av

    image, file = to_av(frame).to_image(), io.BytesIO()
    image.thumbnail((_SAMPLE_SIDE, _SAMPLE_SIDE))
    image.save(file, "JPEG", quality=_JPEG_QUALITY)
    return file.getvalue()
