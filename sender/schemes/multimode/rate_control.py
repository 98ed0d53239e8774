"""Groups of frames, and the one lambda at which this group and the next will meet the bit rate.

A ladder says what its training set cost at each lambda. The clip at hand is taken to cost a multiple of that: one for
intra frames and one for the others.
"""

import math

import numpy as np
from numpy.typing import NDArray

from ....common.multimode.design import Design
from ...accounting import RateDebt
from ...coder import FrameRequest

# The paper has no rate control. These values are our own rules of thumb, and feedback corrects what they get wrong.
_LAMBDA_STEPS = 512
_LAMBDA_RANGE = (1 / 8, 256.0)  # beyond the ends of the ladder, where only the choice of modes follows lambda
_SLOPE_BEYOND_LADDER = 0.5  # there, bits are taken to fall as this power of lambda
_LEAST_MB_BITS = 0.05  # keeps the logarithm finite for a design that sends nothing
_FIRST_INTER_COMPLEXITY = 0.5  # the multiple of the training set's bits, until an inter frame has been coded
_MEMORY = 0.1  # the weight of each frame in the running means, which so follow the last ten or so
_MAX_CREDIT_GROUPS = 0.5  # credit beyond this is forfeited
_MAX_DEBT_GROUPS = 1.0  # beyond this, frames are skipped
_SHORTEST_LAST_GROUP = 0.25  # of a whole one; fewer frames join the group before


class GroupRateControl:
    """Decides which frames are intra or skipped, and the lambda of each."""

    def __init__(self, ladder: list[Design], group_frames: int, mb_count: int, fps: float, frames: int | None) -> None:
        self._group_frames, self._fps, self._frame_count = group_frames, fps, frames or math.inf
        self._rungs = np.log([design.lambda_ for design in ladder])
        self._has_choice = any(len(modes) > 1 for modes in ladder[0].sets)
        beyond = np.log(_LAMBDA_RANGE) * self._has_choice
        self._log_lambdas = np.linspace(self._rungs[0] + beyond[0], self._rungs[-1] + beyond[1], _LAMBDA_STEPS)
        self._curves = {is_intra: mb_count * self._curve(ladder, is_intra) for is_intra in (False, True)}
        self._complexities = {True: 1.0, False: _FIRST_INTER_COMPLEXITY if self._has_choice else 1.0}
        self._inter_frames = 0
        self._other_bits = 0.0  # what a frame costs beside its blocks: headers, tails and reports
        self._share_bits = 0.0
        self._debt = RateDebt()
        self._previous: tuple[FrameRequest, float] | None = None  # with the bits of its blocks
        self._index = self._next_group = 0

    @property
    def is_intra(self) -> bool:
        return self._index >= self._next_group

    @property
    def group_bits(self) -> float:
        return self._group_frames * self._share_bits

    @property
    def must_skip(self) -> bool:
        """Whether this frame is skipped, because even the highest lambda has not held the rate."""
        return self._debt.bits > _MAX_DEBT_GROUPS * self.group_bits

    def begin_frame(self, request: FrameRequest) -> None:
        self._index, self._share_bits = request.index, request.bitrate_bps / self._fps
        if self._previous:
            previous, block_bits = self._previous
            spent_bits = request.spent_bits - previous.spent_bits
            earned_bits = previous.bitrate_bps / self._fps * (request.index - previous.index)
            self._debt.spent_bits += spent_bits
            self._debt.earn(earned_bits, _MAX_CREDIT_GROUPS * self.group_bits)
            self._other_bits += (spent_bits - block_bits - self._other_bits) * _MEMORY
        self._previous = request, 0.0

    def lambda_(self) -> float:
        """The lambda at which the frames up to the end of the next group are expected to use their bits."""
        group_end = self._group_end(self._index) if self.is_intra else self._next_group
        horizon = self._group_end(group_end) if group_end < self._frame_count else group_end
        frames, intra_frames = max(horizon - self._index, 1), self.is_intra + (horizon > group_end)
        budget_bits = frames * (self._share_bits - self._other_bits) - self._debt.bits
        bits = intra_frames * self._expected(True) + (frames - intra_frames) * self._expected(False)
        return math.exp(np.interp(-budget_bits, -bits, self._log_lambdas))

    def rung(self, lambda_: float) -> int:
        """The place on the ladder of the design with the nearest lambda."""
        return int(np.abs(self._rungs - math.log(lambda_)).argmin())

    def observe(self, lambda_: float, bits: float) -> None:
        """Learn from the size of this frame's blocks at some lambda."""
        if not self._has_choice:
            return
        complexity = bits / float(np.interp(math.log(lambda_), self._log_lambdas, self._curves[self.is_intra]))
        self._inter_frames += not self.is_intra
        weight = 1.0 if self.is_intra else max(_MEMORY, 1 / (1 + self._inter_frames))
        self._complexities[self.is_intra] += (complexity - self._complexities[self.is_intra]) * weight

    def end_frame(self, request: FrameRequest, bits: float) -> None:
        self._previous = request, bits
        if self.is_intra:
            self._next_group = self._group_end(self._index)

    def _group_end(self, start: float) -> float:
        """The first frame after the group that starts at `start`."""
        end = start + self._group_frames
        return self._frame_count if self._frame_count - end < _SHORTEST_LAST_GROUP * self._group_frames else end

    def _expected(self, is_intra: bool) -> NDArray[np.float64]:
        """A frame's expected bits at each lambda."""
        return self._complexities[is_intra] * self._curves[is_intra]

    def _curve(self, ladder: list[Design], is_intra: bool) -> NDArray[np.float64]:
        """A macroblock's bits at each lambda."""
        bits = np.minimum.accumulate([max(design.mb_bits(is_intra), _LEAST_MB_BITS) for design in ladder])
        on_ladder = np.clip(self._log_lambdas, self._rungs[0], self._rungs[-1])
        beyond = self._log_lambdas - on_ladder
        return np.exp(np.interp(on_ladder, self._rungs, np.log(bits)) - _SLOPE_BEYOND_LADDER * beyond)
