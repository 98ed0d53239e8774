"""What a packet costs against the bit rate, and how far the sender has run ahead of that rate."""

import math
from functools import lru_cache

from ..common.accounting import Accounting
from ..common.fec.codes import ANALOG, Part, RadioCode
from ..common.fec.registry import coded_bits, part_bits
from ..common.wire.radio import ANALOG_LABEL_BYTES, ANALOG_SYMBOL_BYTES, control_bytes
from ..common.wire.rtp import RTP_HEADER_BYTES
from .coder import FrameRequest


def charge(header_bits: int, body_bits: int, code: RadioCode | None, accounting: Accounting) -> int:
    """What a datagram counts against the budget: bits, or under a symbol budget symbols.

    In symbols, a bit of header costs as much as a bit of payload does under the packet's code.
    """
    if code is None or not accounting.counts_symbols:
        return accounting.counted_bits(header_bits, body_bits)
    if code == ANALOG and body_bits:  # the label opens the payload, but crosses the link as the header does
        header_bits, body_bits = header_bits + 8 * ANALOG_LABEL_BYTES, body_bits - 8 * ANALOG_LABEL_BYTES
    bits_per_symbol = 8 * ANALOG_SYMBOL_BYTES if code == ANALOG else code.bits_per_symbol
    return body_bits // bits_per_symbol + math.ceil((header_bits + accounting.ip_udp_bits) / code.efficiency)


@lru_cache(maxsize=1 << 15)
def packet_bits(payload_bytes: int, code: RadioCode | None, accounting: Accounting = Accounting.WIRE) -> int:
    """What a packet with this payload counts against the budget."""
    if code is None:
        return accounting.counted_bits(8 * RTP_HEADER_BYTES, 8 * payload_bytes)
    bits = 8 * payload_bytes if code == ANALOG else coded_bits(code, payload_bytes)
    return charge(8 * (RTP_HEADER_BYTES + control_bytes(code)) + -bits % 8, bits, code, accounting)


def part_charge(part: Part, payload_bytes: int, accounting: Accounting) -> int:
    """What a packet of incremental redundancy counts against the budget."""
    bits = part_bits(part, payload_bytes)
    return charge(8 * (RTP_HEADER_BYTES + control_bytes(part.code, True)) + -bits % 8, bits, part.code, accounting)


class RateDebt:
    """The bits spent beyond those that the rate has allowed so far. A negative debt is credit."""

    def __init__(self, spent_bits: float = 0.0) -> None:
        self.spent_bits = self._allowed_bits = spent_bits

    @property
    def bits(self) -> float:
        return self.spent_bits - self._allowed_bits

    def earn(self, earned_bits: float, max_credit_bits: float) -> None:
        """Allow more bits. Credit beyond the limit is forfeited, so that an easy scene does not license a burst."""
        self._allowed_bits = min(self._allowed_bits + earned_bits, self.spent_bits + max_credit_bits)


class FrameDebt:
    """A coder's rate debt, brought up to date at each frame."""

    def __init__(self, fps: float, max_credit_s: float) -> None:
        self._fps, self._max_credit_s = fps, max_credit_s
        self._debt: RateDebt | None = None
        self._last_index = 0

    def bits_before(self, request: FrameRequest) -> float:
        """The debt as this frame is coded. Behind a bottleneck it is paid at the ceiling, and there is no credit."""
        if self._debt is None:
            self._debt, self._last_index = RateDebt(request.spent_bits), request.index
        earned_bits = (request.ceiling_bps or request.bitrate_bps) / self._fps * (request.index - self._last_index)
        self._debt.spent_bits, self._last_index = request.spent_bits, request.index
        self._debt.earn(earned_bits, 0.0 if request.ceiling_bps else self._max_credit_s * request.bitrate_bps)
        return self._debt.bits
