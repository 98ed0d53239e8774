"""The air interface of a radio link with a symbol budget: one packet at a time, for as long as its symbols take.

A datagram leaves the sender when its last symbol has been sent. Air time that goes unused is lost, so the rate of each
frame is steered to keep a short queue.
"""

import math
from collections import deque

from ...common.wire.timeouts import DEFAULT_PLAYOUT_BUFFER_S
from .congestion.controller import Budget

# Steering the rate.
TARGET_QUEUE_S = 0.02  # when a frame is coded; enough to keep the air busy if that frame comes out small
STEERING_S = 0.25  # the queue is brought to its target in about this long; several frames, since their sizes scatter
RATE_RANGE = 0.25, 2.0  # the least and the largest factor on a frame's rate
# A coder that leaves the air idle has misjudged its frames, as after a step in the SNR. So idle time counts as a queue
# below zero. It decays by the first factor with each frame while the queue is short, and by the second otherwise.
IDLE_KEPT = 0.9, 0.5
_END_SHARE = 0.25  # of the stream's remaining time, which the queue may hold, so that it is empty at the end
_NO_DEBT = 4.0  # a ceiling of this many times the rate runs up no debt in a coder: the queue keeps that account
_RECENT_PACKETS = 32  # over which the effect of a ceiling in bits is measured

# The longest that one frame may take on the air.
BUFFER_SHARE = 0.7  # of the playout buffer; the rest is for HARQ
BLIND_S = 0.08  # before any report, since symbols are worth more once the SNR is known
LEAST_ROOM_FRAMES = 2.0  # however short the buffer, a frame that finds the air free may take this many periods
LEAST_SHARE = 0.3  # of a frame period; a frame that cannot have this much in time is dropped
# In real time a frame is delayed twice: by its own coding, and by that of the next frame while its last packets wait.
LAG_WEIGHT = 2.0
LAG_KEPT = 0.97  # with each frame, so a lag is remembered for about a second

MAX_QUEUE_S = 0.3  # retransmissions stop here; frames stop long before, so only a link on which all fails gets this far


class Air:
    """The transmitter's schedule. `max_bps` is a further ceiling in bits, which can slow a packet down."""

    def __init__(self, symbol_rate: float, max_bps: float | None, frame_interval_s: float) -> None:
        self.symbol_rate = symbol_rate
        self.ends_s: float | None = None  # of the packet that is being sent
        self._max_bps, self._frame_interval_s = max_bps or math.inf, frame_interval_s
        self._waiting_s = 0.0  # the air time of the packets that have not begun
        self._idle_s, self._idle_since_s = 0.0, math.inf
        self._lag_s = 0.0  # the longest that a packet has lately waited, after its end, for a busy process
        self._recent: deque[tuple[int, float]] = deque(maxlen=_RECENT_PACKETS)  # their symbols and times

    def add(self, symbols: int, bits: int) -> float:
        """Enter a packet in the queue, and return its air time."""
        duration_s = max(symbols / self.symbol_rate, bits / self._max_bps)
        self._waiting_s += duration_s
        self._recent.append((symbols, duration_s))
        return duration_s

    def begin(self, duration_s: float, now_s: float) -> None:
        """Start to send a packet. If it has waited for the last one, it follows that without a gap."""
        start_s = now_s if self.ends_s is None else self.ends_s
        self.ends_s, self._lag_s = start_s + duration_s, max(self._lag_s, now_s - start_s)
        self._waiting_s -= duration_s

    def rest(self) -> None:
        """Note that the queue has run empty."""
        self._idle_since_s = self._idle_since_s if self.ends_s is None else self.ends_s
        self.ends_s, self._waiting_s = None, 0.0

    def queue_s(self, now_s: float) -> float:
        """How long it takes to send all that waits."""
        return max(self._waiting_s + (0.0 if self.ends_s is None else self.ends_s - now_s), 0.0)

    def is_backed_up(self, last_use_s: float, now_s: float) -> bool:
        """Whether the queue is too long to add a retransmission to, or lasts beyond the last frame's showing."""
        return self.queue_s(now_s) > min(MAX_QUEUE_S, last_use_s - now_s)

    def budget(self, limit: Budget, playout_buffer_s: float, frames_left: float, now_s: float) -> Budget | None:
        """What the next frame may use, in symbols, within congestion control's `limit`. None: there is no room."""
        queue_s, later_s = self.queue_s(now_s), (frames_left - 1) * self._frame_interval_s
        self._count_idle_time(queue_s, now_s)
        self._lag_s *= LAG_KEPT
        room_s = self._room_s(queue_s, playout_buffer_s, later_s)
        if room_s is None:
            return None
        rate = self._usable_rate
        steered = rate * self._steering(queue_s, later_s)
        return Budget(
            min(steered, limit.bitrate_bps if limit.is_limited else math.inf),
            min(rate * room_s, limit.max_bits or math.inf),
            is_limited=True,
            ceiling_bps=_NO_DEBT * self.symbol_rate,
        )

    @property
    def _usable_rate(self) -> float:
        """The symbols a second that the ceiling in bits has lately let through."""
        if not self._recent or self._max_bps == math.inf:
            return self.symbol_rate
        return sum(symbols for symbols, _ in self._recent) / sum(duration_s for _, duration_s in self._recent)

    def _count_idle_time(self, queue_s: float, now_s: float) -> None:
        self._idle_s *= IDLE_KEPT[queue_s > TARGET_QUEUE_S]
        if not queue_s:
            self._idle_s += max(now_s - self._idle_since_s, 0.0)
        self._idle_since_s = math.inf if queue_s else now_s

    def _room_s(self, queue_s: float, playout_buffer_s: float, later_s: float) -> float | None:
        """The air time that the next frame may take, or None if it cannot come in time.

        `later_s` is how much of the stream follows the frame.
        """
        interval_s, least_s = self._frame_interval_s, LEAST_ROOM_FRAMES * self._frame_interval_s
        buffer_s = max(playout_buffer_s or DEFAULT_PLAYOUT_BUFFER_S, least_s)
        if queue_s > min(buffer_s, interval_s + later_s) - LEAST_SHARE * interval_s:
            return None
        longest_s = (BUFFER_SHARE * buffer_s if playout_buffer_s else BLIND_S) - LAG_WEIGHT * self._lag_s
        longest_s = max(longest_s, least_s)
        return max(min(longest_s, interval_s + 2 * _END_SHARE * later_s) - queue_s, LEAST_SHARE * interval_s)

    def _steering(self, queue_s: float, later_s: float) -> float:
        """The factor on the rate that leads the queue to its target."""
        most_s = _END_SHARE * later_s
        shortfall_s = min(TARGET_QUEUE_S, most_s) + min(self._idle_s, most_s) - queue_s
        within_s = min(max(STEERING_S, self._frame_interval_s), self._frame_interval_s + later_s)
        return min(max(1 + shortfall_s / within_s, RATE_RANGE[0]), RATE_RANGE[1])
