"""The web server: the page's files, the settings as a scenario file, and one WebSocket for each viewer."""

import asyncio
import contextlib
import json
import socket
from collections.abc import AsyncIterator
from pathlib import Path

from aiohttp import WSMsgType, web

from ...common.errors import InputError
from ..scenario.file import scenario_text
from .access import Gate
from .audience import Audience, Viewer
from .director import Director
from .webrtc import Call

MAX_VIEWERS = 32
MAX_MESSAGE_BYTES = 64 << 10

_PAGE = Path(__file__).parent / "page"
_CONTENT_TYPES = {".html": "text/html", ".css": "text/css", ".js": "text/javascript", ".txt": "text/plain"}
_HEADERS = {
    "Content-Security-Policy": "default-src 'self'; img-src data:; frame-ancestors 'none'; base-uri 'none'",
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "no-referrer",
    "Cache-Control": "no-cache",
}
_HEARTBEAT_S = 30.0
_SHUTDOWN_S = 0.5


class Server:
    """The demo's HTTP and WebSocket server."""

    def __init__(self, director: Director, audience: Audience, gate: Gate) -> None:
        self._director, self._audience = director, audience
        self._files = {
            path.relative_to(_PAGE).as_posix(): path for path in _PAGE.rglob("*") if path.suffix in _CONTENT_TYPES
        }
        self._app = web.Application(middlewares=[gate.check])
        self._app.router.add_get("/live", self._live)
        self._app.router.add_get("/scenario.toml", self._scenario)
        self._app.router.add_get("/{name:.*}", self._file)

    @contextlib.asynccontextmanager
    async def serving(self, listener: socket.socket) -> AsyncIterator[None]:
        runner = web.AppRunner(self._app, access_log=None, shutdown_timeout=_SHUTDOWN_S)
        await runner.setup()
        try:
            await web.SockSite(runner, listener).start()
            yield
        finally:
            await runner.cleanup()

    async def _file(self, request: web.Request) -> web.Response:
        path = self._files.get(request.match_info["name"] or "index.html")
        if path is None:
            raise web.HTTPNotFound
        content_type = _CONTENT_TYPES[path.suffix]
        return web.Response(body=path.read_bytes(), content_type=content_type, charset="utf-8", headers=_HEADERS)

    async def _scenario(self, request: web.Request) -> web.Response:
        headers = _HEADERS | {"Content-Disposition": 'attachment; filename="scenario.toml"'}
        text = scenario_text(self._director.panel.scenario)
        return web.Response(text=text, content_type="application/toml", headers=headers)

    async def _live(self, request: web.Request) -> web.WebSocketResponse:
        if len(self._audience.viewers) >= MAX_VIEWERS or request.transport is None:
            raise web.HTTPServiceUnavailable(text=f"At most {MAX_VIEWERS} can watch at once.")
        address = request.transport.get_extra_info("sockname")[0]
        websocket = web.WebSocketResponse(heartbeat=_HEARTBEAT_S, max_msg_size=MAX_MESSAGE_BYTES, compress=False)
        await websocket.prepare(request)
        viewer = self._audience.admit()
        writing = asyncio.create_task(_write(viewer, websocket))
        try:
            async for message in websocket:
                if message.type is WSMsgType.TEXT:
                    await self._handle(viewer, message.data, address)
        finally:
            self._audience.viewers.discard(viewer)
            writing.cancel()
            if viewer.call:
                await viewer.call.close()
        return websocket

    async def _handle(self, viewer: Viewer, text: str, address: str) -> None:
        try:
            match _parse(text):
                case {"type": "picture"}:
                    viewer.want_picture()
                case {"type": "control", "control": str(control), "value": value}:
                    self._director.control(control, value)
                case {"type": "offer", "sdp": str(offer)} if viewer.call is None:
                    await _answer(viewer, offer, address)
                case _:
                    raise InputError("the message is not understood")
        except InputError as error:
            viewer.tell("notice", text=str(error))
            self._audience.send_state(viewer)


def _parse(text: str) -> object:
    try:
        return json.loads(text)
    except (ValueError, RecursionError):
        return None


async def _answer(viewer: Viewer, offer: str, address: str) -> None:
    viewer.call = Call()
    try:
        viewer.tell("answer", sdp=await viewer.call.answer(offer, address))
    except Exception as error:  # aiortc's parser raises whatever a damaged offer happens to cause
        raise InputError(f"WebRTC is not used, since the browser's offer is refused: {error}") from None


async def _write(viewer: Viewer, websocket: web.WebSocketResponse) -> None:
    with contextlib.suppress(ConnectionError):
        async for message in viewer.messages():
            await (websocket.send_str(message) if isinstance(message, str) else websocket.send_bytes(message))
