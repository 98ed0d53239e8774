"""What `send`, `channel` and `receive` share: running one endpoint in this process, and watching it."""

import contextlib
import math
import time
from collections.abc import Callable, Generator
from concurrent.futures import ThreadPoolExecutor, wait

from ...common.accounting import Accounting
from ..live.mailbox import Mailbox
from ..live.processes import EndpointProcess, Post
from ..live.sockets import Downstream, Upstream
from ..results.folder import check_folder
from ..results.recording import record
from ..results.summary import Summary
from ..scenario.model import Scenario
from .console import Console, interruptible
from .status import StatusLine

# Observing holds up the driver's thread, so it is done in small pieces.
_COLLECT_INTERVAL_S = 0.004


def serve(
    scenario: Scenario,
    build: Callable[[Scenario, Post], EndpointProcess],
    upstream: Upstream | None,
    downstream: Downstream | None,
    duration: str | None = None,
) -> Summary:
    """Run until the endpoint ends, Ctrl-C or `duration`."""
    duration_s = scenario.changed(duration=duration).duration_s
    check_folder(scenario)
    mailbox = Mailbox()
    with Console() as console:
        process = build(scenario, mailbox.post)
        process.connect(upstream, downstream)
        route = [f"listening on {upstream.address}"] if upstream else []
        route += [f"sending to {downstream.to}"] if downstream else []
        with (
            interruptible(process.stop) as interrupted,
            contextlib.closing(_events(process, mailbox, duration_s)) as events,
        ):
            console.notice(", ".join(route))
            status = StatusLine(console, accounting=Accounting(scenario.accounting))
            return record(scenario, events, [status], upstream is None, downstream is None, interrupted)


def _events(process: EndpointProcess, mailbox: Mailbox, duration_s: float | None) -> Generator[object]:
    end_s = time.perf_counter() + (duration_s or math.inf)
    with ThreadPoolExecutor(1, "driver") as executor:
        running = executor.submit(process.run)
        try:
            ended = False
            while not ended:
                ended = bool(wait([running], _COLLECT_INTERVAL_S).done)
                for _, events in mailbox.collect().posts:
                    yield from events
                if time.perf_counter() >= end_s:
                    process.stop()
        finally:
            process.stop()
        running.result()
