import asyncio
import json
import queue
import socket
import sys
import webbrowser
from fractions import Fraction
from unittest.mock import AsyncMock, Mock

import aiohttp
import numpy as np
import pytest

from fadecast.common.video.frame import VideoFormat
from fadecast.common.video.writer import VideoWriter
from fadecast.tools.cli.main import main
from fadecast.tools.demo.audience import Audience
from fadecast.tools.demo.benchmark import watching
from fadecast.tools.demo.show import present
from fadecast.tools.live.sockets import ANY_LOOPBACK_PORT
from support.clips import flat_picture
from support.processes import PATIENCE_S


def write_steps(path, count):
    """Flat pictures, each a clear step brighter or darker than the last."""
    with VideoWriter(path, VideoFormat(176, 96, Fraction(15))) as writer:
        for index in range(count):
            writer.write(flat_picture(30 + 23 * (index % 9), 176, 96))
    return path


def test_a_short_clip_loops_until_the_duration(start_demo, tmp_path):
    demo = start_demo("--input", write_steps(tmp_path / "steps.y4m", 4), "--duration", "1s", "--out", "results")
    printed, status = demo.finish()
    assert (status, json.loads((tmp_path / "results/summary.json").read_text())["frames"]) == (0, 15)
    assert "15 frames of 176x96" in printed


def test_overwrite_removes_the_later_streams_of_an_earlier_demo(start_demo, tmp_path, capsys):
    out = tmp_path / "results"
    for name in ("stream-2", "stream-3"):
        assert main(["simulate", "--size", "32x32", "--frames", "2", "--out", str(out / name)]) == 0
    (out / "stream-3/notes.txt").write_text("mine")
    (out / "stream-4").mkdir()
    assert main(["demo", "--no-browser", "--listen", "0", "--out", str(out)]) == 2
    assert "stream-2 already holds results" in capsys.readouterr().err
    assert start_demo("--frames", "2", "--out", out, "--overwrite").finish()[1] == 0
    assert [path.name for path in sorted(out.glob("stream-*"))] == ["stream-3", "stream-4"]
    assert [path.name for path in out.glob("stream-3/[!.]*")] == ["notes.txt"]


def test_two_schemes_share_a_pipe_and_arrive_in_step(start_demo, tmp_path):
    async def find_frames_in_step(url):
        # A busy machine freezes some pictures. But panes that were out of step would never agree on a new level.
        levels = []
        async with asyncio.timeout(PATIENCE_S), watching(url) as track:
            while len(levels) < 5:
                panes = (await track.recv()).to_ndarray()[48 : 3 * 96 : 96, 88].astype(int)
                if np.ptp(panes) < 8 and (not levels or abs(panes[0] - levels[-1]) > 8):
                    levels.append(panes[0])

    with write_steps(tmp_path / "steps.y4m", 900).open("rb") as piped:
        demo = start_demo("--input", "-", "--compare", "--channel", "clean", stdin=piped)
    asyncio.run(find_frames_in_step(demo.url))
    printed, status = demo.interrupt()
    assert status == 0
    assert [line.split()[1] for line in printed.splitlines() if line.startswith("scheme")] == ["jsc", "x264"]


@pytest.mark.slow
def test_a_change_that_cannot_start_is_undone_and_an_outage_passes(start_demo):
    async def until(line, kind, condition):
        while not ((message := await line.receive_json())["type"] == kind and condition(message)):
            pass

    async def steer(url):
        async with (
            asyncio.timeout(PATIENCE_S),
            aiohttp.ClientSession() as client,
            client.ws_connect(f"{url}live") as line,
        ):

            async def choose(control, value):
                await line.send_json({"type": "control", "control": control, "value": value})

            async def until_link(link):
                await until(line, "state", lambda state: (state["phase"], state["panel"]["link"]) == ("live", link))

            await until_link("packet")
            await choose("noise", "awgn")
            await until(line, "notice", lambda notice: "no radio code of rate 5/7" in notice["text"])
            await until_link("packet")
            await choose("disturb", "outage")
            await until(line, "sample", lambda sample: sample["lanes"][0]["loss"] == 1)
            await until(line, "sample", lambda sample: sample["lanes"][0]["loss"] == 0)

    demo = start_demo("--scheme", "thresholds", "--fec-rate", "5/7")
    asyncio.run(steer(demo.url))
    assert demo.interrupt()[1] == 0


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (["--input", "missing.mp4"], "missing.mp4: no such file"),
        (["--input", "camera:99"], "camera:99"),
        (["--against", "x246"], "did you mean 'x264'"),
        (["--channel", "awgn"], "give either esn0"),
        (["--listen", "somewhere"], "not an address"),
    ],
)
def test_bad_input_gets_one_line(options, cause, capsys):
    assert main(["demo", "--no-browser", "--listen", "0", *options]) == 2
    (line,) = (line for line in capsys.readouterr().err.splitlines() if "ompiling" not in line)
    assert cause in line


def test_a_busy_port_is_named(capsys):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        assert main(["demo", "--listen", str(taken.getsockname()[1])]) == 1
    assert "the port is in use" in capsys.readouterr().err


@pytest.mark.parametrize("display", [":0", ""])
def test_the_page_is_opened_only_on_a_desktop(display, monkeypatch):
    opened = queue.SimpleQueue()
    monkeypatch.setattr(webbrowser, "open", opened.put)
    monkeypatch.setattr(sys, "platform", "linux")
    monkeypatch.setenv("DISPLAY", display)
    monkeypatch.delenv("WAYLAND_DISPLAY", raising=False)
    director = Mock(run=lambda: asyncio.sleep(0), has_streamed=AsyncMock())
    asyncio.run(present(director, Audience(), ANY_LOOPBACK_PORT, open_browser=True))
    if display:
        assert opened.get(timeout=PATIENCE_S).startswith("http://127.0.0.1:")
    assert opened.empty()
