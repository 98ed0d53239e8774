"""The policy of scheme `jsc`: slice size, radio code, parity and retransmission, all chosen by the cost in cost.py."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from ....common.fec.codes import RadioCode
from ....common.wire.h264_payload import FU_HEADER_BYTES
from ....common.wire.repair import REPAIR_OVERHEAD_BYTES
from ...coder import MAX_PAYLOAD_BYTES, FrameRequest, PacketStatus
from ...protection.policy import PayloadAtRisk, Plan, ProtectionPolicy
from ...scheme import StreamSettings
from .cost import LASTING_AGE, RATE_SLOPE, CostModel, Protection, Traffic
from .link_view import LinkViewer
from .packet_codes import choose_packet_codes
from .recovery_model import MAX_BLOCK_PACKETS, Block
from .window import MAX_PADDING, ParityWindow

_PACKET_SIZES_BYTES = (80, 120, 180, 270, 400, 600, 850, MAX_PAYLOAD_BYTES)  # each half as large again as the last
_SLICE_BREAK_BYTES = 14  # a slice's header, and the prediction and the adapted contexts that are lost at its start
_LAYOUT_REACH = 3.5  # how far in packet size one replanning looks
_REPLAN_FRAMES = 6  # the search over layouts takes longer than all else here
_BIT_WEIGHTED_SIZE = 1.6  # under the cascade, most bits travel in frames this much larger than the mean
_SMOOTHING = 0.125  # over one period of the quantiser cascade
_LEAST_SPENDING = 0.4  # of the rate; a picture that needs less than that is not short of bits
_FAILING = 0.5  # a code that loses this share of its packets gives the search no slope to follow
_KEPT_PLAN_FAILURES = 0.2  # twice what the best code usually loses
_NEGLIGIBLE_LOSS = 0.004  # below this, following the drift takes time and changes no decision

# Guesses, until frames have been coded. The damage is relative to the coding error.
_FIRST_PICTURE_SHARES, _FIRST_PICTURE_DAMAGE = 5.0, 200.0  # grey is about 23 dB worse than the picture
_FIRST_FRAME_SHARES, _FIRST_FRAME_DAMAGE = 0.6, 4.0

# Most of the first picture's parity waits this long for a report, which on a short path makes it needless.
_SECOND_PARITY_AFTER_S, _FIRST_PARITY_SHARE = 0.06, 0.25
_HEAVY_LOSS = 0.2  # beyond this, retransmission alone takes more rounds than the default buffer holds
_LEAST_SECOND_PARITY = 0.3  # for each packet, since a path that stays silent is a long one, where repair comes late

_MAX_RESENT_OUTAGE_S = 0.25  # after a longer one, predicting from an acknowledged picture takes fewer bits
_DROPPING_HEADER_SHARE = 0.1  # of the rate; where one packet's headers take less, dropping frames saves too little


class _Layout(NamedTuple):
    """Either each packet is a slice, which stands alone, or they are equal fragments of one, which waste least."""

    packet_bytes: int
    is_one_slice: bool


_LAYOUTS = [_Layout(size, is_one_slice) for is_one_slice in (True, False) for size in reversed(_PACKET_SIZES_BYTES)]


class JointPolicy(ProtectionPolicy):
    """Plans for a typical frame before each is coded, and then protects the real one by its own loss distortion."""

    def __init__(self, settings: StreamSettings, resends: bool, adds_parity: bool) -> None:
        super().__init__(settings)
        self._adds_parity, self._fps = adds_parity, float(settings.video.fps)
        self._viewer = LinkViewer(settings, resends)
        self._window = ParityWindow(1 / self._fps)
        self._model: CostModel
        self._frame_bytes = self._damage = self._frames_seen = 0.0  # typical of recent inter frames
        self._spent_bits = settings.bitrate_bps / self._fps  # on such a frame, with its protection
        self._coding_error = 1.0  # of the last picture
        self._layouts = _LAYOUTS if settings.slices == "auto" else [_Layout(MAX_PAYLOAD_BYTES, False)]
        self._layout = self._layouts[0]
        self._code_index = 0  # in the view's codes, of the latest choice
        self._planned_at = -math.inf  # the layout
        self._plan: Plan | None = None
        self._plan_index = 0
        self._typical_block, self._typical_bytes = Block(1, 0.0), 0
        self._is_first = True
        self._first_picture: tuple[float, float] | None = None  # when it left, and the parity that it is still owed

    def plan(self, request: FrameRequest, lambda_: float) -> Plan:
        share_bits = request.bitrate_bps / self._fps
        view = self._viewer.view(request, self._window.retry_interval_s)
        # While a debt is being paid the video has fewer bits, and each is worth more.
        spending_bits = (
            min(max(self._spent_bits, _LEAST_SPENDING * share_bits), share_bits) if self._frames_seen else share_bits
        )
        self._model = CostModel(view, RATE_SLOPE / spending_bits, self.packet_bits, self._adds_parity)
        if self._is_spared(request):
            return Plan([self.plain_option(code=self._viewer.weakest_code)])
        if not self._frames_seen:
            self._guess_traffic(share_bits)
        if self._plan is None or not self._can_keep_plan(request):
            self._plan, self._plan_index = self._new_plan(request, share_bits), request.index
        return self._plan

    def _can_keep_plan(self, request: FrameRequest) -> bool:
        """A hurried sender keeps a plan for as many frames as it has shed steps, unless its code has begun to fail."""
        view = self._model.view
        is_fresh = request.is_hurried and request.index < self._plan_index + request.effort_shed
        if not (is_fresh and self._frames_seen and self._code_index < len(view.codes)):
            return False
        losses, _ = view.losses(view.codes[self._code_index], self._typical_bytes, self._typical_block.media)
        return losses.rate < view.erasures.rate + _KEPT_PLAN_FAILURES

    def _new_plan(self, request: FrameRequest, share_bits: float) -> Plan:
        model = self._model
        best = self._choose_code(self._typical(self._layout))
        if request.index >= self._planned_at + _REPLAN_FRAMES * (1 + request.effort_shed):
            self._planned_at = request.index if self._frames_seen and not model.view.awaits_first_report else -math.inf
            self._layout = self._best_layout()
            best = self._best(self._typical(self._layout))
        traffic, (packet_bytes, is_one_slice) = self._typical(self._layout), self._layout
        self._typical_block, self._typical_bytes = Block(traffic.packets, best.parity), traffic.longest_bytes
        # A slice's own cost counts the headers of one packet, so one that is fragmented pays here for the others.
        unprotected = traffic._replace(packets=1) if is_one_slice else traffic
        parity = best.parity * (_FIRST_PARITY_SHARE if self._defers_parity(traffic) else 1.0)
        expansion = model.bits(traffic, best.code, parity) / model.bits(unprotected, best.code, 0.0)
        return Plan(
            [self.plain_option(self._lasting_loss(best), best.code, expansion)],
            packet_bytes * (MAX_BLOCK_PACKETS if is_one_slice else 1),
            packet_bytes=packet_bytes,
            may_drop=self.packet_bits(0, best.code) > _DROPPING_HEADER_SHARE * share_bits,
        )

    def protect(self, packets: Sequence[PayloadAtRisk], request: FrameRequest, lambda_: float) -> float:
        self._window.begin_frame(request.index, request.now_s, self._model.view.window_s)
        self._coding_error = max(sum(packet.coding_distortion for packet in packets), self._least_coding_error)
        if self._is_spared(request):
            self._is_first = False
            self._window.pass_over(packets)
            return 0.0
        count = math.ceil(len(packets) / MAX_BLOCK_PACKETS)
        blocks = [packets[at * len(packets) // count : (at + 1) * len(packets) // count] for at in range(count)]
        if self._is_first:
            repair_bits = sum(self._protect_first_picture(block, request) for block in blocks)
            self._is_first = False
            return repair_bits
        self._learn_traffic(packets)
        second_parity = self._second_parity(request)
        repair_bits = sum(self._protect_among_typical(block, second_parity * (block is blocks[-1])) for block in blocks)
        bits = repair_bits + sum(self.packet_bits(len(packet.payload.data), packet.payload.code) for packet in packets)
        self._spent_bits += _SMOOTHING * (bits - self._spent_bits)
        return repair_bits

    def learn(self, frame_index: int, payload_index: int, status: PacketStatus) -> None:
        self._window.learn(frame_index, payload_index, status)

    def should_resend(self, frame_index: int, payload_index: int, in_time: bool) -> int:
        """Even a payload too late to be shown repairs the references, for less than coding the repair would cost."""
        packet = self._window.recent_payload(frame_index, payload_index)
        if packet is None or not self._viewer.resends or packet.is_repeat:
            return 0
        missing_frames = self._window.frames_missing_around(frame_index)
        if missing_frames > max(_MAX_RESENT_OUTAGE_S * self._fps, 2):
            return 0
        age_frames = self._window.age_s(frame_index, payload_index) * self._fps
        self._window.note_retry(frame_index, payload_index)
        if frame_index == 0 or missing_frames > 2:  # the one has its second parity, and the others may be in an outage
            return 1
        return self._model.copies_to_resend(packet.payload, packet.loss_distortion / self._coding_error, age_frames)

    @property
    def _least_coding_error(self) -> float:
        """That of a picture at 54 dB, so that damage to a blank one is not infinite."""
        return self.settings.video.width * self.settings.video.height / 4

    def _is_spared(self, request: FrameRequest) -> bool:
        return request.index == 0 and self.settings.intact_first_frame

    def _guess_traffic(self, share_bits: float) -> None:
        code = self._model.view.codes[0]
        share_bytes = share_bits * MAX_PAYLOAD_BYTES / self.packet_bits(MAX_PAYLOAD_BYTES, code)
        self._frame_bytes = share_bytes * (_FIRST_PICTURE_SHARES if self._is_first else _FIRST_FRAME_SHARES)
        self._damage = _FIRST_PICTURE_DAMAGE if self._is_first else _FIRST_FRAME_DAMAGE

    def _learn_traffic(self, packets: Sequence[PayloadAtRisk]) -> None:
        self._frames_seen += 1
        traffic, weight = self._traffic_of(packets), max(_SMOOTHING, 1 / (1 + self._frames_seen))
        self._frame_bytes += weight * (traffic.size_bytes - self._frame_bytes)
        self._damage += weight * (traffic.damage - self._damage)

    def _defers_parity(self, traffic: Traffic) -> bool:
        """Whether reports may come, and this is a first picture small enough for later parity to reach."""
        return self._is_first and self._model.view.awaits_first_report and traffic.packets < MAX_BLOCK_PACKETS

    def _protect_first_picture(self, packets: Sequence[PayloadAtRisk], request: FrameRequest) -> float:
        best = self._best_for(packets, Block(1, 0.0), 0.0)
        if self._defers_parity(self._typical(self._layout)) and self._adds_parity:
            owed = max((1 - _FIRST_PARITY_SHARE) * best.parity, _LEAST_SECOND_PARITY * len(packets))
            self._first_picture = request.now_s, owed
            best = best._replace(parity=round(_FIRST_PARITY_SHARE * best.parity))
        return self._apply(packets, best)

    def _second_parity(self, request: FrameRequest) -> int:
        """How many more parity packets over the first picture this frame carries."""
        if self._first_picture is None or request.now_s < self._first_picture[0] + _SECOND_PARITY_AFTER_S:
            return 0
        owed, self._first_picture = self._first_picture[1], None
        is_needless = request.link.informed and request.link.erasure_rate < _HEAVY_LOSS
        return 0 if is_needless else round(owed)

    def _protect_among_typical(self, packets: Sequence[PayloadAtRisk], second_parity: float) -> float:
        """The frames before count on this one's parity, so it has at least its share of the typical one's."""
        typical = self._typical_block
        is_covered = max(len(packet.payload.data) for packet in packets) <= MAX_PADDING * self._typical_bytes
        around = typical if is_covered or typical.parity < 1 else typical._replace(parity=0.0)
        least = round(4 * typical.parity * min(len(packets) / typical.media, 1.0)) / 4
        return self._apply(packets, self._best_for(packets, around, least), second_parity)

    def _best_for(self, packets: Sequence[PayloadAtRisk], around: Block, least_parity: float) -> Protection:
        return self._model.cheapest(self._traffic_of(packets), self._nearby_codes(), around, least_parity)

    def _apply(self, packets: Sequence[PayloadAtRisk], protection: Protection, second_parity: float = 0.0) -> float:
        """Give the packets their code and parity. Returns the parity's bits."""
        loss = self._lasting_loss(protection)
        passing_gaps = [] if self._model.view.awaits_first_report else (protection.gaps - loss).clip(0).tolist()
        for packet in packets:
            packet.payload.code, packet.gaps = protection.code, passing_gaps
            packet.loss = loss / len(packets) if self._layout.is_one_slice else loss
        stand_alone = len(packets) > 1 and not (self._layout.is_one_slice or protection.parity or second_parity)
        if self.settings.uses_qam and stand_alone:
            choose_packet_codes(packets, self._model, self._nearby_codes(), self._coding_error)
        count, longest_bytes = self._window.add(packets, max(protection.parity, second_parity), bool(second_parity))
        return count * self.packet_bits(longest_bytes + REPAIR_OVERHEAD_BYTES, protection.code)

    def _lasting_loss(self, protection: Protection) -> float:
        """The probability of a loss that the encoder should reckon with. A first guess sets only the parity."""
        if self._model.view.awaits_first_report:
            return 0.0
        loss = float(protection.gaps[LASTING_AGE])
        return loss if loss > _NEGLIGIBLE_LOSS else 0.0

    def _traffic_of(self, packets: Sequence[PayloadAtRisk]) -> Traffic:
        sizes = [len(packet.payload.data) for packet in packets]
        damage = sum(packet.loss_distortion for packet in packets) / self._coding_error
        return Traffic(len(sizes), sum(sizes), max(sizes), damage, self._layout.is_one_slice)

    def _typical(self, layout: _Layout, scale: float = 1.0) -> Traffic:
        """A typical frame in this layout, or one block of it."""
        frame_bytes = scale * self._frame_bytes
        # On average the last packet would be half full. Fragments share that slack; slices leave it in the last.
        packets = max(round(frame_bytes / layout.packet_bytes + 0.5), 1)
        longest_bytes = min(layout.packet_bytes, math.ceil(frame_bytes))
        share = min(MAX_BLOCK_PACKETS / packets, 1.0)
        packets = min(packets, MAX_BLOCK_PACKETS)
        return Traffic(packets, share * frame_bytes, longest_bytes, share * self._damage, layout.is_one_slice)

    def _best_layout(self) -> _Layout:
        """The best of the present layout, its neighbours in size, and those of the other kind."""

        def cost_of(layout: _Layout) -> float:
            traffic = self._typical(layout, 1.0 if self._is_first else _BIT_WEIGHTED_SIZE)
            overhead_bytes = traffic.packets * (FU_HEADER_BYTES if layout.is_one_slice else _SLICE_BREAK_BYTES)
            blocks = self._frame_bytes / traffic.size_bytes  # up to a factor that all layouts share
            return blocks * self._best(traffic._replace(size_bytes=traffic.size_bytes + overhead_bytes)).cost

        size_bytes = self._layout.packet_bytes
        near = (other for other in self._layouts if 1 / _LAYOUT_REACH < other.packet_bytes / size_bytes < _LAYOUT_REACH)
        return min(near, key=cost_of)

    def _choose_code(self, traffic: Traffic) -> Protection:
        """Walk downhill from the latest choice of code."""
        view = self._model.view
        self._code_index = min(self._code_index, len(view.codes) - 1)
        if view.losses(view.codes[self._code_index], traffic.longest_bytes, traffic.packets)[0].rate > _FAILING:
            self._code_index = 0
        best = self._best(traffic)
        for _ in view.codes:
            if best.code == view.codes[self._code_index]:
                break
            self._code_index = next(index for index, code in enumerate(view.codes) if code == best.code)
            best = self._best(traffic)
        return best

    def _nearby_codes(self) -> Sequence[RadioCode | None]:
        return self._model.view.codes[max(self._code_index - 1, 0) : self._code_index + 2]

    def _best(self, traffic: Traffic) -> Protection:
        """The best protection for a stream of such frames, under the chosen code or one next to it."""
        around = Block(1, 0.0) if self._is_first else None
        return self._model.cheapest(traffic, self._nearby_codes(), around)
