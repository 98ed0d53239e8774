"""What a packet costs against the bit rate, and how far the sender has run ahead of that rate."""

from ..common.accounting import Accounting
from ..common.fec.codes import RadioCode
from ..common.fec.registry import coded_bits
from ..common.wire.radio import CONTROL_BYTES
from ..common.wire.rtp import RTP_HEADER_BYTES
from .coder import FrameRequest


def packet_bits(payload_bytes: int, code: RadioCode | None, accounting: Accounting = Accounting.WIRE) -> int:
    """What a packet with this payload counts against the bit rate."""
    if code is None:
        return accounting.counted_bits(8 * RTP_HEADER_BYTES, 8 * payload_bytes)
    bits = coded_bits(code, payload_bytes)
    return accounting.counted_bits(8 * (RTP_HEADER_BYTES + CONTROL_BYTES) + -bits % 8, bits)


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
