"""A lane is one scheme's three processes. Lanes start together, so that the same seed gives them the same fades."""

import asyncio
import contextlib
import functools
import itertools
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future
from typing import Protocol

from ...common.events import Notice
from ...common.jit.kernel import warm_up
from ...common.video.frame import VideoFormat
from ...common.video.metrics import squared_error
from ..live.launcher import LIVE_KEYS, Launcher
from ..live.messages import Compiling
from ..observation.events import SourceOpened
from ..results.recording import record
from ..results.summary import Summary
from ..scenario.model import KEYS, Scenario
from .marks import Marker
from .meter import Meter, Sample
from .mosaic import Mosaic, Pairing


class Listener(Protocol):
    """What the lanes report to. It is called on the event loop."""

    def started(self, video: VideoFormat) -> None: ...
    def mosaic(self, mosaic: Mosaic) -> None: ...
    def notice(self, text: str) -> None: ...
    def compiling(self, kernel: str) -> None: ...


class Lanes:
    """The streams that are shown side by side.

    Each lane's events are read on a thread of its own, whatever the event loop and the viewers are doing.
    """

    def __init__(self, scenarios: Sequence[Scenario], listener: Listener, prepare: Callable[[], None]) -> None:
        """`prepare` is called on a lane's thread once all have accepted their scenarios, and before any starts."""
        self._prepare = prepare
        self._listener, self._loop = listener, asyncio.get_running_loop()
        self._video: VideoFormat | None = None
        self._start_barrier = threading.Barrier(len(scenarios), self._begin)
        self._launchers = [Launcher(scenario, self._start_barrier.wait) for scenario in scenarios]
        self._meters = [Meter() for _ in scenarios]
        self._pairing = Pairing(len(scenarios), functools.partial(self._tell, listener.mosaic))

    async def run(self) -> list[Summary]:
        """Each lane's summary, or none if they were stopped before the start. When one fails, all end."""
        outcomes: list[Future[Summary | None]] = [Future() for _ in self._launchers]
        for lane, outcome in enumerate(outcomes):
            outcome.set_running_or_notify_cancel()
            threading.Thread(target=self._run_lane, args=(lane, outcome), name=f"lane {lane}", daemon=True).start()
        await asyncio.gather(*map(asyncio.wrap_future, outcomes), return_exceptions=True)
        return [summary for outcome in outcomes if (summary := outcome.result())]

    def reconfigure(self, scenarios: Sequence[Scenario]) -> None:
        """Change the lanes' settings in mid-stream. They must have started."""
        for launcher, scenario in zip(self._launchers, scenarios, strict=True):
            launcher.reconfigure(
                **{key: getattr(scenario, KEYS[key]) for key in LIVE_KEYS} | {"bitrate": scenario.ceiling_bps}
            )

    def sample(self) -> list[Sample]:
        return [meter.sample() for meter in self._meters]

    def stop(self) -> None:
        for launcher in self._launchers:
            launcher.stop()
        self._loop.call_soon_threadsafe(self._start_barrier.abort)  # it takes a lock, which a signal handler must not

    def _begin(self) -> None:
        self._prepare()
        self._tell(self._listener.started, self._video)

    def _run_lane(self, lane: int, outcome: Future[Summary | None]) -> None:
        try:
            outcome.set_result(self._stream(lane))
        except threading.BrokenBarrierError:
            outcome.set_result(None)
        except Exception as error:
            self.stop()
            outcome.set_exception(error)

    def _stream(self, lane: int) -> Summary | None:
        with self._launchers[lane] as launcher:
            scenario = launcher.scenario
            warm_up(squared_error)
            events = self._announced(launcher.events())
            # No folder is made until all three have accepted the scenario.
            opening = []
            for event in events:
                opening.append(event)
                if launcher.started:
                    watchers = [self._meters[lane], Marker(functools.partial(self._pairing.add, lane))]
                    return record(scenario, itertools.chain(opening, events), watchers)
            return None

    def _announced(self, events: Iterator[object]) -> Iterator[object]:
        for event in events:
            if isinstance(event, Notice):
                self._tell(self._listener.notice, event.text)
            elif isinstance(event, Compiling):
                self._tell(self._listener.compiling, event.kernel)
            elif isinstance(event, SourceOpened):
                self._video = event.video
            yield event

    def _tell(self, method: Callable[..., None], news: object) -> None:
        with contextlib.suppress(RuntimeError):  # the loop has ended
            self._loop.call_soon_threadsafe(method, news)
