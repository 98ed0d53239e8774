"""The arguments that a user's codec gets in `encode` and `decode`."""

from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from ..video.frame import VideoFormat

MAX_GROUP_FRAMES = 16

Pixels = Literal["rgb", "yuv"]


@dataclass(frozen=True, kw_only=True)
class CodecContext:
    """Where a codec is in its stream. The encoder and the decoder each have their own."""

    width: int
    height: int
    fps: float
    index: int  # of the frame, or of the group's first
    key_frame: bool  # the decoder may have nothing to predict from
    memory: dict[str, Any]  # the codec's own, kept through one stream


@dataclass(frozen=True, kw_only=True, eq=False)
class ReceivedSymbols:
    """What arrived of a group of frames: `symbols = gains * sent + noise`. The arrays are as long as what was sent."""

    symbols: NDArray[np.complex64]  # zero where a packet was lost
    gains: NDArray[np.float32]  # zero there too. A gain that a whole packet shares is divided out, as more noise.
    noise_variance: NDArray[np.float32]  # of each complex symbol, as estimated from its packet's pilots
    side_information: bytes | None  # None if it was lost, or if there was none
    frame_count: int


def context_of(video: VideoFormat, index: int, key_frame: bool, memory: dict[str, Any]) -> CodecContext:
    return CodecContext(
        width=video.width, height=video.height, fps=float(video.fps), index=index, key_frame=key_frame, memory=memory
    )
