"""Frames in the form that a codec asks for: RGB, or the three planes of 4:2:0."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..extension import mistake
from ..video.frame import Frame, VideoFormat
from ..video.rgb import from_rgb, to_rgb
from .interface import Pixels


def picture_for_codec(frame: Frame, pixels: Pixels) -> Any:
    """A copy of the frame in the codec's pixel format, which the codec may write to."""
    return to_rgb(frame) if pixels == "rgb" else tuple(plane.copy() for plane in frame)


def group_for_codec(frames: Sequence[Frame], pixels: Pixels) -> Any:
    """A copy of several frames in the codec's pixel format, stacked along a first axis."""
    if pixels == "rgb":
        return np.stack([to_rgb(frame) for frame in frames])
    return tuple(np.stack(planes) for planes in zip(*frames, strict=True))


def decoded_frames(codec: object, answer: Any, pixels: Pixels, video: VideoFormat, count: int | None) -> list[Frame]:
    """The frames that a codec's `decode` returned, checked. It owes `count` of them, or one picture if that is None."""
    lead = () if count is None else (count,)
    luma, chroma = (*lead, video.height, video.width), (*lead, video.height // 2, video.width // 2)
    shapes = [(*luma, 3)] if pixels == "rgb" else [luma, chroma, chroma]
    arrays = list(answer) if pixels == "yuv" and isinstance(answer, list | tuple) else [answer]
    found = [(array.shape, array.dtype) if isinstance(array, np.ndarray) else None for array in arrays]
    if found != [(shape, np.uint8) for shape in shapes]:
        wanted = "a uint8 array of shape" if pixels == "rgb" else "three uint8 arrays of shapes"
        raise mistake(codec, "decode", f"None or {wanted} {', '.join(map(str, shapes))}", answer)
    pictures = [arrays] if count is None else zip(*arrays, strict=True)
    return [from_rgb(parts[0]) if pixels == "rgb" else Frame(*map(np.array, parts)) for parts in pictures]
