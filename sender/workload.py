"""How a live sender keeps up: it times its own coding, and lowers the effort before any frame has to be dropped."""

import math
from dataclasses import replace

from .coder import EffortRange, LinkEstimate

# The load is the share of a frame period that coding takes. The rest is for reports, retransmissions and catching up.
_HIGH_LOAD = 0.75  # above it, a step of effort is shed
_SAFE_LOAD = 0.65  # a step is taken back if the load is then expected to stay below this
_MAX_COUNTED_LOAD = 2.0  # a key frame or a stall of the machine does not last, so it counts as no more than this
_MEMORY_S = 0.25  # of the mean load; about the period of the quantiser cascade, whose frames differ in cost
_CLIMB_WAIT_S = 0.3  # after a change, before a step is taken back
# Where each change costs a key frame, only a lasting overload is worth one.
_COSTLY_HIGH_LOAD, _COSTLY_SHED_WAIT_S, _COSTLY_CLIMB_WAIT_S = 0.9, 0.5, 10.0

_HARMLESS_LAG = 0.25  # of a frame period; a frame that begins no later keeps the usual effort
_FULL_HASTE_LAG_S = 0.06  # a frame that begins so late gets the least effort; well before it would be dropped
_MAX_LAG_LIMITS_S = 0.1, 0.3  # the first is two thirds of the default playout buffer
_HOPELESS_AFTER_S = 0.5  # of overload at the least effort, after which late frames are dropped at once


class Workload:
    """The time that frames take, and the steps of effort to shed so that they keep to the clock.

    A slow loop follows the mean load. On top of it, a frame that begins late sheds more, in proportion to its lag.
    """

    def __init__(self, frame_interval_s: float, effort: EffortRange) -> None:
        self._interval_s, self._effort = frame_interval_s, effort
        self._weight = min(frame_interval_s / _MEMORY_S, 0.5)
        self._load = 0.0  # as it would be at `_usual_shed`
        self._usual_shed = self._shed = 0
        self._steady_s = 0.0  # since `_usual_shed` changed
        self._overloaded_s = 0.0  # for how long even the least effort has been too slow
        self._climb_wait_s = _COSTLY_CLIMB_WAIT_S if effort.needs_key_frame else _CLIMB_WAIT_S

    @property
    def coding_s(self) -> float:
        """How long a frame usually takes."""
        return self._load * self._interval_s

    def max_lag_s(self, playout_buffer_s: float) -> float:
        """How late a frame may begin rather than be dropped: what the buffer leaves room for, within limits.

        A sender that cannot keep up even at its least effort would never catch up, and would only send each frame late.
        """
        if self._overloaded_s >= _HOPELESS_AFTER_S:
            return 0.0
        return min(max(playout_buffer_s - self.coding_s, _MAX_LAG_LIMITS_S[0]), _MAX_LAG_LIMITS_S[1])

    def steps_to_shed(self, lag_s: float, waited_s: float, playout_buffer_s: float) -> int:
        """By how many steps to lower the effort for the next frame.

        The frame was asked for `lag_s` after it was due, and the source took another `waited_s`. Where it is the source
        that lags, less effort would not help. A playout buffer of zero is unknown.
        """
        self._shed = self._usual_shed
        excess_s = lag_s - _HARMLESS_LAG * self._interval_s
        if excess_s > 0 and waited_s < self._interval_s / 2 and not self._effort.needs_key_frame:
            urgency = excess_s / min(_FULL_HASTE_LAG_S, playout_buffer_s / 2 or math.inf)
            self._shed = min(self._shed + round(urgency * self._effort.steps), self._effort.steps)
        return self._shed

    def record(self, coding_s: float) -> None:
        """Learn from the time that the frame of the last `steps_to_shed` took."""
        effort = self._effort
        load = coding_s / self._interval_s * effort.step_ratio ** (self._shed - self._usual_shed)
        most = max(_MAX_COUNTED_LOAD, 2 * self._load)
        self._load += self._weight * (min(load, most) - self._load)
        self._steady_s += max(coding_s, self._interval_s)
        is_too_slow = self._load > 1 and self._usual_shed == effort.steps
        self._overloaded_s = self._overloaded_s + coding_s if is_too_slow else 0.0
        if self._is_overloaded and self._usual_shed < effort.steps:
            self._step(+1)
        elif self._usual_shed and self._steady_s >= self._climb_wait_s and self._load * effort.step_ratio < _SAFE_LOAD:
            self._step(-1)
            self._climb_wait_s *= 2 if effort.needs_key_frame else 1

    def with_own_delays(self, link: LinkEstimate, lateness_s: float) -> LinkEstimate:
        """The link estimate, corrected for the time that the sender's own work takes.

        This frame leaves `lateness_s` later than the fastest did, so that much of the playout buffer is gone. The round
        trip is longer too, since a report that arrives while a frame is being coded has to wait. The chance of that is
        the load, and the mean wait is half a frame's coding time.
        """
        wait_s = min(self._load, 1.0) * self.coding_s / 2
        buffer_s = max(link.playout_buffer_s - max(lateness_s, 0.0), 0.0)
        return replace(link, round_trip_s=link.round_trip_s + wait_s, playout_buffer_s=buffer_s)

    @property
    def _is_overloaded(self) -> bool:
        if self._effort.needs_key_frame:
            return self._load > _COSTLY_HIGH_LOAD and self._steady_s >= _COSTLY_SHED_WAIT_S
        return self._load > _HIGH_LOAD

    def _step(self, steps: int) -> None:
        self._usual_shed += steps
        self._load /= self._effort.step_ratio**steps
        self._steady_s = 0.0
