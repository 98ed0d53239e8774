"""The coders of the schemes `visibility-eep` and `visibility`."""

from collections import deque
from dataclasses import dataclass, field, replace

import numpy as np

from ....common.events import SliceSent
from ....common.fec.codes import RadioCode
from ....common.fec.registry import code_rates
from ....common.h264.nal import join_annex_b
from ....common.video.frame import Frame
from ....common.wire.h264_payload import fragment_unit, packetize
from ...coder import MAX_PAYLOAD_BYTES, CodedFrame, Coder, FrameRequest, Payload
from ...h264.coder import H264Coder
from ...scheme import StreamSettings
from .allocation import Allocator
from .factors import Analyser, PictureReading, frames_affected, with_context
from .knapsack import Choice
from .model import Factors
from .source import CodedPicture, PictureSource
from .weights import Weights


def _pack(picture: CodedPicture, codes: list[RadioCode], equal: RadioCode) -> CodedFrame:
    """A picture's packets. Parameter sets get the strongest code, since the paper takes their arrival for granted."""
    strongest = code_rates(equal.family)[-1]
    payloads = [Payload(data, strongest) for data in packetize(picture.parameter_sets, MAX_PAYLOAD_BYTES).payloads]
    payload_ranges = []
    for nal, code in zip(picture.slices, codes, strict=True):
        first = len(payloads)
        payloads += [Payload(data, code) for data in fragment_unit(nal, MAX_PAYLOAD_BYTES)]
        payload_ranges.append(range(first, len(payloads)))
    records = zip(picture.detail.slices, payload_ranges, codes, strict=False)  # a ready-made stream lists none
    slices = [replace(sent, payloads=payload_range, code=code) for sent, payload_range, code in records]
    stream = join_annex_b([*picture.parameter_sets, *picture.slices])
    return CodedFrame(payloads, stream, replace(picture.detail, slices=slices))


class EqualCoder(Coder):
    """Sends every slice under the same code."""

    effort_range = H264Coder.effort_range

    def __init__(self, source: PictureSource, equal: RadioCode) -> None:
        self._source, self._equal = source, equal

    def encode(self, frame: Frame, request: FrameRequest) -> CodedFrame:
        picture = self._source.picture(frame, request)
        return _pack(picture, [self._equal] * len(picture.slices), self._equal)


@dataclass
class _Waiting:
    """A picture, and what has been found and decided for each of its slices."""

    picture: CodedPicture
    reading: PictureReading
    choice: Choice
    factors: list[Factors] = field(default_factory=list)
    losses: list[float] = field(default_factory=list)


class VisibilityCoder(Coder):
    """Keeps a GOP back, and shares out its bits when its first frame has to leave.

    A cut early in the next GOP hides losses at the end of this one, so the frames still waiting are allocated again.
    """

    effort_range = H264Coder.effort_range

    def __init__(
        self,
        settings: StreamSettings,
        source: PictureSource,
        analyser: Analyser,
        weights: Weights,
        allocator: Allocator,
        gop_frames: int,
    ) -> None:
        self.delay_frames = gop_frames
        self._waiting: deque[_Waiting] = deque()
        self._settings, self._source, self._analyser = settings, source, analyser
        self._weights, self._allocator = weights, allocator
        self._allocated_gop: int | None = None
        allocator.warm_up()

    def encode(self, frame: Frame, request: FrameRequest) -> CodedFrame:
        picture = self._source.picture(frame, request)
        reading = self._analyser.read(request.index, frame, [*picture.parameter_sets, *picture.slices])
        slices = [
            SliceSent(each.span.start, each.span.stop - each.span.start, len(each.nal), range(0))
            for each in reading.slices
        ]
        picture = picture._replace(
            slices=[each.nal for each in reading.slices], detail=replace(picture.detail, slices=slices)
        )
        equal = self._allocator.codes.index(self._allocator.equal)
        self._waiting.append(_Waiting(picture, reading, np.full(len(slices), equal)))
        if reading.starts_scene:
            self._allocated_gop = None
        return self._packed(self._waiting[-1])

    def finish(self, coded: CodedFrame) -> CodedFrame:
        gop = self._gop_of(self._waiting[0])
        if gop != self._allocated_gop:
            self._allocated_gop = gop
            self._allocate([each for each in self._waiting if self._gop_of(each) == gop])
        leaving = self._waiting.popleft()
        if leaving.losses:
            self._weights.add_sent(leaving.reading, leaving.factors, leaving.losses)
        return self._packed(leaving)

    def _gop_of(self, waiting: _Waiting) -> int:
        return waiting.reading.index // self.delay_frames

    def _packed(self, waiting: _Waiting) -> CodedFrame:
        codes = [self._allocator.codes[code] for code in waiting.choice]
        return _pack(waiting.picture, codes, self._allocator.equal)

    def _allocate(self, gop: list[_Waiting]) -> None:
        """Choose the codes of these pictures, which are the waiting ones of a GOP."""
        readings = [each.reading for each in self._waiting]
        unseen_frames = self.delay_frames if len(readings) > len(gop) else 0  # of a stream with longer GOPs
        at_risk, weights = [], []
        for position, factors in enumerate(with_context(readings, len(gop), float(self._settings.video.fps))):
            each = gop[position]
            each.factors = factors
            # Taking the bits of a frame that the channel spares would be no fair gain over equal protection.
            if factors and not (each.reading.index == 0 and self._settings.intact_first_frame):
                at_risk.append(each)
                weights += self._weights.of(each.reading, factors, frames_affected(readings, position, unseen_frames))
        if not at_risk:
            return
        menu = self._allocator.menu([nal for each in at_risk for nal in each.picture.slices])
        choice = self._allocator.choose(menu, np.array(weights), np.concatenate([each.choice for each in at_risk]))
        losses = menu.losses[np.arange(len(choice)), choice].tolist()
        for each in at_risk:
            count = len(each.choice)
            each.choice, each.losses, choice, losses = choice[:count], losses[:count], choice[count:], losses[count:]
