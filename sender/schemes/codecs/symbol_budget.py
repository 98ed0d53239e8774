"""How many symbols a group of frames may have, and how they are cut into packets."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from ....common.codecs.fragments import fragment
from ....common.errors import InputError
from ....common.fec.codes import ANALOG
from ....common.radio.analog import MAX_GROUP_SYMBOLS, Label, analog_payload
from ....common.wire.radio import ANALOG_LABEL_BYTES, MAX_ANALOG_SYMBOLS
from ...accounting import packet_bits
from ...coder import MAX_PAYLOAD_BYTES, Payload
from ...protection.radio_codes import offered_codes, payload_limit
from ...scheme import StreamSettings
from ...transport.announcer import GOODBYES, REPEAT_AFTER_S, REPORT_INTERVAL_S

# The sender's RTCP, as the announcer writes it. A description also holds the decoder's spec, padded to whole words.
_REPORT_BYTES, _DESCRIPTION_BYTES, _GOODBYE_BYTES = 48, 40, 16
_SIDE_PACKET_S = 0.07  # of air time for a packet of side information; a longer one would crowd out the next frame
_LEAST_SIDE_BYTES = 32  # smaller packets would be mostly header
_OPEN_ENDED_S = 5.0  # in which a stream of unknown length pays for its opening descriptions


@dataclass(frozen=True)
class SymbolBudget:
    """What a group of frames may send, once headers and RTCP have had their share."""

    _symbols: int
    _side_cost: Callable[[int], int] = field(repr=False)

    def symbols(self, side_bytes: int = 0) -> int:
        """How many complex symbols fit beside so much side information."""
        return max(self._symbols - self._side_cost(side_bytes), 0)


class SymbolPlanner:
    """Gives every frame of a stream the same number of symbols, since a learned codec's output has one size."""

    def __init__(self, settings: StreamSettings, decoding: str, delay_frames: int) -> None:
        self._accounting, self._fps = settings.accounting, float(settings.video.fps)
        self._header_symbols = packet_bits(ANALOG_LABEL_BYTES, ANALOG, self._accounting)
        self._control_per_frame = _control_symbols_per_s(settings, decoding, delay_frames) / self._fps
        self._side_code = offered_codes(settings)[-1]

    def budget(self, symbol_rate: float, frame_count: int) -> SymbolBudget:
        """The budget of a group of so many frames. Raises InputError if it is too small or too large to use."""
        gross = symbol_rate / self._fps - self._control_per_frame
        packets = max(1, math.ceil(gross / (MAX_ANALOG_SYMBOLS + self._header_symbols)))
        net = min(math.floor(gross - packets * self._header_symbols), packets * MAX_ANALOG_SYMBOLS)
        if net < 1:
            needed = math.ceil((self._control_per_frame + self._header_symbols) * self._fps)
            raise InputError(f"headers and RTCP alone take {needed} symbols a second, of a budget of {symbol_rate:.0f}")
        if net * frame_count > MAX_GROUP_SYMBOLS:
            raise InputError(f"a group can have {MAX_GROUP_SYMBOLS} symbols: lower the budget or group_frames")
        return SymbolBudget(net * frame_count, lambda size: self._cost(self._side_payloads(bytes(size), symbol_rate)))

    def shares(
        self, symbols: NDArray[np.complex128], side: bytes | None, symbol_rate: float, frame_count: int
    ) -> list[list[Payload]]:
        """A group's payloads, as one list for each frame period.

        The periods cost the same, as far as the side information allows, which goes first. Each ends on analog symbols,
        since RTCP is charged under the code of the packet before it.
        """
        unsent, count = self._side_payloads(side, symbol_rate), len(symbols)
        total, side_cost, stop, shares = self._cost(unsent) + count, 0, 0, []
        for period in range(1, frame_count + 1):
            due, share = total * period // frame_count, []
            while unsent and side_cost < due:
                share.append(unsent.pop(0))
                side_cost += self._cost(share[-1:])
            start, stop = stop, max(stop, due - side_cost)
            packets = max(1, math.ceil((stop - start) / MAX_ANALOG_SYMBOLS))
            for first, end in pairwise(start + (stop - start) * cut // packets for cut in range(packets + 1)):
                share.append(Payload(analog_payload(symbols[first:end], Label(first, count, frame_count)), ANALOG))
            shares.append(share)
        return shares

    def _side_payloads(self, side: bytes | None, symbol_rate: float) -> list[Payload]:
        fitting_bytes = int(_SIDE_PACKET_S * symbol_rate * self._side_code.efficiency / 8)
        max_bytes = payload_limit(min(max(fitting_bytes, _LEAST_SIDE_BYTES), MAX_PAYLOAD_BYTES), self._side_code)
        return [Payload(piece, self._side_code) for piece in fragment([side] if side else [], False, max_bytes)]

    def _cost(self, payloads: list[Payload]) -> int:
        return sum(packet_bits(len(payload.data), payload.code, self._accounting) for payload in payloads)


def _control_symbols_per_s(settings: StreamSettings, decoding: str, delay_frames: int) -> float:
    """The symbols a second that RTCP takes over the whole stream. Beside analog packets, each bit costs a symbol."""
    duration_s = settings.frame_count / settings.video.fps if settings.frame_count else _OPEN_ENDED_S
    report_bits = 8 * _REPORT_BYTES + settings.accounting.ip_udp_bits
    description_bits = 8 * (_DESCRIPTION_BYTES + len(decoding) + -len(decoding) % 4)
    descriptions = len(REPEAT_AFTER_S) + math.ceil(duration_s / REPORT_INTERVAL_S)
    is_short = duration_s + (delay_frames - 1) / settings.video.fps < REPORT_INTERVAL_S
    goodbye_bits = report_bits + 8 * _GOODBYE_BYTES + description_bits * is_short
    return float((descriptions * (report_bits + description_bits) + GOODBYES * goodbye_bits) / duration_s)
