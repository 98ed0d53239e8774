"""Lambda for a symbol, when the bits that a symbol carries follow the SNR.

Rate control learns the lambda at which frames fill the budget. When a symbol comes to carry more bits, the same
symbols buy a finer picture, and that lambda falls. This predicts the fall, so that rate control need not learn it.
"""

import math

from ...common.fec.codes import RadioCode

# Bits grow about as lambda^-0.57, measured on Foreman from 0 to 20 dB. A symbol's lambda then goes as this power of
# its bits: 1 - 1 / 0.57.
_EXPONENT = -0.75
_FOLLOWING = 0.5  # of the way to a new efficiency in each frame, since refining the picture takes several


class SymbolLambda:
    """`factor` turns rate control's lambda into that of a symbol. It stays 1 unless `is_adaptive`."""

    def __init__(self, is_adaptive: bool) -> None:
        self.factor = 1.0
        self._is_adaptive = is_adaptive
        self._log_efficiency: float | None = None

    def follow(self, code: RadioCode | None) -> None:
        """Move `factor` towards that of the code under which the frame is planned."""
        if code and self._is_adaptive:
            wanted = math.log(code.efficiency)
            last = wanted if self._log_efficiency is None else self._log_efficiency
            self._log_efficiency = last + _FOLLOWING * (wanted - last)
            self.factor = math.exp(_EXPONENT * self._log_efficiency)
