"""The coder of the multimode schemes. Each frame but a group's first is predicted from the last reconstruction."""

import math

import numpy as np

from ....common.events import FrameDetail, SliceSent
from ....common.multimode.blocks import LUMA, MB_SIDE, Blocks, Grid
from ....common.multimode.codebook import Codebook
from ....common.multimode.design import MODE_CODE
from ....common.video.frame import Frame
from ...coder import CodedFrame, Coder, FrameRequest, Payload
from ...scheme import StreamSettings
from .mode_decision import code_blocks
from .packets import CodedPicture, air_bits
from .rate_control import GroupRateControl
from .switching import DesignSwitch

_MAX_RETRIES = 3  # a bound on the time that a frame takes; each at least doubles lambda


class MultimodeCoder(Coder):
    """Codes each frame with the design nearest to rate control's lambda, or with the one that feedback suggests."""

    def __init__(self, settings: StreamSettings, codebook: Codebook, follows_feedback: bool = False) -> None:
        video = settings.video
        self._codebook, self._settings = codebook, settings
        self._grid = grid = Grid(video.width, video.height)
        self._rate = GroupRateControl(
            codebook.ladders[0], codebook.recipe.group_frames, grid.mb_count, float(video.fps), settings.frame_count
        )
        self._switch = DesignSwitch(codebook) if follows_feedback else None
        self.reference = grid.grey()
        self._channel_errors = np.zeros(len(self.reference[LUMA]), np.float32)  # expected, since the group began

    def encode(self, frame: Frame, request: FrameRequest) -> CodedFrame:
        self._rate.begin_frame(request)
        if self._switch:
            self._switch.follow(request.link, request.now_s)
        source = self._grid.transform(frame)
        if self._rate.must_skip:
            return CodedFrame([], b"", self._detail(source, [], is_intra=False))
        picture = self._code_within_rate(source, min(self._rate.group_bits, request.max_bits or math.inf))
        self._rate.end_frame(request, float(picture.mb_bits.sum()))
        self.reference = [coded.reconstruction for coded in picture.components]
        self._channel_errors *= not picture.is_intra
        luma_choices = picture.design.sets_for(picture.is_intra)[LUMA]
        self._channel_errors += luma_choices.channel_errors[picture.components[LUMA].modes]
        packets = list(picture.packets(self._settings.slices))
        return CodedFrame([payload for _, payload in packets], b"", self._detail(source, packets, picture.is_intra))

    def _code_within_rate(self, source: list[Blocks], max_bits: float) -> CodedPicture:
        """Code the frame, again at a higher lambda if it takes more than `max_bits`."""
        lambda_ = self._rate.lambda_()
        picture = self._code(source, lambda_)
        self._rate.observe(lambda_, float(picture.mb_bits.sum()))
        if picture.is_intra:  # it takes much of the group's bits, so it is worth coding again with its cost known
            lambda_ = self._rate.lambda_()
            picture = self._code(source, lambda_)
        for _ in range(_MAX_RETRIES):
            if (excess := float(picture.mb_bits.sum()) / max(max_bits, 1.0)) <= 1:
                break
            lambda_ *= 2 * excess**2
            picture = self._code(source, lambda_)
        return picture

    def _code(self, source: list[Blocks], lambda_: float) -> CodedPicture:
        rung, is_intra = self._rate.rung(lambda_), self._rate.is_intra
        design = self._switch.design(rung) if self._switch else self._codebook.ladders[0][rung]
        predictions = self._grid.grey() if is_intra else self.reference
        components = [
            code_blocks(blocks, prediction, choices, self._codebook.quantisers, lambda_)
            for blocks, prediction, choices in zip(source, predictions, design.sets_for(is_intra), strict=True)
        ]
        return CodedPicture(self._codebook, self._grid, design, is_intra, components)

    def _detail(self, source: list[Blocks], packets: list[tuple[range, Payload]], is_intra: bool) -> FrameDetail:
        """The frame's record. Its forecast is for the states that the design was trained on, and no lost packet."""
        misses = source[LUMA] - self.reference[LUMA]
        errors = np.einsum("ij,ij->i", misses, misses) + self._channel_errors
        mse_map = errors.reshape(*self._grid.shape, -1).sum(axis=2) / np.float32(MB_SIDE**2)
        slices = [
            SliceSent(span.start, len(span), -(-air_bits(payload) // 8), range(number, number + 1), MODE_CODE)
            for number, (span, payload) in enumerate(packets)
        ]
        return FrameDetail(slices, float(mse_map.mean()), None, np.full(self._grid.shape, is_intra), mse_map)
