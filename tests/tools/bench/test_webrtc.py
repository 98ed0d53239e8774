import importlib.util
import json
import subprocess
import sys

import pytest

from fadecast.common.video.frame import Frame
from fadecast.tools.bench.webrtc import call
from fadecast.tools.bench.webrtc.frame_numbers import number_of, numbered, without_strip
from fadecast.tools.cli.main import main
from support.material import network_namespaces, program

BENCH = ["bench", "--only", "webrtc", "--size", "128x96", "--bitrate", "100k", "--effort", "fast"]


@pytest.mark.parametrize("width", [88, 176, 1282])
def test_a_frame_carries_its_number(width):
    frame = Frame.grey(width, 34)
    for number in (0, 1, 2, 777, 2047):
        assert number_of(numbered(frame, number)) == number
        assert without_strip(numbered(frame, number)).tobytes() == frame.tobytes()


def test_the_browser_would_see_loopback_alone():
    network_namespaces()
    listing = "import psutil; print(*(name for name, state in psutil.net_if_stats().items() if state.isup))"
    assert subprocess.check_output([*call.isolation(), sys.executable, "-c", listing], text=True).split() == ["lo"]


@pytest.mark.slow
def test_both_cross_the_same_channel_at_the_same_rate(capsys):
    program("chromium")
    network_namespaces()
    assert main([*BENCH, "--duration", "5s", "--delay", "100ms", "--buffer", "500ms", "--json"]) == 0
    figures = {row["name"].removeprefix("jsc: "): row for row in json.loads(capsys.readouterr().out)["figures"]}
    assert figures["rate"]["ratio"] == pytest.approx(1, abs=0.2)
    assert figures["median delay"]["peer_value"] > 100
    assert min(figures["YUV PSNR"]["value"], figures["YUV PSNR"]["peer_value"]) > 22


def test_a_missing_extra_is_named(monkeypatch, capsys):
    find_spec = importlib.util.find_spec
    monkeypatch.setattr(importlib.util, "find_spec", lambda name: None if name == "playwright" else find_spec(name))
    assert main(BENCH) == 2
    assert "fadecast[webrtc]" in capsys.readouterr().err
