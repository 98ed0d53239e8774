"""Reed-Solomon blocks of n packets, which run on across frames."""

import math
from collections.abc import Sequence

from ....common.wire.repair import MAX_BLOCK_FRAMES, REPAIR_OVERHEAD_BYTES
from ...coder import MAX_PAYLOAD_BYTES, FrameRequest, Repair
from ...protection.policy import PayloadAtRisk, Plan, ProtectionPolicy
from ...scheme import StreamSettings

MIN_SLICE_BYTES = 48  # a rule of thumb: below this, headers would take more than late parity does
_MEAN_FILL = 0.6  # of the frames that a block may span; the rest allows for small frames and for a start in mid-frame


class BlockPolicy(ProtectionPolicy):
    """RS(n, k): n - k repair packets follow every k media packets. Its owner sets `k` and `span_s` at will.

    Slices are as large as lets a block fill within `span_s`. One that has not filled by then is closed as a shortened
    code with all its parity, so that no block fails more often than a full one.
    """

    uses_loss_distortion = False

    def __init__(self, settings: StreamSettings, n: int, k: int, span_s: float) -> None:
        super().__init__(settings)
        self.n, self.k, self.span_s = n, k, span_s
        self.slice_bytes = MAX_PAYLOAD_BYTES
        self._span_frames = 1
        self._open_sizes: list[int] = []
        self._opened_at = 0

    def plan(self, request: FrameRequest, lambda_: float) -> Plan:
        fps, header_bytes = float(self.settings.video.fps), self.packet_bits(0, None) // 8
        bytes_per_span_frame = _MEAN_FILL * request.bitrate_bps / (8 * fps * self.n)
        fewest_frames = math.ceil((MIN_SLICE_BYTES + header_bytes) / bytes_per_span_frame)
        self._span_frames = min(max(math.ceil(self.span_s * fps), fewest_frames), MAX_BLOCK_FRAMES)
        fitting_bytes = int(bytes_per_span_frame * self._span_frames) - header_bytes
        self.slice_bytes = min(max(fitting_bytes, MIN_SLICE_BYTES), MAX_PAYLOAD_BYTES)
        expansion = 1.0 if self._is_spared(request) else self.n / self.k
        return Plan([self.plain_option(expansion=expansion)], self.slice_bytes, packet_bytes=self.slice_bytes)

    def protect(self, packets: Sequence[PayloadAtRisk], request: FrameRequest, lambda_: float) -> float:
        if self._is_spared(request):
            return 0.0
        bits = 0
        for packet in packets:
            if not self._open_sizes:
                self._opened_at = request.index
            self._open_sizes.append(len(packet.payload.data))
            if len(self._open_sizes) >= self.k or (packet is packets[-1] and self._is_due(request)):
                bits += self._close_block(packet)
        return bits

    def _is_spared(self, request: FrameRequest) -> bool:
        """Whether the channel leaves this frame intact."""
        return request.index == 0 and self.settings.intact_first_frame

    def _is_due(self, request: FrameRequest) -> bool:
        """Whether the open block must be closed with this frame."""
        next_index = request.index + 1
        return next_index >= self._opened_at + self._span_frames or next_index == self.settings.frame_count

    def _close_block(self, last: PayloadAtRisk) -> int:
        """Order the block's repair packets, and return their bits."""
        sizes, self._open_sizes, count = self._open_sizes, [], self.n - self.k
        if count:
            last.payload.repair = Repair(len(sizes), count)
        overhead_bytes = REPAIR_OVERHEAD_BYTES if self.settings.accounting.counts_headers else 1
        return count * self.packet_bits(max(sizes) + overhead_bytes, None)
