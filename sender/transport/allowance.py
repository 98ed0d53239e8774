"""The limit on what feedback can make the sender emit."""

from ..accounting import RateDebt

FEEDBACK_SHARE = 0.5  # of the bit rate, so that the coder can always make up for it
FEEDBACK_BURST_S = 1.0  # of that share may be spent at once, which covers the loss of a whole first picture
MAX_DEBT_S = 1.5  # more than a first frame runs up, since its packets are the ones most worth resending


class Allowance:
    """Limits retransmissions and other answers to feedback.

    They get a share of the bit rate, and stop while the sender as a whole is well ahead of that rate.
    """

    def __init__(self, bitrate_bps: float, now_s: float) -> None:
        self.bitrate_bps = bitrate_bps
        self._updated_s = now_s
        self._debt, self._feedback_debt = RateDebt(), RateDebt()

    def update(self, spent_bits: int, now_s: float) -> None:
        """Bring both debts up to date. `spent_bits` is all that the sender has emitted or queued so far."""
        earned_bits = self.bitrate_bps * (now_s - self._updated_s)
        self._debt.earn(earned_bits, max_credit_bits=0.0)
        self._feedback_debt.earn(FEEDBACK_SHARE * earned_bits, max_credit_bits=0.0)
        self._debt.spent_bits, self._updated_s = spent_bits, now_s

    @property
    def is_overdrawn(self) -> bool:
        """Whether the sender as a whole is too far ahead of its rate to answer feedback."""
        return self._debt.bits >= MAX_DEBT_S * self.bitrate_bps

    @property
    def is_open(self) -> bool:
        """Whether feedback may be answered now."""
        return not self.is_overdrawn and self._feedback_debt.bits < FEEDBACK_SHARE * FEEDBACK_BURST_S * self.bitrate_bps

    def charge(self, spent_bits: int) -> None:
        """Count what was spent since the last update as an answer to feedback."""
        self._feedback_debt.spent_bits += spent_bits - self._debt.spent_bits
        self.update(spent_bits, self._updated_s)
