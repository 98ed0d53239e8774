"""The policy of scheme `jsc`: slice size, radio code, parity and retransmission, all chosen by the cost in cost.py."""

import math
from collections.abc import Sequence

from ....common.wire.repair import REPAIR_OVERHEAD_BYTES
from ...coder import FrameRequest, PacketStatus
from ...protection.policy import PayloadAtRisk, Plan, ProtectionPolicy
from ...scheme import StreamSettings
from .cost import LASTING_AGE, RATE_SLOPE, CostModel, Protection, Traffic
from .link_view import LinkViewer
from .packet_codes import choose_packet_codes
from .planner import SMOOTHING, Planner
from .recovery_model import ALONE, MAX_BLOCK_PACKETS, Block
from .window import MAX_PADDING, ParityWindow

_LEAST_SPENDING = 0.4  # of the rate; a picture that needs less than that is not short of bits
_NEGLIGIBLE_LOSS = 0.004  # below this, following the drift takes time and changes no decision

# Most of the first picture's parity waits this long for a report, which on a short path makes it needless.
_SECOND_PARITY_AFTER_S, _FIRST_PARITY_SHARE = 0.06, 0.25
_HEAVY_LOSS = 0.2  # beyond this, retransmission alone takes more rounds than the default buffer holds
_LEAST_SECOND_PARITY = 0.3  # for each packet, since a path that stays silent is a long one, where repair comes late

_MAX_RESENT_OUTAGE_S = 0.25  # after a longer one, predicting from an acknowledged picture takes fewer bits
_DROPPING_HEADER_SHARE = 0.1  # of the rate; where one packet's headers take less, dropping frames saves too little


class JointPolicy(ProtectionPolicy):
    """Plans for a typical frame before each is coded, and then protects the real one by its own loss distortion."""

    def __init__(self, settings: StreamSettings, resends: bool, adds_parity: bool) -> None:
        super().__init__(settings)
        self._adds_parity, self._fps = adds_parity, float(settings.video.fps)
        self._viewer = LinkViewer(settings, resends)
        self._window = ParityWindow(1 / self._fps)
        self._model: CostModel
        self._planner = Planner(chooses_layout=settings.slices == "auto")
        self._spent_bits = settings.bitrate_bps / self._fps  # on a typical inter frame, with its protection
        self._coding_error = 1.0  # of the last picture
        self._is_first = True
        self._first_picture: tuple[float, float] | None = None  # when it left, and the parity that it is still owed

    def plan(self, request: FrameRequest, lambda_: float) -> Plan:
        share_bits = request.bitrate_bps / self._fps
        view = self._viewer.view(request, self._window.retry_interval_s)
        planner = self._planner
        # While a debt is being paid the video has fewer bits, and each is worth more.
        spending = min(max(self._spent_bits / share_bits, _LEAST_SPENDING), 1.0) if planner.frames_seen else 1.0
        self._model = model = CostModel(view, RATE_SLOPE / (spending * share_bits), self.packet_bits, self._adds_parity)
        if self._is_spared(request):
            return Plan([self.plain_option(code=self._viewer.weakest_code)])
        planner.plan(model, request, share_bits, self._is_first)
        traffic, best, (packet_bytes, is_one_slice) = planner.traffic, planner.protection, planner.layout
        # A slice's own cost counts the headers of one packet, so one that is fragmented pays here for the others.
        unprotected = traffic._replace(packets=1) if is_one_slice else traffic
        parity = best.parity * (_FIRST_PARITY_SHARE if self._defers_parity else 1.0)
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
            self._window.add_intact(packets)
            return 0.0
        count = math.ceil(len(packets) / MAX_BLOCK_PACKETS)
        blocks = [packets[at * len(packets) // count : (at + 1) * len(packets) // count] for at in range(count)]
        if self._is_first:
            repair_bits = sum(self._protect_first_picture(block, request) for block in blocks)
            self._is_first = False
            return repair_bits
        self._planner.learn(self._traffic_of(packets))
        second_parity = self._second_parity(request)
        repair_bits = sum(self._protect_among_typical(block, second_parity * (block is blocks[-1])) for block in blocks)
        bits = repair_bits + sum(self.packet_bits(len(packet.payload.data), packet.payload.code) for packet in packets)
        self._spent_bits += SMOOTHING * (bits - self._spent_bits)
        return repair_bits

    def learn(self, frame_index: int, payload_index: int, status: PacketStatus) -> None:
        self._window.learn(frame_index, payload_index, status)

    def should_resend(self, frame_index: int, payload_index: int, in_time: bool) -> int:
        """How many copies of a missing payload to send.

        Even one that is too late to be shown repairs the references, for less than coding the repair would cost.
        """
        packet = self._window.recent_payload(frame_index, payload_index)
        if packet is None or not self._viewer.resends or packet.is_repeat:
            return 0
        missing_frames = self._window.frames_missing_around(frame_index)
        if missing_frames > max(_MAX_RESENT_OUTAGE_S * self._fps, 2):
            return 0
        age_frames = self._window.age_s(frame_index, payload_index) * self._fps
        self._window.note_retry(frame_index, payload_index)
        if missing_frames > 2:  # this may be an outage, in which further copies would be lost as well
            return 1
        return self._model.copies_to_resend(packet.payload, packet.loss_distortion / self._coding_error, age_frames)

    @property
    def _least_coding_error(self) -> float:
        """The squared error of a picture at 54 dB. This floor keeps the damage to a blank picture finite."""
        return self.settings.video.width * self.settings.video.height / 4

    def _is_spared(self, request: FrameRequest) -> bool:
        """Whether the channel leaves this frame intact."""
        return request.index == 0 and self.settings.intact_first_frame

    @property
    def _defers_parity(self) -> bool:
        """Whether reports may come, and this is a first picture small enough for later parity to reach."""
        is_small = self._planner.traffic.packets < MAX_BLOCK_PACKETS
        return self._is_first and self._model.view.awaits_first_report and is_small

    def _protect_first_picture(self, packets: Sequence[PayloadAtRisk], request: FrameRequest) -> float:
        """Protect one block of the first picture, perhaps deferring most of its parity. Returns the parity's bits."""
        best = self._best_for(packets, ALONE, 0.0)
        if self._defers_parity and self._adds_parity:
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
        """Protect one block of a later frame. Returns the parity's bits.

        The frames before count on this one's parity, so it gets at least its share of a typical frame's.
        """
        typical = Block(self._planner.traffic.packets, self._planner.protection.parity)
        longest_bytes = max(len(packet.payload.data) for packet in packets)
        is_covered = longest_bytes <= MAX_PADDING * self._planner.traffic.longest_bytes
        around = typical if is_covered or typical.parity < 1 else typical._replace(parity=0.0)
        least = round(4 * typical.parity * min(len(packets) / typical.media, 1.0)) / 4
        return self._apply(packets, self._best_for(packets, around, least), second_parity)

    def _best_for(self, packets: Sequence[PayloadAtRisk], around: Block, least_parity: float) -> Protection:
        return self._model.cheapest(
            self._traffic_of(packets), self._planner.nearby_codes(self._model), around, least_parity
        )

    def _apply(self, packets: Sequence[PayloadAtRisk], protection: Protection, second_parity: float = 0.0) -> float:
        """Give the packets their code and parity. Returns the parity's bits."""
        loss = self._lasting_loss(protection)
        passing_gaps = [] if self._model.view.awaits_first_report else (protection.gaps - loss).clip(0).tolist()
        for packet in packets:
            packet.payload.code, packet.gaps = protection.code, passing_gaps
            packet.loss = loss / len(packets) if self._planner.layout.is_one_slice else loss
        stand_alone = len(packets) > 1 and not (self._planner.layout.is_one_slice or protection.parity or second_parity)
        if self.settings.uses_qam and stand_alone:
            choose_packet_codes(packets, self._model, self._planner.nearby_codes(self._model), self._coding_error)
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
        return Traffic(len(sizes), sum(sizes), max(sizes), damage, self._planner.layout.is_one_slice)
