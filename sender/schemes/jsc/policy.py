"""The policy of scheme `jsc`: slice size, radio code, parity and retransmission, all chosen by one cost.

The cost is the encoder's own: expected squared error plus lambda times bits. A lost packet adds its loss distortion
to every frame that is shown before parity or a retransmission repairs it, and if nothing does, it stays as drift.
"""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ....common.fec.codes import RadioCode
from ....common.wire.h264_payload import FU_HEADER_BYTES
from ....common.wire.repair import REPAIR_OVERHEAD_BYTES
from ...coder import MAX_PAYLOAD_BYTES, FrameRequest, PacketStatus
from ...protection.gilbert import Losses
from ...protection.policy import PayloadAtRisk, Plan, ProtectionPolicy
from ...scheme import StreamSettings
from .link_view import LinkView, LinkViewer
from .recovery_model import HORIZON_FRAMES, MAX_BLOCK_PACKETS, gaps, still_missing
from .window import ParityWindow

_PACKET_SIZES_BYTES = (80, 120, 180, 270, 400, 600, 850, MAX_PAYLOAD_BYTES)
_SLICE_BREAK_BYTES = 9  # a slice's header, and the prediction that is lost at its start
_LASTING_AGE = 9  # frames; what is missing for longer is drift, for the encoder to fight
_LASTING_WEIGHT = 8.0  # frames for which drift stays
_NEGLIGIBLE_LOSS = 0.004
_KEPT = 0.95 ** np.arange(_LASTING_AGE)
_LAYOUT_REACH = 3.5  # how far in packet size one replanning looks
_TYPICAL_IMPORTANCE = 2.0  # lambda lambdas error that is weighted by the macroblocks' importance
_CODING_ERROR_PER_LAMBDA = 0.4  # a frame's coding error, relative to the lambda of all its bits
_REPLAN_FRAMES = 6
_FAILING = 0.5
_SMOOTHING = 0.15


class _Layout(NamedTuple):
    """Either each packet is a slice, which stands alone, or they are equal fragments of one, which waste least."""

    packet_bytes: int
    is_one_slice: bool


_LAYOUTS = [_Layout(size, is_one_slice) for is_one_slice in (True, False) for size in reversed(_PACKET_SIZES_BYTES)]


class _Traffic(NamedTuple):
    """One frame, or one block of it."""

    packets: int
    size_bytes: float  # of all its payloads
    longest_bytes: int
    loss_distortion: float
    is_one_slice: bool


class _Protection(NamedTuple):
    cost: float
    code: RadioCode | None
    parity: float
    gaps: NDArray[np.float64]

    @property
    def lasting(self) -> float:
        return float(self.gaps[_LASTING_AGE]) if self.gaps[_LASTING_AGE] > _NEGLIGIBLE_LOSS else 0.0


def _parity_choices(packets: int, losses: Losses) -> Iterator[float]:
    """In rising order, from the least that can keep up with the losses."""
    least = packets * losses.rate / (1 - losses.rate)
    yield from (parity for parity in (0.25, 0.5) if parity >= least)
    yield from range(max(math.ceil(least), 1), 2 * packets + 3)


class JointPolicy(ProtectionPolicy):
    def __init__(self, settings: StreamSettings, resends: bool, adds_parity: bool) -> None:
        super().__init__(settings)
        self._adds_parity = adds_parity
        self._viewer = LinkViewer(settings, resends)
        self._window = ParityWindow()
        self._view: LinkView
        self._frame_bytes = self._loss_distortion = self._lambda = 0.0  # typical of recent frames
        self._layouts = _LAYOUTS if settings.slices == "auto" else [_Layout(MAX_PAYLOAD_BYTES, False)]
        self._layout = self._layouts[0]
        self._code_index = 0  # in the view's codes, of the latest choice
        self._planned_at = -_REPLAN_FRAMES

    def plan(self, request: FrameRequest, lambda_: float) -> Plan:
        self._view = self._viewer.view(request)
        self._lambda = lambda_
        if not self._frame_bytes:
            # Nothing is known yet: a frame's share of the rate, worth a few times its lambda.
            self._frame_bytes = request.bitrate_bps / float(self.settings.video.fps) / 8 / 1.5
        loss_distortion = self._loss_distortion or 30 * lambda_ * 8 * self._frame_bytes
        if self._is_spared(request):
            return Plan([self.plain_option(code=self._viewer.weakest_code)])
        traffic = self._typical(self._layout, loss_distortion)
        best = self._choose_code(traffic)
        if request.index >= self._planned_at + _REPLAN_FRAMES:
            self._planned_at = request.index
            self._layout = self._best_layout(loss_distortion)
            traffic = self._typical(self._layout, loss_distortion)
            best = self._best(traffic)
        expansion = self._bits(traffic, best.code, best.parity) / self._bits(traffic, best.code, 0.0)
        packet_bytes, is_one_slice = self._layout
        if is_one_slice:  # the slice pays for the headers of all its fragments
            expansion *= self._bits(traffic, best.code, 0.0) / self.packet_bits(
                math.ceil(traffic.size_bytes), best.code
            )
        slice_bytes = packet_bytes * (MAX_BLOCK_PACKETS if is_one_slice else 1)
        return Plan([self.plain_option(best.lasting, best.code, expansion)], slice_bytes, packet_bytes=packet_bytes)

    def protect(self, packets: Sequence[PayloadAtRisk], request: FrameRequest, lambda_: float) -> float:
        self._lambda = lambda_
        self._window.begin_frame(request.index, request.now_s, self._view.window_s)
        if self._is_spared(request):
            self._window.pass_over(packets)
            return 0.0
        if request.index:
            weight = _SMOOTHING if self._loss_distortion else 1.0
            self._frame_bytes += weight * (sum(len(packet.payload.data) for packet in packets) - self._frame_bytes)
            self._loss_distortion += weight * (
                max(sum(packet.loss_distortion for packet in packets), 1.0) - self._loss_distortion
            )
        block_count, repair_bits = math.ceil(len(packets) / MAX_BLOCK_PACKETS), 0.0
        for block in range(block_count):
            repair_bits += self._protect_block(
                packets[block * len(packets) // block_count : (block + 1) * len(packets) // block_count]
            )
        return repair_bits

    def learn(self, frame_index: int, payload_index: int, status: PacketStatus) -> None:
        self._window.learn(frame_index, payload_index, status)

    def should_resend(self, frame_index: int, payload_index: int, in_time: bool) -> bool:
        """Even a payload too late to be shown repairs the references, for less than coding the repair would cost."""
        packet = self._window.recent_payload(frame_index, payload_index)
        if packet is None or not self._viewer.resends:
            return False
        bits = self.packet_bits(len(packet.payload.data), packet.payload.code)
        return _LASTING_WEIGHT * packet.loss_distortion > self._lambda * bits

    def _is_spared(self, request: FrameRequest) -> bool:
        return request.index == 0 and self.settings.intact_first_frame

    def _protect_block(self, packets: Sequence[PayloadAtRisk]) -> float:
        sizes = [len(packet.payload.data) for packet in packets]
        loss_distortion, is_one_slice = sum(packet.loss_distortion for packet in packets), self._layout.is_one_slice
        best = self._best(_Traffic(len(sizes), sum(sizes), max(sizes), loss_distortion, is_one_slice))
        passing_gaps = (best.gaps[:_LASTING_AGE] - best.lasting).tolist()
        for packet in packets:
            packet.payload.code, packet.gaps = best.code, passing_gaps
            packet.loss = best.lasting / len(packets) if is_one_slice else best.lasting
        count, longest_bytes = self._window.add(packets, best.parity)
        return count * self.packet_bits(longest_bytes + REPAIR_OVERHEAD_BYTES, best.code)

    def _typical(self, layout: _Layout, loss_distortion: float) -> _Traffic:
        # On average the last packet would be half full. Fragments share that slack; slices leave it in the last.
        packets = max(round(self._frame_bytes / layout.packet_bytes + 0.5), 1)
        longest_bytes = min(layout.packet_bytes, math.ceil(self._frame_bytes))
        share = min(MAX_BLOCK_PACKETS / packets, 1.0)
        return _Traffic(
            min(packets, MAX_BLOCK_PACKETS),
            share * self._frame_bytes,
            longest_bytes,
            share * loss_distortion,
            layout.is_one_slice,
        )

    def _best_layout(self, loss_distortion: float) -> _Layout:
        """The present layout against its neighbours in size, and against the other kind."""

        def cost(layout: _Layout) -> float:
            traffic = self._typical(layout, loss_distortion)
            overhead_bytes = traffic.packets * (FU_HEADER_BYTES if layout.is_one_slice else _SLICE_BREAK_BYTES)
            return (
                self._best(traffic._replace(size_bytes=traffic.size_bytes + overhead_bytes)).cost
                * loss_distortion
                / traffic.loss_distortion
            )

        size_bytes = self._layout.packet_bytes
        return min(
            (
                layout
                for layout in self._layouts
                if 1 / _LAYOUT_REACH < layout.packet_bytes / size_bytes < _LAYOUT_REACH
            ),
            key=cost,
        )

    def _choose_code(self, traffic: _Traffic) -> _Protection:
        """Walk downhill from the latest choice. Among codes that mostly fail there is no slope to follow."""
        codes = self._view.codes
        self._code_index = min(self._code_index, len(codes) - 1)
        if self._view.losses(codes[self._code_index], traffic.longest_bytes, traffic.packets)[0].rate > _FAILING:
            self._code_index = 0
        best = self._best(traffic)
        for _ in codes:
            if best.code == codes[self._code_index]:
                break
            self._code_index = next(index for index, code in enumerate(codes) if code == best.code)
            best = self._best(traffic)
        return best

    def _best(self, traffic: _Traffic) -> _Protection:
        """Under the chosen code or one next to it."""
        codes = self._view.codes[max(self._code_index - 1, 0) : self._code_index + 2]
        return min((self._best_parity(traffic, code) for code in codes), key=lambda choice: choice.cost)

    def _best_parity(self, traffic: _Traffic, code: RadioCode | None) -> _Protection:
        losses, retry_loss = self._view.losses(code, traffic.longest_bytes, traffic.packets)
        best = self._weigh(traffic, code, 0.0, losses, retry_loss)
        for parity in _parity_choices(traffic.packets, losses) if self._adds_parity and self._view.can_repair else ():
            if self._lambda * self._bits(traffic, code, parity) > best.cost:
                break
            best = min(best, self._weigh(traffic, code, parity, losses, retry_loss), key=lambda choice: choice.cost)
        return best

    def _bits(self, traffic: _Traffic, code: RadioCode | None, parity: float) -> float:
        media_bits = traffic.packets * self.packet_bits(math.ceil(traffic.size_bytes / traffic.packets), code)
        return media_bits + parity * self.packet_bits(traffic.longest_bytes + REPAIR_OVERHEAD_BYTES, code)

    def _weigh(
        self, traffic: _Traffic, code: RadioCode | None, parity: float, losses: Losses, retry_loss: float
    ) -> _Protection:
        timing, bits = self._view.timing, self._bits(traffic, code, parity)
        missing = gaps(losses, traffic.packets, parity, timing, retry_loss, traffic.is_one_slice)
        if timing.round_trip < math.inf:
            resent = still_missing(losses, traffic.packets, parity)[0, min(int(timing.round_trip), HORIZON_FRAMES - 1)]
            bits += self._bits(traffic, code, 0.0) * resent / (1 - retry_loss)
        damaged_frames = float(_KEPT @ missing[:_LASTING_AGE]) + _LASTING_WEIGHT * missing[_LASTING_AGE]
        return _Protection(self._harm(traffic, losses) * damaged_frames + self._lambda * bits, code, parity, missing)

    def _harm(self, traffic: _Traffic, losses: Losses) -> float:
        """The loss distortion on the logarithmic scale of PSNR, where damage far above the coding error adds less."""
        hit_share = 1.0 if traffic.is_one_slice else min((1 + losses.burst_packets) / traffic.packets, 1.0)
        coding_error = _CODING_ERROR_PER_LAMBDA * self._lambda * 8 * self._frame_bytes
        return (
            _TYPICAL_IMPORTANCE
            * coding_error
            * math.log1p(hit_share * traffic.loss_distortion / coding_error)
            / hit_share
        )
