"""The coder of the schemes that use our H.264 encoder: rate control, the distortion estimate and a policy together."""

import math
from collections import deque
from dataclasses import dataclass, replace
from itertools import zip_longest

import numpy as np
from numpy.typing import NDArray

from ...common.events import FrameDetail, SliceSent
from ...common.h264.concealment import Concealment
from ...common.h264.macroblock import I_4X4
from ...common.h264.nal import join_annex_b
from ...common.video.frame import Frame
from ...common.video.pixel_cost import squared_errors
from ...common.wire.h264_payload import aggregate_units, fragment_unit
from ..coder import CodedFrame, Coder, FrameRequest, LinkEstimate, PacketStatus, Payload
from ..protection.policy import PayloadAtRisk, Plan, ProtectionPolicy
from ..scheme import StreamSettings
from .distortion.estimate import Estimate, EstimateName, FilteredEstimate, PictureAtRisk, resolve_estimate
from .distortion.tracker import Carrier, Outcome, SentPicture, Tracker
from .encoder.encoder import Encoder
from .prediction import Prediction, RandomRefresh
from .rate_control import RateControl
from .slice_search import ChosenSlice, SearchName, SliceSearch

_MAX_ATTEMPTS = 4
_FIRST_PARAMETER_COPIES = 3  # without feedback, nobody can ask for them again
_BLIND_KEY_INTERVAL_S = 3.0
_KEPT_PER_FRAME = 0.97  # of damage that waits to be repaired


@dataclass(frozen=True)
class Coding:
    """How the encoder reckons with loss."""

    estimate: EstimateName | None = "auto"  # None: it assumes that nothing is lost
    concealment: Concealment = "copy"
    search: SearchName = "fast"
    has_reports: bool = False
    prediction: Prediction | None = None  # None: from the last picture. Not for plans that may discard slices.
    random_refresh: bool = False  # as large a share of the macroblocks as is lost must be intra
    whole_pixel_motion: bool = False
    several_references: bool = False  # while the receiver is believed to hold them undamaged


class H264Coder(Coder):
    def __init__(self, settings: StreamSettings, policy: ProtectionPolicy, coding: Coding) -> None:
        self._settings, self._policy, self._coding = settings, policy, coding
        usual_filter = coding.prediction and coding.prediction.usual_filter
        self.encoder = Encoder(
            settings.video,
            settings.bitrate_bps,
            settings.effort,
            coding.whole_pixel_motion,
            usual_filter,
            coding.several_references,
        )
        self._rate = RateControl(settings.video, settings.frame_count)
        self._search = SliceSearch(self.encoder, coding.search)
        self._tracker = coding.estimate and Tracker(self._new_estimate, coding.concealment, coding.has_reports)
        self._refresh = RandomRefresh(self.encoder.mb_count, settings.seed) if coding.random_refresh else None
        self._link = LinkEstimate()
        self._has_started = False
        self._next_blind_key_s = -math.inf
        self._passing_damage: deque[float] = deque()  # expected in this frame and the next ones, until it is repaired

    def encode(self, frame: Frame, request: FrameRequest) -> CodedFrame:
        encoder, tracker, self._link = self.encoder, self._tracker, request.link
        drift = tracker.drift() if tracker else None
        is_key = self._needs_key_frame(request)
        previous = encoder.reconstruction if self._has_started else None
        lambda_ = self._rate.begin_frame(request, is_key)
        plan = self._policy.plan(request, lambda_)
        encoder.begin_frame(frame, is_key, drift)
        self._prepare_for_loss(plan)
        slices, lambda_ = self._code_within_rate(plan, lambda_, is_key)
        encoder.end_frame()

        picture = PictureAtRisk(encoder.reconstruction, previous, self._coding.concealment)
        packets, spans, slices_sent = self._pack(slices, picture, plan, self._parameter_copies(request.index, is_key))
        repair_bits = self._policy.protect(packets, request, lambda_)
        payloads = [packet.payload for packet in packets]
        self._rate.end_frame(
            lambda_, repair_bits + sum(self._policy.packet_bits(len(p.data), p.code) for p in payloads), is_key
        )
        errors = self._forecast(request.index, picture, packets, spans)
        self._has_started = True
        stream = join_annex_b([*(encoder.parameter_sets if is_key else ()), *(chosen.coded.nal for chosen in slices)])
        return CodedFrame(payloads, stream, self._detail(slices_sent, payloads, errors))

    def learn(self, frame_index: int, payload_index: int, arrival: PacketStatus) -> None:
        self._policy.learn(frame_index, payload_index, arrival)
        if self._tracker and arrival is not PacketStatus.MISSING:
            given_up = Outcome.LOST if self._link.informed else Outcome.UNREPORTED
            self._tracker.report(
                frame_index, payload_index, Outcome.RECEIVED if arrival is PacketStatus.RECEIVED else given_up
            )

    def should_resend(self, frame_index: int, payload_index: int, in_time: bool) -> bool:
        return self._policy.should_resend(frame_index, payload_index, in_time)

    def _needs_key_frame(self, request: FrameRequest) -> bool:
        """Where reports are missing, any damage is possible, and only a key frame is sure to clear it."""
        is_guessing = bool(self._tracker and self._tracker.is_guessing)
        is_blind = not request.link.informed and request.link.can_repair  # a stock player gets key frames anyway
        if is_guessing and is_blind and request.now_s >= self._next_blind_key_s:
            self._next_blind_key_s = request.now_s + _BLIND_KEY_INTERVAL_S
            return True
        return not self._has_started or request.picture_lost or (is_guessing and request.link.informed)

    def _new_estimate(self) -> Estimate:
        name, size_mbs = resolve_estimate(self._coding.estimate or "auto", self._settings.effort), self.encoder.size_mbs
        return FilteredEstimate(size_mbs) if self._coding.prediction else Estimate(name, size_mbs)

    def _prepare_for_loss(self, plan: Plan) -> None:
        if prediction := self._coding.prediction:
            self.encoder.shift_alpha(prediction.filter_at(plan.typical_loss).weight - prediction.usual_filter.weight)
        if self._refresh:
            self.encoder.analyses.column("must_be_intra")[:] = self._refresh.choose(plan.typical_loss)

    def _code_within_rate(self, plan: Plan, lambda_: float, is_key: bool) -> tuple[list[ChosenSlice], float]:
        slicing = self._settings.slices
        max_bytes = plan.slice_bytes if slicing == "auto" else None if slicing == "row" else slicing
        slices = self._search.code_frame(plan, lambda_, max_bytes)
        for _ in range(_MAX_ATTEMPTS - 1):
            corrected = self._rate.correction(lambda_, sum(chosen.bits for chosen in slices), is_key)
            if corrected is None:
                break
            slices, lambda_ = self._search.code_frame(plan, corrected, max_bytes), corrected
        return slices, lambda_

    def _parameter_copies(self, index: int, is_key: bool) -> int:
        """Without reports they are repeated, ever more rarely, and then once a second for those who join late."""
        if self._link.informed or self._settings.intact_first_frame:
            return int(is_key)
        if is_key:
            return 1 if self._coding.has_reports else _FIRST_PARAMETER_COPIES
        second = max(round(self._settings.video.fps), 1)
        return int(index % second == 0 if index >= second else index.bit_count() == 1)

    def _pack(
        self, slices: list[ChosenSlice], picture: PictureAtRisk, plan: Plan, parameter_copies: int
    ) -> tuple[list[PayloadAtRisk], list[slice], list[SliceSent]]:
        """The frame's payloads, the macroblocks that depend on each, and the slices as an observer sees them."""
        loss_distortions = (
            squared_errors(picture.reconstruction, picture.concealed) if self._policy.uses_loss_distortion else None
        )
        packets, spans, slices_sent = [], [], []
        if parameter_copies:
            data, strongest = aggregate_units(self.encoder.parameter_sets), plan.options[-1]
            is_needed = not self._has_started
            loss_distortion = float(loss_distortions.sum()) if is_needed and loss_distortions is not None else 0.0
            for _ in range(parameter_copies):
                packets.append(PayloadAtRisk(Payload(data, strongest.code), loss_distortion, strongest.loss(len(data))))
                spans.append(slice(None) if is_needed and parameter_copies == 1 else slice(0))
        for chosen in slices:
            coded, option, first = chosen.coded, chosen.option, len(packets)
            if option:
                fragments = fragment_unit(coded.nal, plan.packet_bytes)
                loss_distortion = (
                    0.0 if loss_distortions is None else float(loss_distortions[coded.span].sum()) / len(fragments)
                )
                for data in fragments:
                    packets.append(PayloadAtRisk(Payload(data, option.code), loss_distortion, option.loss(len(data))))
                    spans.append(coded.span)
            slices_sent.append(
                SliceSent(coded.first_mb, coded.end_mb - coded.first_mb, len(coded.nal), range(first, len(packets)))
            )
        return packets, spans, slices_sent

    def _forecast(
        self, index: int, picture: PictureAtRisk, packets: list[PayloadAtRisk], spans: list[slice]
    ) -> NDArray[np.float32] | None:
        """Each macroblock's expected squared luma error at the receiver."""
        if not self._tracker:
            return None
        is_spared = index == 0 and self._settings.intact_first_frame
        carriers = [
            Carrier(p.payload.data, span, 0.0 if is_spared else p.loss) for p, span in zip(packets, spans, strict=True)
        ]
        sent = SentPicture(index, self.encoder.header, picture, self.encoder.reference, carriers)
        errors = self._tracker.add(sent, self.encoder.source)
        for packet in () if is_spared else packets:
            added = (packet.loss_distortion * gap * _KEPT_PER_FRAME**age for age, gap in enumerate(packet.gaps))
            self._passing_damage = deque(map(sum, zip_longest(self._passing_damage, added, fillvalue=0.0)))
        passing = self._passing_damage.popleft() if self._passing_damage else 0.0
        return (self.encoder.coding_errors if errors is None else errors) + np.float32(passing / self.encoder.mb_count)

    def _detail(
        self, slices: list[SliceSent], payloads: list[Payload], errors: NDArray[np.float32] | None
    ) -> FrameDetail:
        column, shape = self.encoder.reconstruction.macroblocks.column, self.encoder.size_mbs[::-1]
        slices = [replace(sent, code=payloads[sent.payloads[0]].code) if sent.payloads else sent for sent in slices]
        mse_map = None if errors is None else errors.reshape(shape) / np.float32(256)
        predicted = None if mse_map is None else float(mse_map.mean())
        return FrameDetail(
            slices, predicted, float(column("qp").mean()), column("kind").reshape(shape) >= I_4X4, mse_map
        )
