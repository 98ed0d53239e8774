"""The whole demo, from the open port to the last summary."""

import asyncio
import os
import sys
import threading
import webbrowser
from collections.abc import Callable
from contextlib import AbstractContextManager

from ..live.sockets import Address
from ..results.summary import Summary
from ..scenario.model import Scenario
from .access import Gate, open_listener
from .audience import Audience
from .director import Director, Terminal
from .panel import Panel
from .server import Server

# Given what to call on Ctrl-C, sees to that for as long as it is entered.
Interruptible = Callable[[Callable[[], None]], AbstractContextManager[object]]


def present(
    panel: Panel, listen: Address | None, open_browser: bool, terminal: Terminal, interruptible: Interruptible
) -> list[tuple[Scenario, Summary]]:
    with open_listener(listen) as listener:
        gate = Gate(Address(*listener.getsockname()[:2]), listen.host if listen else "localhost")
        audience = Audience()
        director = Director(panel, audience, terminal)

        async def run() -> None:
            loop = asyncio.get_running_loop()
            async with Server(director, audience, gate).serving(listener):
                helpers = [asyncio.create_task(audience.broadcast())]
                if open_browser and _has_desktop():
                    helpers.append(asyncio.create_task(_open_when_streaming(director, gate.url)))
                with interruptible(lambda: loop.call_soon_threadsafe(director.stop) and None):
                    print(f"The page is at {gate.url}", flush=True)
                    await director.run()

        asyncio.run(run())
    return director.results


def _has_desktop() -> bool:
    """Without one, `webbrowser` would start a text browser in this terminal."""
    return sys.platform in ("darwin", "win32") or any(map(os.environ.get, ("DISPLAY", "WAYLAND_DISPLAY")))


async def _open_when_streaming(director: Director, url: str) -> None:
    await director.has_streamed.wait()
    threading.Thread(target=webbrowser.open, args=(url,), daemon=True).start()
