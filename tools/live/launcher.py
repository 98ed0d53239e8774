"""Running sender, channel and receiver as three processes on free loopback ports."""

import contextlib
import heapq
import itertools
import math
import queue
import threading
import time
from collections.abc import Callable, Iterator
from typing import Any, Self, get_args

from ...channel.events import PacketCrossed
from ...common.errors import InputError
from ...common.video.names import STANDARD_INPUT
from ..scenario.build import link_of, scheme_of, with_models
from ..scenario.model import Scenario, plain_keys
from ..scenario.parts import with_users_objects
from .child import Child
from .mailbox import Delivery
from .messages import Ended, Finish, Prepare, Ready, Reconfigure, Role, Start

LIVE_KEYS = ("bitrate", "symbol_rate", "bandwidth_ratio", "scheme", "channel", "return_channel", "delay")
MAX_DRAIN_S = 10.0  # how long packets in a slow link are waited for, after the sender has ended
STOP_TIMEOUT_S = 5.0

_ROLES: tuple[Role, ...] = get_args(Role)
_LINGER_S = 0.5  # beyond the buffer, for a receiver that has missed the end of the stream
_MAX_REORDER_S = 1.0  # a process that is silent for longer no longer holds back the others' events
_POLL_S = 0.05
_QUEUED_DELIVERIES = 6  # few, so that a slow observer's backlog stays in the mailboxes, which bound it


class Launcher:
    """Starts the three processes of a live run, and merges their events.

    Use it as a context manager. `events` yields what the processes report, in the order in which it happened and on one
    clock, for an Observer to score. `reconfigure` and `stop` may be called from any thread.
    """

    def __init__(self, scenario: Scenario, before_start: Callable[[], object] = lambda: None) -> None:
        """`before_start` is called once all three are ready, and may wait for other launchers."""
        self.scenario = scenario
        self._before_start = before_start
        self._link: str | None = None
        self._deliveries: queue.Queue[tuple[Role, Delivery]] = queue.Queue(_QUEUED_DELIVERIES)
        self._children: dict[Role, Child] = {}
        self._ordering = threading.RLock()
        self._ready: dict[Role, Ready] = {}
        self._ended: set[Role] = set()
        self._finishing: set[Role] = set()
        self._stopped_s = self._sender_ended_s = math.inf
        self._last_arrival_s = 0.0
        self._heard_until_s = dict.fromkeys(_ROLES, 0.0)
        self._unsorted: list[tuple[float, int, list[object]]] = []
        self._posts = itertools.count()

    def __enter__(self) -> Self:
        scenario = with_users_objects(self.scenario)
        with contextlib.ExitStack() as stack:
            stack.callback(self.__exit__)
            for role in _ROLES:
                piped = role == "sender" and self.scenario.input == STANDARD_INPUT
                self._children[role] = Child(role, self._deliveries, piped)
                self._children[role].order(Prepare(scenario))
            stack.pop_all()
        return self

    def __exit__(self, *_: object) -> None:
        for child in self._children.values():
            child.kill()

    @property
    def started(self) -> bool:
        """Whether all three processes are ready, so that the stream has begun."""
        return len(self._ready) == len(_ROLES)

    @property
    def is_stopped(self) -> bool:
        return self._stopped_s < math.inf

    def events(self) -> Iterator[object]:
        """The events of all three processes, until the stream ends. Raises FadecastError if a process fails."""
        while len(self._ended) < len(_ROLES) and (self.started or self._stopped_s == math.inf):
            for event in self._next_events():
                self._follow(event)
                yield event
            self._wind_down(time.perf_counter())

    def reconfigure(self, **changes: Any) -> None:
        """Change any of LIVE_KEYS in mid-stream. A bad value raises InputError and changes nothing."""
        if fixed := plain_keys(changes).keys() - LIVE_KEYS:
            raise InputError(f"{min(fixed)} cannot change in mid-stream; {', '.join(LIVE_KEYS)} can")
        with self._ordering:
            self._link = self._link or link_of(self.scenario)
            scenario = self.scenario.changed(**changes)
            if _kind_of_budget(scenario) != _kind_of_budget(self.scenario):
                raise InputError(
                    "neither the kind of budget nor a ceiling beside a symbol budget can change in mid-stream"
                )
            scheme = scheme_of(with_models(scenario))
            if self._link not in scheme.links:
                raise InputError(f"scheme {scheme.name} cannot run on this {self._link} link")
            self.scenario = scenario
            if self.started:
                self._pass_on_changes()

    def stop(self) -> None:
        """End the stream in good order. `events` then runs out. Safe in a signal handler."""
        self._stopped_s = min(self._stopped_s, time.perf_counter())

    def _next_events(self) -> Iterator[object]:
        """Wait briefly for a delivery, and yield in time order the events that nothing can now precede."""
        with contextlib.suppress(queue.Empty):
            role, delivery = self._deliveries.get(timeout=_POLL_S)
            self._heard_until_s[role] = delivery.until_s
            for posted_s, events in delivery.posts:
                heapq.heappush(self._unsorted, (min(posted_s, time.perf_counter()), next(self._posts), events))
        heard_s = self._heard_until_s.values()
        latest_s = min(max(heard_s), time.perf_counter())
        until_s = max(min(heard_s), latest_s - _MAX_REORDER_S) if self.started else math.inf
        while self._unsorted and self._unsorted[0][0] <= until_s:
            yield from heapq.heappop(self._unsorted)[2]

    def _follow(self, event: object) -> None:
        if isinstance(event, PacketCrossed):
            self._last_arrival_s = max(self._last_arrival_s, event.out_s or 0.0)
        elif isinstance(event, Ready):
            with self._ordering:
                self._ready[event.role] = event
                if self.started:
                    self._start()
        elif isinstance(event, Ended):
            if event.error:
                raise event.error
            self._ended.add(event.role)
            if event.role == "sender":
                self._sender_ended_s = time.perf_counter()

    def _start(self) -> None:
        self._before_start()
        self._children["receiver"].order(Start(None))
        self._children["channel"].order(Start(self._ready["receiver"].address))
        self._children["sender"].order(Start(self._ready["channel"].address))
        if self._link:
            self._pass_on_changes()

    def _pass_on_changes(self) -> None:
        for child in self._children.values():
            child.order(Reconfigure(with_users_objects(self.scenario)))

    def _wind_down(self, now_s: float) -> None:
        """Tell each process to finish when it is due: the sender, the receiver once drained, then the channel."""
        if not self.started:
            return
        stopped = now_s >= self._stopped_s
        if stopped:
            self._finish("sender")
        drained_s = min(max(self._last_arrival_s, self._sender_ended_s), self._sender_ended_s + MAX_DRAIN_S)
        if now_s >= min(drained_s + self.scenario.buffer_s + _LINGER_S, self._stopped_s + STOP_TIMEOUT_S / 2):
            self._finish("receiver")
        if {"sender", "receiver"} <= self._ended:
            self._finish("channel")
        if now_s >= self._stopped_s + STOP_TIMEOUT_S and self._deliveries.empty():
            self._ended.update(_ROLES)

    def _finish(self, role: Role) -> None:
        if role not in self._finishing:
            self._finishing.add(role)
            with self._ordering:
                self._children[role].order(Finish())


def _kind_of_budget(scenario: Scenario) -> tuple[bool, float | None]:
    """Whether the budget is in symbols, and if so the ceiling on the bit rate beside it."""
    return scenario.has_symbol_budget, scenario.ceiling_bps if scenario.has_symbol_budget else None
