"""Switching designs by feedback, which the paper leaves as future work.

The sender takes the design that suits the state that the next frame will probably meet. Reports are old when they come,
so it counts which state followed each state that it knew of when sending. Where states outlast the delay it comes to
trust the last report, and where they do not, their distribution.
"""

import math
from bisect import bisect_right
from collections import deque

import numpy as np
from numpy.typing import NDArray

from ....common.fec.bpsk import uncoded_bit_error_rate
from ....common.multimode.codebook import Codebook
from ....common.multimode.design import Design
from ...coder import LinkEstimate

_KEPT_PER_READING = 0.998  # so that the counts follow the last 500 readings or so
_REMEMBERED_FRAMES = 256  # far more than are sent in a round trip


class DesignSwitch:
    """Forecasts the channel's state, and picks the design with the least expected cost."""

    def __init__(self, codebook: Codebook) -> None:
        self._ladders = codebook.ladders
        self._error_rates = np.array(codebook.recipe.error_rates)
        self._shares = np.array(codebook.recipe.shares)
        self._transition_counts = (self._shares + np.eye(len(self._shares))) / 2  # from row to column
        self._known = self._forecast = self._shares
        self._read_until_s = -math.inf
        self._frames_s: deque[float] = deque(maxlen=_REMEMBERED_FRAMES)
        self._known_then: deque[NDArray[np.float64]] = deque(maxlen=_REMEMBERED_FRAMES)

    def follow(self, link: LinkEstimate, now_s: float) -> None:
        """Take up new readings, and forecast the state of the frame that is sent now."""
        for reading in [reading for reading in link.snr_readings if reading.sent_s > self._read_until_s]:
            self._known, self._read_until_s = self._state_of(reading.esn0_db), reading.sent_s
            if frames_before := bisect_right(self._frames_s, reading.sent_s):
                self._transition_counts *= _KEPT_PER_READING
                self._transition_counts += np.outer(self._known_then[frames_before - 1], self._known)
                self._transition_counts += (1 - _KEPT_PER_READING) * self._shares  # so that no row fades to nothing
        self._frames_s.append(now_s)
        self._known_then.append(self._known)
        transitions = self._transition_counts / self._transition_counts.sum(axis=1, keepdims=True)
        self._forecast = self._known @ transitions if link.informed and link.snr_readings else self._shares

    def design(self, rung: int) -> Design:
        """The design of least expected cost, among those at this place on their ladders."""
        return min((ladder[rung] for ladder in self._ladders), key=lambda design: design.state_costs @ self._forecast)

    def _state_of(self, esn0_db: float) -> NDArray[np.float64]:
        """A reading as a weight for each state. An error rate between those of two states is a mixture of both."""
        order = np.argsort(self._error_rates)
        rate, rates = uncoded_bit_error_rate(esn0_db), self._error_rates[order]
        return np.array([np.interp(rate, rates, order == state) for state in range(len(order))])
