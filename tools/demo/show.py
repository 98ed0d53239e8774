"""The whole demo, from the open port to the last summary."""

import asyncio
import os
import sys
import threading
import webbrowser

from ..live.sockets import Address
from .access import Gate, open_listener
from .audience import Audience
from .director import Director
from .server import Server


async def present(director: Director, audience: Audience, listen: Address | None, open_browser: bool) -> None:
    """Serve the page and run the streams, until the director ends."""
    with open_listener(listen) as listener:
        gate = Gate(Address(*listener.getsockname()[:2]), listen.host if listen else "localhost")
        async with Server(director, audience, gate).serving(listener):
            print(f"The page is at {gate.url}", flush=True)
            broadcast = asyncio.create_task(audience.broadcast())
            broadcast.add_done_callback(lambda _: director.stop())
            opening = asyncio.create_task(_open_when_streaming(director, gate.url)) if open_browser else None
            await director.run()
            if opening:
                opening.cancel()
            if broadcast.done():
                broadcast.result()  # it ends only by failing


def _has_desktop() -> bool:
    """Whether there is a desktop. Without one, `webbrowser` would start a text browser in this terminal."""
    return sys.platform in ("darwin", "win32") or any(map(os.environ.get, ("DISPLAY", "WAYLAND_DISPLAY")))


async def _open_when_streaming(director: Director, url: str) -> None:
    await director.has_streamed.wait()
    if _has_desktop():
        threading.Thread(target=webbrowser.open, args=(url,), daemon=True).start()
