"""The coder of the schemes that use our H.264 encoder: rate control, the distortion estimate and a policy together."""

import functools
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from ...common.h264.concealment import Concealment
from ...common.h264.nal import join_annex_b
from ...common.h264.picture import Picture
from ...common.h264.pixel_cost import squared_errors
from ...common.video.frame import Frame
from ..coder import CodedFrame, Coder, EffortRange, FrameRequest, LinkEstimate, PacketStatus
from ..protection.policy import Plan, ProtectionPolicy
from ..scheme import StreamSettings
from .distortion.estimate import EstimateName, Estimator, FilteredEstimator, PictureAtRisk, resolve_estimate
from .distortion.tracker import SentPayload, SentPicture, Tracker
from .encoder.effort import EFFORT_STEPS
from .encoder.encoder import Encoder
from .encoder.options import PAPERS_ENCODER, EncoderOptions
from .forecast import PassingDamage, dropped_frame_detail, frame_detail
from .key_frames import KeyFramePolicy, Refresh
from .packetiser import Packetiser
from .prediction import Prediction, RandomRefresh
from .rate_control import STEADY, RateControl, RateOptions
from .reference_choice import ReferenceChooser
from .slice_search import ChosenSlice, SearchName, SliceSearch
from .symbol_lambda import SymbolLambda

_MAX_DROPPED_FRAMES = 3  # in a row; the next packet then shows within the default buffer that none was lost


@dataclass(frozen=True)
class Coding:
    """What a scheme chooses about H264Coder: how it allows for loss, controls the rate and sets up the encoder."""

    estimate: EstimateName | None = "auto"  # None: it assumes that nothing is lost
    concealment: Concealment = "copy"
    search: SearchName = "fast"
    has_reports: bool = False
    prediction: Prediction | None = None  # None: from the last picture. Not for plans that may discard slices.
    random_refresh: bool = False  # as large a share of the macroblocks as is lost must be intra
    rate_control: type[RateControl] = RateControl
    rate: RateOptions = STEADY
    may_drop_frames: bool = False  # where even the coarsest coding cannot hold the rate
    encoder: EncoderOptions = PAPERS_ENCODER  # the stream's settings override its profile, effort and threads


class H264Coder(Coder):
    """Takes each frame through rate control, the slice search, the packetiser and a protection policy."""

    effort_range = EffortRange(EFFORT_STEPS["default"], step_ratio=1.25)  # as measured, at CIF and 720p

    def __init__(self, settings: StreamSettings, policy: ProtectionPolicy, coding: Coding) -> None:
        self._settings, self._policy, self._coding = settings, policy, coding
        usual_filter = coding.prediction and coding.prediction.usual_filter
        options = replace(
            coding.encoder,
            profile=settings.profile or coding.encoder.profile,
            effort=settings.effort,
            threads=settings.threads,
            usual_filter=usual_filter,
        )
        self.encoder = Encoder(settings.video, settings.peak_bps, options)
        self._rate = coding.rate_control(settings, coding.rate)
        self._symbols = SymbolLambda(settings.uses_qam)
        self._search = SliceSearch(self.encoder, coding.search, self._rate.after_slice)
        self._estimator = self._new_estimator()
        self._tracker = coding.estimate and Tracker(self._estimator, coding.concealment, coding.has_reports)
        self._references = ReferenceChooser(self.encoder, self._tracker)
        self._refresh = RandomRefresh(self.encoder.mb_count, settings.seed) if coding.random_refresh else None
        self._link = LinkEstimate()
        self._key_frames = KeyFramePolicy(settings, coding.has_reports)
        self._passing_damage = PassingDamage()
        self._previous: Picture | None = None
        self._dropped_frames = 0  # in a row

    def encode(self, frame: Frame, request: FrameRequest) -> CodedFrame:
        encoder, references, self._link = self.encoder, self._references, request.link
        self._rate.account.settle(request)
        if self._coding.may_drop_frames and not request.picture_lost and self._rate.account.is_overdrawn(request):
            return CodedFrame([], b"")
        self._set_effort(request)
        refresh = self._key_frames.refresh(request, references.update())
        is_key = refresh is Refresh.KEY_FRAME
        lambda_ = self._rate.begin_frame(request, is_key)
        plan = self._policy.plan(request, lambda_ * self._symbols.factor)
        self._symbols.follow(plan.options[-1].code)
        references.begin_frame(frame, refresh)
        self._prepare_for_loss(plan)
        slices, lambda_ = self._rate.fit(lambda_, functools.partial(self._code_slices, plan))
        if self._should_drop(slices, plan, lambda_, refresh):
            return self._drop_frame()
        self._dropped_frames = 0
        encoder.end_frame()

        # At the lowest effort, the cost of a loss is judged by frame copy, which takes no time to work out.
        concealment = self._coding.concealment if encoder.effort_step else "copy"
        picture = PictureAtRisk(encoder.reconstruction, self._previous, concealment)
        packed = self._packetise(slices, picture, plan, self._key_frames.parameter_copies(request, is_key))
        repair_bits = self._policy.protect(packed.packets, request, lambda_ * self._symbols.factor)
        media_bits = sum(self._policy.packet_bits(len(payload.data), payload.code) for payload in packed.payloads)
        self._rate.end_frame(repair_bits + media_bits)
        detail = frame_detail(encoder, packed.slices_sent(), self._forecast(request.index, picture, packed))
        self._previous = encoder.reconstruction
        stream = join_annex_b([*(encoder.parameter_sets if is_key else ()), *(chosen.coded.nal for chosen in slices)])
        return CodedFrame(packed.payloads, stream, detail)

    def warm_up(self) -> None:
        if self._tracker:
            self._tracker.warm_up()

    def learn(self, frame_index: int, payload_index: int, status: PacketStatus) -> None:
        self._policy.learn(frame_index, payload_index, status)
        if status is PacketStatus.LOST and not self._link.informed:
            status = PacketStatus.UNREPORTED  # given up while reports were away, so it may have arrived
        if self._tracker and status is not PacketStatus.MISSING:
            self._tracker.report(frame_index, payload_index, status)

    def should_resend(self, frame_index: int, payload_index: int, in_time: bool) -> int:
        return self._policy.should_resend(frame_index, payload_index, in_time)

    def _set_effort(self, request: FrameRequest) -> None:
        self.encoder.effort_step = max(EFFORT_STEPS[self._settings.effort] - request.effort_shed, 0)
        effort = "fast" if request.is_hurried else self._settings.effort
        self._estimator.name = resolve_estimate(self._coding.estimate or "auto", effort)

    def _new_estimator(self) -> Estimator:
        name, size_mbs = resolve_estimate(self._coding.estimate or "auto", self._settings.effort), self.encoder.size_mbs
        threads = self.encoder.threads
        return FilteredEstimator(size_mbs, threads) if self._coding.prediction else Estimator(name, size_mbs, threads)

    def _prepare_for_loss(self, plan: Plan) -> None:
        """Set the reference filter's alpha and the forced intra macroblocks, for the schemes that have them."""
        if prediction := self._coding.prediction:
            self.encoder.shift_alpha(prediction.filter_at(plan.typical_loss).weight - prediction.usual_filter.weight)
        if self._refresh:
            self.encoder.analyses.column("must_be_intra")[:] = self._refresh.choose(plan.typical_loss)

    def _code_slices(self, plan: Plan, lambda_: float, cut_bits: float) -> tuple[list[ChosenSlice], float]:
        """The frame's slices at this lambda, and all the bits that they cost."""
        slicing = self._settings.slices
        max_bytes = plan.slice_bytes if slicing == "auto" else None if slicing == "row" else slicing
        slices = self._search.code_frame(plan, lambda_ * self._symbols.factor, max_bytes, cut_bits)
        return slices, sum(chosen.bits for chosen in slices)

    def _should_drop(self, slices: list[ChosenSlice], plan: Plan, lambda_: float, refresh: Refresh) -> bool:
        """Whether the frame just coded is not worth its packets, and may be left out."""
        may_drop = plan.may_drop and refresh is Refresh.NONE and self._dropped_frames < _MAX_DROPPED_FRAMES
        return may_drop and not self._search.is_worth_sending(slices, lambda_ * self._symbols.factor)

    def _drop_frame(self) -> CodedFrame:
        encoder = self.encoder
        errors = squared_errors(encoder.source, encoder.reference)
        self._dropped_frames += 1
        self._references.abandon_frame()
        self._rate.end_frame(0.0)
        return CodedFrame([], b"", dropped_frame_detail(errors, self._passing_damage.advance(())))

    def _packetise(
        self, slices: list[ChosenSlice], picture: PictureAtRisk, plan: Plan, parameter_copies: int
    ) -> Packetiser:
        is_wanted = self._policy.uses_loss_distortion
        loss_distortions = squared_errors(picture.reconstruction, picture.concealed) if is_wanted else None
        packed = Packetiser(plan, self.encoder.coding_errors, loss_distortions)
        packed.add_parameter_sets(self.encoder.parameter_sets, parameter_copies, are_new=self._previous is None)
        for chosen in slices:
            packed.add_slice(chosen)
        return packed

    def _forecast(self, index: int, picture: PictureAtRisk, packed: Packetiser) -> NDArray[np.float32] | None:
        """Give the tracker the frame, and return each macroblock's expected squared luma error at the receiver."""
        encoder = self.encoder
        if not self._tracker:
            return None
        is_spared = index == 0 and self._settings.intact_first_frame
        payloads = [
            SentPayload(packet.payload.data, span, 0.0 if is_spared else packet.loss, packet.is_repeat)
            for packet, span in zip(packed.packets, packed.spans, strict=True)
        ]
        listed, held = self._references.listed, self._references.held
        sent = SentPicture(index, encoder.number, encoder.header, picture, encoder.reference, listed, held, payloads)
        errors = self._tracker.add(sent, encoder.source)
        passing = self._passing_damage.advance(() if is_spared else packed.packets)
        return (encoder.coding_errors if errors is None else errors) + np.float32(passing / encoder.mb_count)
