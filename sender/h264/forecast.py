"""The forecast of the picture at the receiver, and the record of a frame that an observer gets."""

from collections import deque
from collections.abc import Sequence
from itertools import zip_longest

import numpy as np
from numpy.typing import NDArray

from ...common.events import FrameDetail, SliceSent
from ...common.h264.macroblock import I_4X4
from ..protection.policy import PayloadAtRisk
from .encoder.encoder import Encoder

DAMAGE_KEPT_PER_FRAME = 0.97  # of damage that waits to be repaired
_MACROBLOCK_PIXELS = 256


class PassingDamage:
    """The squared error expected from packets that are missing for a few frames, until they are repaired."""

    def __init__(self) -> None:
        self._by_frame: deque[float] = deque()  # in this frame and the next ones

    def advance(self, packets: Sequence[PayloadAtRisk]) -> float:
        """Add a frame's packets, and return the damage in that frame."""
        for packet in packets:
            added = (packet.loss_distortion * gap * DAMAGE_KEPT_PER_FRAME**age for age, gap in enumerate(packet.gaps))
            self._by_frame = deque(map(sum, zip_longest(self._by_frame, added, fillvalue=0.0)))
        return self._by_frame.popleft() if self._by_frame else 0.0


def frame_detail(encoder: Encoder, slices: list[SliceSent], expected_errors: NDArray[np.float32] | None) -> FrameDetail:
    """Describe the frame just coded. `expected_errors` are each macroblock's, in luma, at the receiver."""
    column, shape = encoder.reconstruction.macroblocks.column, encoder.size_mbs[::-1]
    mse_map = None if expected_errors is None else expected_errors.reshape(shape) / np.float32(_MACROBLOCK_PIXELS)
    predicted = None if mse_map is None else float(mse_map.mean())
    return FrameDetail(slices, predicted, float(column("qp").mean()), column("kind").reshape(shape) >= I_4X4, mse_map)


def dropped_frame_detail(errors: NDArray[np.float32], passing_damage: float) -> FrameDetail:
    """Describe a frame that is not sent. `errors` are those of each macroblock of the picture that stays."""
    return FrameDetail(predicted_mse_y=(float(errors.sum()) + passing_damage) / (errors.size * _MACROBLOCK_PIXELS))
