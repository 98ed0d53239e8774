"""SSIM and VMAF, by FFmpeg's filters, and MS-SSIM."""

import contextlib
import gc
import json
import tempfile
from collections.abc import Iterator, Sequence
from fractions import Fraction
from pathlib import Path
from typing import Self

import av
import av.error
import av.filter
import numpy as np

from ...common.errors import InputError
from ...common.video.convert import to_av
from ...common.video.frame import Frame, VideoFormat
from .observer import Watcher
from .records import FrameRecord
from .statistics import Mean

_TICK_S = Fraction(1, 30)  # the filters only need the two inputs' times to agree
_MIN_VMAF_SIDE = 48  # libvmaf halves a picture four times, and reads beyond the edge of what is then too small


class _Comparison:
    """An FFmpeg filter that compares the received picture with its source."""

    def __init__(self, name: str, like: av.VideoFrame, **options: str) -> None:
        self._graph = graph = av.filter.Graph()
        graph.threads = 1
        comparer, self._sink = graph.add(name, None, **options), graph.add("buffersink")
        self._inputs = [
            graph.add_buffer(width=like.width, height=like.height, format=like.format, time_base=_TICK_S)
            for _ in range(2)
        ]
        for number, source in enumerate(self._inputs):
            source.link_to(comparer, 0, number)
        comparer.link_to(self._sink)
        graph.configure()
        self._count = 0

    def push(self, received: av.VideoFrame | None, source: av.VideoFrame | None) -> Iterator[dict[str, str]]:
        """Feed in a pair of pictures, or None at the end, and yield the metadata of each frame that is now done."""
        for entry, frame in zip(self._inputs, (received, source), strict=True):
            if frame:
                frame.pts, frame.time_base = self._count, _TICK_S
            entry.push(frame)
        self._count += 1
        with contextlib.suppress(av.error.BlockingIOError, av.error.EOFError):
            while True:
                yield self._sink.pull().metadata


class _Ssim:
    """The mean SSIM of luma, by FFmpeg's filter."""

    figure = "ssim_y"

    def __init__(self) -> None:
        self._comparison: _Comparison | None = None
        self._mean = Mean()

    def add(self, received: Frame, source: Frame) -> None:
        if min(source.y.shape) < 8:  # not one window fits
            return
        lumas = [av.VideoFrame.from_numpy_buffer(np.ascontiguousarray(f.y), format="gray") for f in (received, source)]
        self._comparison = self._comparison or _Comparison("ssim", lumas[0])
        self._push(*lumas)

    def finish(self) -> float | None:
        self._push(None, None)
        return self._mean.value

    def _push(self, received: av.VideoFrame | None, source: av.VideoFrame | None) -> None:
        for notes in self._comparison.push(received, source) if self._comparison else ():
            self._mean.add(float(notes["lavfi.ssim.Y"]))


class _MsSsim:
    """The mean MS-SSIM of luma."""

    figure = "ms_ssim_y"

    def __init__(self) -> None:
        self._mean = Mean()

    def add(self, received: Frame, source: Frame) -> None:
        from ...common.video.ms_ssim import WINDOW_PIXELS, ms_ssim  # SciPy is slow to import

        if min(source.y.shape) >= WINDOW_PIXELS:
            self._mean.add(ms_ssim(received.y, source.y))

    def finish(self) -> float | None:
        return self._mean.value


class _Vmaf:
    """The mean VMAF, by FFmpeg's filter, which writes it to a log in `folder`."""

    figure = "vmaf"

    def __init__(self, folder: str) -> None:
        if "libvmaf" not in av.filter.filters_available:
            raise InputError("this build of av has no VMAF")
        self._comparison: _Comparison | None = None
        self._log = Path(folder) / "vmaf.json"

    def add(self, received: Frame, source: Frame) -> None:
        if min(source.y.shape) < _MIN_VMAF_SIDE:
            raise InputError(f"VMAF needs pictures of at least {_MIN_VMAF_SIDE}x{_MIN_VMAF_SIDE}")
        pictures = to_av(received), to_av(source)
        if self._comparison is None:
            self._comparison = _Comparison("libvmaf", pictures[0], log_path=str(self._log), log_fmt="json")
        list(self._comparison.push(*pictures))

    def finish(self) -> float | None:
        if self._comparison is None:
            return None
        list(self._comparison.push(None, None))
        # The filter writes its scores only as it is freed, and av's graphs hold cycles.
        self._comparison = None
        gc.collect()
        return json.loads(self._log.read_bytes())["pooled_metrics"]["vmaf"]["mean"]


class PerceptualMetrics(Watcher):
    """Measures those of "ssim", "ms-ssim" and "vmaf" that are named, as means over the frames."""

    def __init__(self, names: Sequence[str]) -> None:
        self._cleanup = contextlib.ExitStack()
        self._metrics: list[_Ssim | _MsSsim | _Vmaf] = [_Ssim()] if "ssim" in names else []
        if "ms-ssim" in names:
            self._metrics.append(_MsSsim())
        if "vmaf" in names:
            self._metrics.append(_Vmaf(self._cleanup.enter_context(tempfile.TemporaryDirectory())))

    def picture(self, frame: FrameRecord, picture: Frame, video: VideoFormat) -> None:
        if frame.source:
            for metric in self._metrics:
                metric.add(picture, frame.source)

    def finish(self) -> dict[str, float | None]:
        return {metric.figure: metric.finish() for metric in self._metrics}

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._cleanup.close()
