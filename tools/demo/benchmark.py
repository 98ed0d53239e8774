"""Whether the demo keeps real time while it serves one viewer over WebRTC.

    python -m fadecast.tools.demo.benchmark [--compare] [other options of fadecast demo]

The viewer is in this process, and decodes what it is sent. The demo's own summary gives the late frames.
This needs no browser, unlike `fadecast bench --only demo`.
"""

import asyncio
import contextlib
import sys
import time
from collections.abc import AsyncIterator

import aiohttp
import psutil
from aiortc import MediaStreamTrack, RTCSessionDescription

from ..live.sockets import LOOPBACK
from .webrtc import listening_on, new_connection

DURATION = "60s"
CPU_WINDOW_S = 10.0

_ROLE_ARGUMENT = 4  # of a worker's command line


@contextlib.asynccontextmanager
async def watching(url: str) -> AsyncIterator[MediaStreamTrack]:
    """The demo's video track, requested as the page requests it. All other messages are read and thrown away."""
    connection = new_connection()
    transceiver = connection.addTransceiver("video", "recvonly")
    async with aiohttp.ClientSession() as session, session.ws_connect(f"{url}live") as websocket:
        with listening_on(LOOPBACK):
            await connection.setLocalDescription(await connection.createOffer())
        await websocket.send_json({"type": "offer", "sdp": connection.localDescription.sdp})
        while (message := await websocket.receive_json())["type"] != "answer":
            pass
        await connection.setRemoteDescription(RTCSessionDescription(message["sdp"], "answer"))
        reading = asyncio.create_task(_read_all(websocket))
        try:
            yield transceiver.receiver.track
        finally:
            reading.cancel()
            await connection.close()


async def _read_all(websocket: aiohttp.ClientWebSocketResponse) -> None:
    async for _ in websocket:
        pass


async def _report_load(track: MediaStreamTrack, server: psutil.Process) -> None:
    await track.recv()
    named = [("server", server), *((child.cmdline()[_ROLE_ARGUMENT], child) for child in server.children())]
    for _, process in named:
        process.cpu_percent()
    frames, end_s = 0, time.perf_counter() + CPU_WINDOW_S
    while time.perf_counter() < end_s:
        await track.recv()
        frames += 1
    loads = ", ".join(f"{name} {process.cpu_percent():.0f}%" for name, process in named)
    print(f"viewer      {frames / CPU_WINDOW_S:.1f} frames/s\nof one core {loads}", flush=True)
    while True:
        await track.recv()


async def main(options: list[str]) -> int:
    command = ["-m", "fadecast", "demo", "--no-browser", "--listen", "0", "--duration", DURATION, *options]
    demo = await asyncio.create_subprocess_exec(sys.executable, *command, stdout=asyncio.subprocess.PIPE)
    assert demo.stdout
    if greeting := (await demo.stdout.readline()).decode():
        async with watching(greeting.split()[-1]) as track:
            reporting = asyncio.create_task(_report_load(track, psutil.Process(demo.pid)))
            print((await demo.stdout.read()).decode(), end="")
            reporting.cancel()
    return await demo.wait()


if __name__ == "__main__":
    sys.exit(asyncio.run(main(sys.argv[1:])))
