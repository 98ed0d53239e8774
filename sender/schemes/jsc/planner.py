"""Planning for a frame before it is coded: its packets' size and code, and the parity that it is likely to get."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from ....common.fec.codes import RadioCode
from ....common.wire.h264_payload import FU_HEADER_BYTES
from ...coder import MAX_PAYLOAD_BYTES, FrameRequest
from .cost import CostModel, Protection, Traffic
from .recovery_model import ALONE, MAX_BLOCK_PACKETS, Block

_PACKET_SIZES_BYTES = (80, 120, 180, 270, 400, 600, 850, MAX_PAYLOAD_BYTES)  # each half as large again as the last
_SLICE_BREAK_BYTES = 14  # a slice's header, and the prediction and the adapted contexts that are lost at its start
_LAYOUT_REACH = 3.5  # one replanning looks at packets up to this many times larger or smaller
_REPLAN_FRAMES = 6  # between searches over the layouts, which take longer than all else here
_BIT_WEIGHTED_SIZE = 1.6  # under the cascade, most bits travel in frames this much larger than the mean
SMOOTHING = 0.125  # each frame's weight in the means, which so cover one period of the quantiser cascade
_FAILING = 0.5  # a code that loses this share of its packets gives the search no slope to follow
_KEPT_PLAN_FAILURES = 0.2  # twice what the best code usually loses

# Guesses, until frames have been coded. Sizes are in frame budgets, and the damage is relative to the coding error.
_FIRST_PICTURE_SHARES, _FIRST_PICTURE_DAMAGE = 5.0, 200.0  # grey is about 23 dB worse than the picture
_FIRST_FRAME_SHARES, _FIRST_FRAME_DAMAGE = 0.6, 4.0


class Layout(NamedTuple):
    """How a frame is cut: into slices that each stand alone, or into equal fragments of one, which waste least."""

    packet_bytes: int
    is_one_slice: bool


_LAYOUTS = [Layout(size, is_one_slice) for is_one_slice in (True, False) for size in reversed(_PACKET_SIZES_BYTES)]


class Planner:
    """Follows what a typical frame is like, and finds the layout and protection that would suit one best.

    `traffic` and `protection` are that frame and its protection, as last planned.
    """

    def __init__(self, chooses_layout: bool) -> None:
        self._layouts = _LAYOUTS if chooses_layout else [Layout(MAX_PAYLOAD_BYTES, False)]
        self.layout = self._layouts[0]
        self.traffic: Traffic
        self.protection: Protection
        self.frames_seen = 0  # inter frames
        self._frame_bytes = self._damage = 0.0
        self._code_index = 0  # in the view's codes, of the latest choice
        self._planned_at = self._laid_out_at = -math.inf

    def plan(self, model: CostModel, request: FrameRequest, share_bits: float, is_first_picture: bool) -> None:
        """Bring `layout`, `traffic` and `protection` up to date. `share_bits` is one frame period's budget."""
        if not self.frames_seen:
            self._guess_traffic(model, share_bits, is_first_picture)
        elif self._can_keep_plan(model, request):
            return
        around, self._planned_at = ALONE if is_first_picture else None, request.index
        self.protection = self._choose_code(model, self._typical(self.layout), around)
        if request.index >= self._laid_out_at + _REPLAN_FRAMES * (1 + request.effort_shed):
            self._laid_out_at = request.index if self.frames_seen and not model.view.awaits_first_report else -math.inf
            self.layout = self._best_layout(model, 1.0 if is_first_picture else _BIT_WEIGHTED_SIZE, around)
            self.protection = model.cheapest(self._typical(self.layout), self.nearby_codes(model), around)
        self.traffic = self._typical(self.layout)

    def learn(self, traffic: Traffic) -> None:
        """Take an inter frame into the typical one."""
        self.frames_seen += 1
        weight = max(SMOOTHING, 1 / (1 + self.frames_seen))
        self._frame_bytes += weight * (traffic.size_bytes - self._frame_bytes)
        self._damage += weight * (traffic.damage - self._damage)

    def nearby_codes(self, model: CostModel) -> Sequence[RadioCode | None]:
        """The chosen code and those next to it."""
        return model.view.codes[max(self._code_index - 1, 0) : self._code_index + 2]

    def _guess_traffic(self, model: CostModel, share_bits: float, is_first_picture: bool) -> None:
        """Guess at the typical frame, until an inter frame has been coded."""
        share_bytes = share_bits * MAX_PAYLOAD_BYTES / model.packet_bits(MAX_PAYLOAD_BYTES, model.view.codes[0])
        self._frame_bytes = share_bytes * (_FIRST_PICTURE_SHARES if is_first_picture else _FIRST_FRAME_SHARES)
        self._damage = _FIRST_PICTURE_DAMAGE if is_first_picture else _FIRST_FRAME_DAMAGE

    def _can_keep_plan(self, model: CostModel, request: FrameRequest) -> bool:
        """Whether a hurried sender may keep its last plan.

        It does so for as many frames as it has shed steps of effort, unless its code has begun to fail.
        """
        view = model.view
        is_fresh = request.is_hurried and request.index < self._planned_at + request.effort_shed
        if not (is_fresh and self._code_index < len(view.codes)):
            return False
        losses, _ = view.losses(view.codes[self._code_index], self.traffic.longest_bytes, self.traffic.packets)
        return losses.rate < view.erasures.rate + _KEPT_PLAN_FAILURES

    def _typical(self, layout: Layout, scale: float = 1.0) -> Traffic:
        """A typical frame in this layout, or one block of it."""
        frame_bytes = scale * self._frame_bytes
        # On average the last packet would be half full. Fragments share that slack; slices leave it in the last.
        packets = max(round(frame_bytes / layout.packet_bytes + 0.5), 1)
        longest_bytes = min(layout.packet_bytes, math.ceil(frame_bytes))
        share = min(MAX_BLOCK_PACKETS / packets, 1.0)
        packets = min(packets, MAX_BLOCK_PACKETS)
        return Traffic(packets, share * frame_bytes, longest_bytes, share * self._damage, layout.is_one_slice)

    def _best_layout(self, model: CostModel, scale: float, around: Block | None) -> Layout:
        """The best of the present layout, its neighbours in size, and those of the other kind."""

        def cost_of(layout: Layout) -> float:
            traffic = self._typical(layout, scale)
            overhead_bytes = traffic.packets * (FU_HEADER_BYTES if layout.is_one_slice else _SLICE_BREAK_BYTES)
            blocks = scale * self._frame_bytes / traffic.size_bytes
            traffic = traffic._replace(size_bytes=traffic.size_bytes + overhead_bytes)
            return blocks * model.cheapest(traffic, self.nearby_codes(model), around).cost

        size_bytes = self.layout.packet_bytes
        near = (other for other in self._layouts if 1 / _LAYOUT_REACH < other.packet_bytes / size_bytes < _LAYOUT_REACH)
        return min(near, key=cost_of)

    def _choose_code(self, model: CostModel, traffic: Traffic, around: Block | None) -> Protection:
        """The cheapest protection, found by descent from the latest choice of code."""
        view = model.view
        self._code_index = min(self._code_index, len(view.codes) - 1)
        if view.losses(view.codes[self._code_index], traffic.longest_bytes, traffic.packets)[0].rate > _FAILING:
            self._code_index = 0
        best = model.cheapest(traffic, self.nearby_codes(model), around)
        for _ in view.codes:
            if best.code == view.codes[self._code_index]:
                break
            self._code_index = next(index for index, code in enumerate(view.codes) if code == best.code)
            best = model.cheapest(traffic, self.nearby_codes(model), around)
        return best
