"""Observing a live stream: from its events to its folder and its summary."""

import contextlib
from collections.abc import Callable, Iterable

from ...common.errors import FadecastError
from ..scenario.model import Scenario
from .folder import ResultFolder
from .observer import Observer, Watcher
from .summary import Summariser, Summary


def record(
    scenario: Scenario,
    events: Iterable[object],
    watchers: Iterable[Watcher] = (),
    sender_observed: bool = True,
    receiver_observed: bool = True,
    interrupted: Callable[[], bool] = lambda: False,
) -> Summary:
    """Observe a stream to its end. If it fails, what was seen until then is still written."""
    summariser = Summariser(sender_observed, receiver_observed)
    with contextlib.ExitStack() as stack:
        folder = stack.enter_context(ResultFolder(scenario, receiver_observed)) if scenario.out else None
        observer = Observer(scenario, [*watchers, folder] if folder else watchers, sender_observed, receiver_observed)

        def conclude(cut_short: bool) -> Summary:
            summariser.add(observer.finish())
            summary = summariser.summary(cut_short)
            if folder:
                folder.write_summary(summary)
            return summary

        try:
            observer.observe(events)
        except FadecastError:
            with contextlib.suppress(FadecastError):
                conclude(cut_short=True)
            raise
        return conclude(interrupted())
