"""Follows what the receiver holds, and from that the drift of each picture that the next frame may predict from.

A frame is *open* until each of its packets has a final status, and then it is *settled*. A mirror of the receiver's
decoder gives a settled picture exactly. The estimate starts afresh from there, so that it holds real damage and only
the risks of the open frames. A picture is *unknown* if it depends on packets that no report ever covered. Its drift is
then only a guess.
"""

from collections import deque
from collections.abc import Collection, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ....common.h264.concealment import Concealment
from ....common.h264.decoder import Decoder, warm_up_decoder
from ....common.h264.nal import is_slice
from ....common.h264.picture import Picture
from ....common.h264.pixel_cost import squared_errors
from ....common.h264.reference_filter import ReferenceFilter
from ....common.h264.slice_header import SliceHeader
from ....common.wire.h264_payload import depacketize
from ...coder import PacketStatus
from .drift import Drift
from .estimate import Drifts, Estimator, PictureAtRisk, Pictures, Step

_REPLAY_INTERVAL = 3  # frames; only a newly reported loss is worth estimating the open frames again at once
_UNREPORTED_LOSS = 0.01  # at least, for a payload whose planned retransmission cannot have happened
_NEGLIGIBLE_ERROR = 256 * 0.02  # in a macroblock, on average: 0.02 dB of a picture at 42 dB


@dataclass
class SentPayload:
    """One payload of a frame."""

    data: bytes
    macroblocks: slice  # those that are lost with it
    loss: float
    is_repeat: bool  # of parameter sets
    status: PacketStatus = PacketStatus.PENDING


@dataclass
class SentPicture:
    """A coded frame. Pictures are known by the encoder's numbers, which leave out the frames that were dropped."""

    index: int
    number: int
    header: SliceHeader
    picture: PictureAtRisk
    reference: Picture  # made from it, for later pictures
    references: Sequence[int]  # its reference list
    held: Collection[int]  # the pictures that later ones may still predict from
    payloads: list[SentPayload]

    @property
    def is_received(self) -> bool:
        return all(payload.status is PacketStatus.RECEIVED for payload in self.payloads)

    @property
    def has_slice(self) -> bool:
        """Whether a whole slice has arrived, and with it the frame's commands to the reference store."""
        return self.is_received or any(map(is_slice, self.received_units()))

    def has(self, status: PacketStatus) -> bool:
        return any(payload.status is status for payload in self.payloads)

    def macroblock_losses(self) -> NDArray[np.float32]:
        """Each macroblock's probability of being lost, as the reports so far leave it."""
        survival = np.ones(self.header.sps.width_mbs * self.header.sps.height_mbs)
        for payload in self.payloads:
            if payload.loss:
                survival[payload.macroblocks] *= 1 - payload.loss
        return (1 - survival).astype(np.float32)

    def received_units(self) -> list[bytes]:
        numbered = enumerate(self.payloads)
        return depacketize([(at, payload.data) for at, payload in numbered if payload.status is PacketStatus.RECEIVED])

    def is_unknown_after(self, unknown: Collection[int]) -> bool:
        """Whether it is unknown, given the pictures before it that are."""
        conceals_from_unknown = self.number - 1 in unknown and self.has(PacketStatus.LOST)
        is_unreported = any(p.status is PacketStatus.UNREPORTED and not p.is_repeat for p in self.payloads)
        return is_unreported or conceals_from_unknown or any(n in unknown for n in self.references)


class Tracker:
    """Keeps the drift of the held pictures up to date. For each frame, call `update`, any queries, then `add`."""

    def __init__(self, estimator: Estimator, concealment: Concealment, has_reports: bool) -> None:
        self._estimator, self._has_reports = estimator, has_reports
        self._mirror = Decoder(concealment)
        self._open: deque[SentPicture] = deque()
        # The pictures that have drift: as of the last frame that is settled, and as of the last one sent.
        self._settled: dict[int, Drifts] = {}
        self._latest: dict[int, Drifts] = {}
        self._settled_unknown: set[int] = set()
        self._unknown: set[int] = set()
        self._is_stale = False  # reports have changed what `_latest` was worked out from
        self._has_new_loss = False
        self._frames_since_replay = 0

    def warm_up(self) -> None:
        """Load the kernels that only a loss calls for."""
        self._estimator.warm_up()
        if self._has_reports:
            warm_up_decoder()

    def drift_of(self, number: int) -> Drift | None:
        """A picture's drift as a reference, or None if it has none."""
        drifts = self._latest.get(number)
        return drifts.reference if drifts else None

    def is_open(self, number: int) -> bool:
        return bool(self._open) and self._open[0].number <= number

    def is_unknown(self, number: int) -> bool:
        return number in self._unknown

    def add(self, sent: SentPicture, source: Picture) -> NDArray[np.float32] | None:
        """Enter a frame. Returns each macroblock's expected squared luma error, or None if that is its coding error."""
        errors = self._estimate(self._latest, sent, source)
        if self._has_reports:
            self._open.append(sent)
            if not any(payload.loss for payload in sent.payloads):
                sent.picture.forget_concealed()
        return errors

    def report(self, frame_index: int, payload_index: int, status: PacketStatus) -> None:
        """Take note of a payload's final status. The first one stands."""
        sent = next((sent for sent in self._open if sent.index == frame_index), None)
        if sent is None or (payload := sent.payloads[payload_index]).status is not PacketStatus.PENDING:
            return
        loss = {PacketStatus.RECEIVED: 0.0, PacketStatus.LOST: 1.0}.get(status, max(payload.loss, _UNREPORTED_LOSS))
        self._is_stale |= loss != payload.loss
        self._has_new_loss |= status is PacketStatus.LOST
        payload.status, payload.loss = status, loss

    def update(self) -> list[SentPicture]:
        """Take up the reports. Returns the frames that they have settled."""
        settled = []
        while self._open and not self._open[0].has(PacketStatus.PENDING):
            settled.append(self._open.popleft())
            self._settle(settled[-1])
        self._unknown = set(self._settled_unknown)
        for sent in self._open:
            if sent.is_unknown_after(self._unknown):
                self._unknown.add(sent.number)
        self._frames_since_replay += 1
        is_replay_due = self._frames_since_replay >= _REPLAY_INTERVAL or not self._open
        if self._has_new_loss or (self._is_stale and is_replay_due):
            self._replay()
        return settled

    def _estimate(
        self, drifts: dict[int, Drifts], sent: SentPicture, source: Picture | None = None
    ) -> NDArray[np.float32] | None:
        """Bring `drifts` up to date with one more picture, and return its expected errors."""
        step = Step(
            source or sent.picture.reconstruction,
            sent.picture,
            sent.macroblock_losses(),
            ReferenceFilter.of_picture(sent.header),
            [drifts.get(number) for number in sent.references],
            drifts.get(sent.number - 1),
        )
        its_drifts, errors = self._estimator.advance(step) or (None, None)
        _record_drifts(drifts, sent, its_drifts)
        return errors

    def _settle(self, sent: SentPicture) -> None:
        """Find what the receiver made of a frame whose packets all have their final status."""
        is_unknown = sent.is_unknown_after(self._settled_unknown)
        if sent.is_received and not is_unknown and self._settled.keys().isdisjoint(sent.references):
            self._adopt(sent)
        elif is_unknown or not self._decode(sent):
            self._is_stale = True
            self._settled_unknown.add(sent.number)
            self._estimate(self._settled, sent)
        self._settled_unknown.intersection_update(sent.held)

    def _adopt(self, sent: SentPicture) -> None:
        """Hand the mirror a picture that arrived undamaged, so that it need not decode it."""
        if sent.header.is_idr:
            list(self._mirror.parse_all(sent.received_units()))  # for the parameter sets
        self._mirror.adopt(sent.header, sent.picture.reconstruction, sent.reference)
        _record_drifts(self._settled, sent, None)

    def _decode(self, sent: SentPicture) -> bool:
        """Measure a damaged picture's drift in the mirror. False if the receiver has no picture at all."""
        shown = self._mirror.decode_picture(sent.received_units())
        if shown is None:
            return False
        ours = Pictures(sent.picture.reconstruction, sent.reference)
        theirs = Pictures(shown.picture, self._mirror.reference_after(sent.header, shown.picture))
        is_same = all(squared_errors(*pair).mean() < _NEGLIGIBLE_ERROR for pair in zip(ours, theirs, strict=True))
        _record_drifts(self._settled, sent, None if is_same else self._estimator.observe(ours, theirs))
        self._is_stale = True
        return True

    def _replay(self) -> None:
        """Estimate the open frames again, from the last settled one."""
        self._latest = dict(self._settled)
        for sent in self._open:
            self._estimate(self._latest, sent)
        self._has_new_loss = self._is_stale = False
        self._frames_since_replay = 0


def _record_drifts(drifts: dict[int, Drifts], sent: SentPicture, its_drifts: Drifts | None) -> None:
    """Add a picture's drift, if it has any, and forget that of the pictures which are no longer held."""
    for number in drifts.keys() - set(sent.held):
        del drifts[number]
    if its_drifts:
        drifts[sent.number] = its_drifts
