"""Cutting a frame's slices into RTP payloads, each with what its loss would cost."""

import numpy as np
from numpy.typing import NDArray

from ...common.events import SliceSent
from ...common.wire.h264_payload import aggregate_units, fragment_unit
from ..coder import Payload
from ..protection.policy import Option, PayloadAtRisk, Plan
from ..protection.radio_codes import payload_limit
from .slice_search import ChosenSlice

_ALL_MACROBLOCKS, _NO_MACROBLOCKS = slice(None), slice(0)


class Packetiser:
    """Collects one frame's packets, in the order of sending."""

    def __init__(
        self, plan: Plan, coding_errors: NDArray[np.float32], loss_distortions: NDArray[np.float32] | None
    ) -> None:
        """`loss_distortions` is each macroblock's squared error if it were concealed, for a policy that uses it."""
        self.packets: list[PayloadAtRisk] = []
        self.spans: list[slice] = []  # the macroblocks that are lost with each packet
        self._plan, self._coding_errors, self._loss_distortions = plan, coding_errors, loss_distortions
        self._slices: list[tuple[ChosenSlice, range]] = []

    @property
    def payloads(self) -> list[Payload]:
        return [packet.payload for packet in self.packets]

    def add_parameter_sets(self, parameter_sets: list[bytes], copies: int, are_new: bool) -> None:
        """Add the SPS and PPS under the strongest protection. While they are new, losing them loses the picture."""
        loss_distortion = self._loss_distortion(_ALL_MACROBLOCKS) if are_new else 0.0
        span = _ALL_MACROBLOCKS if are_new and copies == 1 else _NO_MACROBLOCKS
        for _ in range(copies):
            self._add(aggregate_units(parameter_sets), self._plan.options[-1], loss_distortion, 0.0, span)
            self.packets[-1].is_repeat = not are_new

    def add_slice(self, chosen: ChosenSlice) -> None:
        """Add a slice as one packet or as equal fragments. A discarded slice gets no packet."""
        first, span = len(self.packets), chosen.coded.span
        if chosen.option:
            fragments = fragment_unit(chosen.coded.nal, payload_limit(self._plan.packet_bytes, chosen.option.code))
            lost, coded = self._loss_distortion(span), float(self._coding_errors[span].sum())
            for data in fragments:
                self._add(data, chosen.option, lost / len(fragments), coded / len(fragments), span)
        self._slices.append((chosen, range(first, len(self.packets))))

    def slices_sent(self) -> list[SliceSent]:
        """The slices as an observer sees them, under the codes that their packets now have."""
        return [
            SliceSent(
                chosen.coded.first_mb,
                chosen.coded.end_mb - chosen.coded.first_mb,
                len(chosen.coded.nal),
                indices,
                self.packets[indices[0]].payload.code if indices else None,
            )
            for chosen, indices in self._slices
        ]

    def _add(self, data: bytes, option: Option, if_lost: float, if_received: float, span: slice) -> None:
        self.packets.append(PayloadAtRisk(Payload(data, option.code), if_lost, if_received, option.loss(len(data))))
        self.spans.append(span)

    def _loss_distortion(self, span: slice) -> float:
        return 0.0 if self._loss_distortions is None else float(self._loss_distortions[span].sum())
