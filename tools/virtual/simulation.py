"""Simulating a scenario, for one channel seed or many."""

import contextlib
import gc
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Self

from ...common.endpoint import Endpoint
from ...common.video.frame import Frame
from ..observation.events import ChannelOpened, SourceOpened
from ..observation.taps import Tap
from ..results.folder import ResultFolder
from ..results.observer import Observer, Watcher
from ..results.summary import Summariser, Summary
from ..results.tally import Tally
from ..scenario.build import build_channel, build_receiver, build_sender, scheme_of, with_models
from ..scenario.model import Scenario
from .clock import run_virtually
from .replay import Player, Recorder, Recording, Source

_LINGER_MARGIN_S = 1.0  # beyond the buffer, for a receiver that has missed the end of the stream
_OBJECTS_PER_COLLECTION = 100_000


@contextlib.contextmanager
def _rare_collections() -> Iterator[None]:
    """Run the garbage collector rarely. A run makes many records of packets, and they form no cycles."""
    first, *older = gc.get_threshold()
    gc.set_threshold(first and max(first, _OBJECTS_PER_COLLECTION), *older)
    try:
        yield
    finally:
        gc.set_threshold(first, *older)


class Simulation:
    """A scenario made ready for any number of runs. Whatever is wrong with it is refused on construction."""

    def __init__(self, scenario: Scenario, notify: Callable[[str], None] = lambda text: None) -> None:
        self.scenario = with_models(scenario)
        self._replays = scenario.runs > 1 and not scheme_of(scenario).uses_feedback
        self._recording: Recording | None = None
        self.source = Source(scenario, scenario.runs > 1, notify)
        self._build_sender(iter(()))

    @_rare_collections()
    def run(self, run: int = 0, watchers: Iterable[Watcher] = (), stopped: Callable[[], bool] = lambda: False) -> Tally:
        """Stream once, over the channel of seed `seed + run`. When `stopped` says so, the source ends early."""
        scenario = self.scenario
        observer = Observer(scenario, watchers)
        channel = build_channel(scenario, run)
        observer.observe([SourceOpened(self.source.format, self.source.frame_count), ChannelOpened(channel.nominal())])
        sender_tap, receiver_tap = Tap("sender", scenario.pcap), Tap("receiver", scenario.pcap)
        sender = self._sender(sender_tap.frames(_until(stopped, self.source.frames())))
        receiver = build_receiver(scenario)
        end_s = run_virtually(
            sender_tap.around(sender),
            channel,
            receiver_tap.around(receiver),
            scenario.buffer_s + _LINGER_MARGIN_S,
            observer.observe,
        )
        observer.observe(receiver.close(end_s).events)
        if isinstance(sender, Recorder):
            self._recording = sender.recording
        return observer.finish()

    def close(self) -> None:
        self.source.close()
        if self._recording:
            self._recording.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _build_sender(self, frames: Iterator[Frame]) -> Endpoint:
        return build_sender(self.scenario, self.source.format, self.source.frame_count, frames)

    def _sender(self, frames: Iterator[Frame]) -> Endpoint:
        if self._recording:
            return Player(self._recording, frames)
        sender = self._build_sender(frames)
        return Recorder(sender) if self._replays else sender


def _until(stopped: Callable[[], bool], frames: Iterator[Frame]) -> Iterator[Frame]:
    for frame in frames:
        yield frame
        if stopped():
            return


def simulate(
    scenario: Scenario,
    watchers: Sequence[Watcher] = (),
    notify: Callable[[str], None] = lambda text: None,
    stopped: Callable[[], bool] = lambda: False,
) -> Summary:
    """Simulate all the runs of a scenario and return their summary. With `out`, the first run's files go there.

    Once `stopped` is true, a first run ends early and no other is counted.
    """
    summariser = Summariser()
    with Simulation(scenario, notify) as simulation, contextlib.ExitStack() as stack:
        folder = stack.enter_context(ResultFolder(scenario)) if scenario.out else None
        summariser.add(simulation.run(0, [*watchers, folder] if folder else watchers, stopped))
        if folder:
            folder.close()
        for run in range(1, scenario.runs):
            tally = None if stopped() else simulation.run(run, watchers, stopped)
            if tally is None or stopped():
                break
            summariser.add(tally)
        summary = summariser.summary(interrupted=stopped())
        if folder:
            folder.write_summary(summary)
    return summary
