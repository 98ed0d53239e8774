"""The server by itself, on loopback, with no stream behind it."""

import asyncio
import json
import random
from unittest.mock import Mock

import aiohttp
import pytest
from yarl import URL

from fadecast.common.video.frame import Frame
from fadecast.tools.demo.access import Gate, open_listener
from fadecast.tools.demo.audience import HISTORY_SAMPLES, Audience
from fadecast.tools.demo.director import Director
from fadecast.tools.demo.mosaic import Mosaic
from fadecast.tools.demo.panel import Panel
from fadecast.tools.demo.server import Server
from fadecast.tools.demo.webrtc import listening_on, new_connection
from fadecast.tools.live.sockets import ANY_LOOPBACK_PORT, Address
from fadecast.tools.scenario.file import load_scenario
from fadecast.tools.scenario.model import Scenario


@pytest.fixture
def gate_host():
    """Where the gate believes that it listens. The socket is on loopback all the same."""
    return "127.0.0.1"


@pytest.fixture
async def served(gate_host, tmp_path):
    with open_listener(ANY_LOOPBACK_PORT) as listener:
        port, audience = listener.getsockname()[1], Audience()
        gate = Gate(Address(gate_host, port))
        async with Server(Director(Panel.of(Scenario()), audience, Mock()), audience, gate).serving(listener):
            yield Mock(gate=gate, audience=audience, port=port, folder=tmp_path)


@pytest.fixture
async def client(served):
    jar = aiohttp.CookieJar(unsafe=True)
    async with aiohttp.ClientSession(f"http://127.0.0.1:{served.port}", cookie_jar=jar) as session:
        yield session


async def status(client, path="/", **headers):
    async with client.get(URL(path, encoded=True), headers=headers) as response:
        return response.status


async def next_of(kind, line):
    while (message := await line.receive_json(timeout=120))["type"] != kind:
        pass
    return message


async def test_only_the_pages_own_files_are_served(client):
    async with client.get("/") as response:
        assert "default-src 'self'" in response.headers["Content-Security-Policy"]
        assert "://" not in await response.text()
    assert await status(client, "/vendor/uPlot.LICENSE.txt") == 200
    for path in "/__init__.py", "/../server.py", "/%2e%2e/server.py", "/vendor":
        assert await status(client, path) == 404


async def test_host_and_origin_are_checked(client, served):
    for host in f"localhost:{served.port}", "localhost:9000", "[::1]:80":
        assert await status(client, Host=host, Origin=f"http://{host}") == 200
    for host in "rebound.example", "localhost.example", "127.0.0.1.example", "192.0.2.1":
        assert await status(client, Host=host) == 403
    for origin in "http://other.example", "null", "http://127.0.0.1:1":
        assert await status(client, "/scenario.toml", Origin=origin) == 403
        with pytest.raises(aiohttp.WSServerHandshakeError, match="403"):
            await client.ws_connect("/live", origin=origin)


@pytest.mark.parametrize("gate_host", ["0.0.0.0"])
async def test_beyond_loopback_everything_needs_the_token(client, served):
    for path in "/", "/main.js", "/scenario.toml", "/live", "/?token=", "/?token=wrong", "/?token=%C3%A9":
        assert await status(client, path) == 403
    async with client.get("/", params=URL(served.gate.url).query) as response:
        assert (response.status, response.url.query_string) == (200, "")
    async with client.ws_connect("/live"):
        assert await status(client, Host="rebound.example") == 403


async def test_a_control_reaches_every_viewer_and_the_saved_file(client, served):
    async with client.ws_connect("/live") as line, client.ws_connect("/live") as other:
        await line.send_json({"type": "control", "control": "loss.rate", "value": 0.25})
        assert (await next_of("state", other))["panel"]["sliders"][0]["value"] == 0.25
    async with client.get("/scenario.toml") as response:
        (served.folder / "saved.toml").write_bytes(await response.read())
    assert load_scenario(served.folder / "saved.toml") == Scenario(channel="loss:rate=0.25")


async def test_damaged_messages_get_a_notice_and_change_nothing(client):
    control = json.dumps({"type": "control", "control": "add", "value": "trace:file"})
    rng = random.Random(0)
    cuts = [control[: rng.randrange(len(control))] + control[rng.randrange(len(control)) :] for _ in range(100)]
    async with client.ws_connect("/live") as line:
        for text in "", "[]", "[" * 50_000, '{"type": "offer", "sdp": "m="}', '{"type": "control"}', control, *cuts:
            await line.send_str(text)
            assert "\n" not in (await next_of("notice", line))["text"]
    async with client.get("/scenario.toml") as response:
        assert "trace" not in await response.text()


async def test_the_answer_offers_the_pages_address_alone(client):
    connection = new_connection()
    connection.addTransceiver("video", "recvonly")
    with listening_on("127.0.0.1"):
        await connection.setLocalDescription(await connection.createOffer())
    async with client.ws_connect("/live") as line:
        await line.send_json({"type": "offer", "sdp": connection.localDescription.sdp})
        answer = (await next_of("answer", line))["sdp"]
    await connection.close()
    candidates = [line.split()[4::3] for line in answer.splitlines() if line.startswith("a=candidate")]
    assert candidates == [["127.0.0.1", "host"]]


async def test_a_viewer_who_reads_nothing_holds_up_nobody(client, served):
    audience = served.audience
    broadcast = asyncio.create_task(audience.broadcast())
    stuck = audience.admit()
    stuck.want_picture()
    async with client.ws_connect("/live") as line:
        for index in range(2 * HISTORY_SAMPLES):
            audience.add_sample(time_s=index, lanes=[])
            audience.show(Mosaic(index, [Frame.grey(16, 16)] * 2, [{}]))
            await next_of("marks", line)
    broadcast.cancel()
    backlog = []
    async for message in stuck.messages():
        backlog.append(message)
        if message == f'{{"type":"sample","time_s":{index},"lanes":[]}}':
            break
    assert HISTORY_SAMPLES < len(backlog) < HISTORY_SAMPLES + 40
