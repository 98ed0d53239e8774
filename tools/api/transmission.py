"""`fadecast.transmit`: frames in, frames out."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ...common.errors import InputError
from ...common.video.arrays import FrameArray, checked_frames
from ...common.video.convert import scaled
from ...common.video.frame import Frame, VideoFormat
from ...common.video.limits import Size
from ...common.video.metrics import psnr_db
from ...common.video.rgb import to_rgb
from ..results.observer import Watcher
from ..results.records import FrameRecord
from .options import Notices, scenario_of


@dataclass(frozen=True, eq=False)
class Transmission:
    """What `transmit` returns. Of several runs, the pictures are the first one's."""

    received: NDArray[np.uint8] = field(repr=False)  # what was on the screen at each frame's deadline
    summary: dict[str, Any] = field(repr=False)  # as in summary.json
    _psnr_by_frame: list[float] = field(repr=False)

    def __repr__(self) -> str:
        summary = self.summary
        return (
            f"<Transmission of {len(self.received)} frames: {summary['psnr_y']:.2f} dB at {summary['kbps']:.0f} kb/s>"
        )

    def _repr_html_(self) -> str:
        from ..report.notebook import run_html

        return run_html(self.summary, self._psnr_by_frame)


class _Screen(Watcher):
    """Keeps the pictures of the first run, as RGB of the given size."""

    def __init__(self, size: Size) -> None:
        self.pictures: list[NDArray[np.uint8]] = []
        self.psnr_by_frame: list[float] = []
        self._size, self._is_first_run = size, True

    def picture(self, frame: FrameRecord, picture: Frame, video: VideoFormat) -> None:
        self._is_first_run &= frame.index == len(self.pictures)
        if self._is_first_run:
            self.pictures.append(to_rgb(scaled(picture, self._size)))
            self.psnr_by_frame.append(float("nan") if frame.mse_y is None else psnr_db(frame.mse_y))


def transmit(frames: ArrayLike, **options: Any) -> Transmission:
    """Simulate sending uint8 RGB frames, shaped (count, height, width, 3). The options are those of `simulate`."""
    from ..virtual import simulation

    if "input" in options:
        raise InputError("transmit takes its frames as the first argument, so input does not apply")
    try:
        pixels = checked_frames(frames)
    except InputError as error:
        raise InputError(f"frames: {error}") from None
    _, height, width, _ = pixels.shape
    if height % 2 or width % 2:  # 4:2:0 needs even sides
        pixels = np.pad(pixels, ((0, 0), (0, height % 2), (0, width % 2), (0, 0)), "edge")
    notices, screen = Notices(), _Screen(Size(pixels.shape[2], pixels.shape[1]))
    scenario = scenario_of(None, options | {"input": FrameArray.of(pixels)})
    if scenario.loop and not (scenario.frames or scenario.duration_s):
        raise InputError("loop needs a duration, or the transmission would never end")
    summary = simulation.simulate(scenario, [notices, screen], notices.log)
    received = np.stack([picture[:height, :width] for picture in screen.pictures])
    return Transmission(received, summary, screen.psnr_by_frame)
