"""Follows what the receiver has, and from that the drift that the next frame must reckon with.

Once reports have told the fate of all of a frame's packets, a mirror of the receiver's decoder gives its picture
exactly. The estimate then starts afresh from there, so that it holds real damage, and only the risks still open.
"""

from collections import deque
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ....common.h264.concealment import Concealment
from ....common.h264.decoder import Decoder
from ....common.h264.picture import Picture
from ....common.h264.reference_filter import ReferenceFilter
from ....common.h264.references import References
from ....common.h264.slice_header import SliceHeader
from ....common.video.pixel_cost import squared_errors
from ....common.wire.h264_payload import depacketize
from ...coder import PacketStatus
from .drift import Drift
from .estimate import Estimate, PictureAtRisk, Pictures

_REPLAY_INTERVAL = 3  # frames; only news of a loss is worth estimating the open frames again at once
_UNREPORTED_LOSS = 0.01  # at least, for a payload whose planned retransmission cannot have happened
_NEGLIGIBLE_MSE = 0.02


@dataclass
class SentPayload:
    """One payload of a frame."""

    data: bytes
    macroblocks: slice  # those that are lost with it
    loss: float
    status: PacketStatus = PacketStatus.PENDING


@dataclass
class SentPicture:
    index: int
    header: SliceHeader
    picture: PictureAtRisk
    reference: Picture  # made from it, for the next picture
    payloads: list[SentPayload]
    parameter_sets: list[bytes]

    def macroblock_losses(self) -> NDArray[np.float32]:
        survival = np.ones(self.header.sps.width_mbs * self.header.sps.height_mbs)
        for payload in self.payloads:
            if payload.loss:
                survival[payload.macroblocks] *= 1 - payload.loss
        return (1 - survival).astype(np.float32)

    def add_to(self, before: Estimate, after: Estimate, source: Picture | None = None) -> NDArray[np.float32] | None:
        source, reference_filter = source or self.picture.reconstruction, ReferenceFilter.of_picture(self.header)
        return after.advance(source, self.picture, self.macroblock_losses(), reference_filter, before)

    def has(self, status: PacketStatus) -> bool:
        return any(payload.status is status for payload in self.payloads)


class Tracker:
    def __init__(self, new_estimate: Callable[[], Estimate], concealment: Concealment, has_reports: bool) -> None:
        self._concealment: Concealment = concealment
        self._has_reports = has_reports
        self._latest = new_estimate()
        self._settled = new_estimate()  # up to the first frame that is still open
        self._open: deque[SentPicture] = deque()
        self._mirror: Decoder | None = Decoder(concealment)  # None once the receiver's state can only be guessed
        self._parameter_sets: list[bytes] = []  # that the receiver is known to hold
        self._intact = References()  # what the receiver would hold had nothing been lost
        self._frames_in_doubt = 0  # so many more must match before none of its references can be damaged
        self._news_of_loss = self._news = False
        self._frames_since_replay = 0

    @property
    def is_guessing(self) -> bool:
        """Reports went missing, and there has been no key frame since."""
        return self._mirror is None and not any(sent.header.is_idr for sent in self._open)

    def add(self, sent: SentPicture, source: Picture) -> NDArray[np.float32] | None:
        """Returns each macroblock's expected squared luma error, or None if that is just its coding error."""
        errors = sent.add_to(self._newest(), self._latest, source)
        if self._has_reports:
            self._open.append(sent)
            if not any(payload.loss for payload in sent.payloads):
                sent.picture.forget_concealed()
        return errors

    def report(self, frame_index: int, payload_index: int, status: PacketStatus) -> None:
        """The first status stands."""
        sent = next((sent for sent in self._open if sent.index == frame_index), None)
        if sent is None or (payload := sent.payloads[payload_index]).status is not PacketStatus.PENDING:
            return
        loss = {PacketStatus.RECEIVED: 0.0, PacketStatus.LOST: 1.0}.get(status, max(payload.loss, _UNREPORTED_LOSS))
        self._news |= loss != payload.loss
        self._news_of_loss |= status is PacketStatus.LOST
        payload.status, payload.loss = status, loss

    def drift(self) -> Drift:
        """Call once for each frame."""
        while self._open and not self._open[0].has(PacketStatus.PENDING):
            self._settle(self._open.popleft())
        self._frames_since_replay += 1
        if self._news_of_loss or (self._news and self._frames_since_replay >= _REPLAY_INTERVAL):
            self._replay()
        return self._newest().drift

    def _newest(self) -> Estimate:
        return self._latest if self._open or not self._has_reports else self._settled

    def _settle(self, sent: SentPicture) -> None:
        settled = self._settled
        self._intact = self._intact.after(sent.header, sent.reference)
        was_clean = self._mirror is not None and not self._frames_in_doubt
        if all(payload.status is PacketStatus.RECEIVED for payload in sent.payloads) and (
            was_clean or sent.header.is_idr
        ):
            self._resume(sent)
            return
        self._news = True
        if self._mirror is None or sent.has(PacketStatus.UNREPORTED):
            self._mirror = None
            sent.add_to(settled, settled)
            return
        arrived = [
            (at, payload.data) for at, payload in enumerate(sent.payloads) if payload.status is PacketStatus.RECEIVED
        ]
        shown = self._mirror.decode_picture([*self._parameter_sets, *depacketize(arrived)])
        if shown is None:
            self._mirror = None
            return
        ours = Pictures(sent.picture.reconstruction, sent.reference)
        theirs = Pictures(shown.picture, self._mirror.reference_after(sent.header, shown.picture))
        if all(squared_errors(*pair).mean() < 256 * _NEGLIGIBLE_MSE for pair in zip(ours, theirs, strict=True)):
            settled.drift.is_present = False
            self._frames_in_doubt = max(self._frames_in_doubt - 1, 0)
        else:
            settled.observe(ours, theirs)
            self._frames_in_doubt = sent.header.sps.max_references

    def _resume(self, sent: SentPicture) -> None:
        self._mirror = Decoder.resumed(self._concealment, sent.header, sent.picture.reconstruction, self._intact)
        self._settled.drift.is_present, self._frames_in_doubt = False, 0
        self._parameter_sets = sent.parameter_sets

    def _replay(self) -> None:
        before = self._settled
        for sent in self._open:
            sent.add_to(before, self._latest)
            before = self._latest
        self._news_of_loss = self._news = False
        self._frames_since_replay = 0
