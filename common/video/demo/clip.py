"""Animating the built-in clip. It never ends, and a frame depends only on its size and time."""

import functools
import itertools
import math
from collections.abc import Generator
from typing import NamedTuple

import numpy as np

from ..convert import Converter, to_av
from ..frame import Frame, VideoFormat
from ..limits import Size
from .canvas import Canvas, Layer
from .scenery import SHORE, Painter

_PAINTED_HEIGHTS = (96, 720)  # others are scaled, for the sake of detail and of start-up time
_MAX_PAINTED_WIDTH = 4096


class _Drifter(NamedTuple):
    """Something that crosses the picture again and again. Lengths are in picture heights."""

    layer: Layer
    start: float  # as a share of the crossing
    top: float
    speed: float
    bob: float


class _Scene:
    def __init__(self, width: int, height: int) -> None:
        self._width, self._height = width, height
        self._shore = 2 * round(SHORE * height / 2)
        paint = Painter(height)
        self._sky = Layer(paint.sky(width), width)
        self._clouds = Layer(paint.clouds(), width)
        self._mountains = Layer(paint.mountains(), width)
        self._far_forest = Layer(paint.forest(21, 0.15, 0.036, ("#3b4670", "#5b6485", "#b8958c")), width)
        self._near_forest = Layer(paint.forest(33, 0.17, 0.095, ("#0f2230", "#2b4a3f", "#c2a050")), width)
        self._water = Layer(paint.water(), width)
        self._reeds = Layer(paint.reeds(), width)
        self._balloons = [
            _Drifter(Layer(paint.balloon(0.035, ("#7b4bb7", "#ffd8e6", "#ffb020"))), 0.22, 0.31, 0.012, 0.02),
            _Drifter(Layer(paint.balloon(0.06, ("#0fa3a8", "#fff3d6", "#f2542d"))), 0.52, 0.08, -0.03, 0.035),
            _Drifter(Layer(paint.balloon(0.115, ("#f03a2e", "#ffc933", "#24408e"))), 0.66, 0.13, 0.022, 0.07),
        ]
        self._boat = _Drifter(Layer(paint.boat(0.15)), 0.25, SHORE - 0.04, 0.055, 0.003)

    def frame(self, time_s: float) -> Frame:
        canvas = Canvas(self._width, self._height)
        # The camera travels along the shore, now faster and now slower. Nearer layers pass more quickly.
        travelled = self._height * (0.16 * time_s + 0.14 * math.sin(0.7 * time_s))
        canvas.draw(self._sky, 0, 0)
        canvas.draw(self._clouds, -0.06 * travelled + 0.03 * self._height * time_s, 0)
        for layer, nearness in ((self._mountains, 0.2), (self._far_forest, 0.36), (self._near_forest, 0.6)):
            canvas.draw(layer, -nearness * travelled, self._shore - layer.height)
        for balloon in self._balloons:
            self._drift(canvas, balloon, time_s)
        self._ripple(canvas, time_s)
        canvas.draw(self._water, -0.8 * travelled, self._shore)
        self._drift(canvas, self._boat, time_s)
        canvas.draw(self._reeds, -1.5 * travelled, self._height - self._reeds.height)
        return canvas.frame()

    def _drift(self, canvas: Canvas, drifter: _Drifter, time_s: float) -> None:
        crossing = self._width + drifter.layer.width
        left = (drifter.start * crossing + drifter.speed * self._height * time_s) % crossing - drifter.layer.width
        top = drifter.top + drifter.bob * math.sin(0.04 * time_s / drifter.bob + 9 * drifter.start)
        canvas.draw(drifter.layer, left, top * self._height)

    def _ripple(self, canvas: Canvas, time_s: float) -> None:
        rows = np.arange(self._height - self._shore)
        nearness = rows / self._height
        phase = 42 * np.log(nearness + 0.07)  # waves look longer close by
        swell = np.sin(phase - 2.6 * time_s) + 0.5 * np.sin(2.3 * phase + 1.7 * time_s)
        canvas.reflect(self._shore, 1 + 1.55 * rows, (swell + 1.5) * (0.001 + 0.016 * nearness) * self._height)


_scene = functools.lru_cache(maxsize=1)(_Scene)


def demo_frames(video: VideoFormat) -> Generator[Frame]:
    """The built-in clip's frames in this format, without end."""
    height = min(max(video.height, _PAINTED_HEIGHTS[0]), _PAINTED_HEIGHTS[1])
    width = min(max(2, round(video.width * height / video.height)), _MAX_PAINTED_WIDTH) & ~1
    scene = _scene(width, height)
    frames = (scene.frame(float(index / video.fps)) for index in itertools.count())
    if (width, height) != (video.width, video.height):
        scale = Converter(to_av(scene.frame(0)), Size(video.width, video.height))
        frames = (scale(to_av(frame)) for frame in frames)
    yield from frames
