import json

import pytest

from fadecast.tools.bench.congestion import measure_following
from fadecast.tools.cli.main import main
from fadecast.tools.scenario.model import Scenario


def following(channel, scheme="jsc", seconds=5):
    stream = {"size": "qcif", "effort": "fast", "bitrate": "2M", "duration": f"{seconds}s"}
    return measure_following(Scenario.from_user({**stream, "scheme": scheme, "channel": channel}))


@pytest.mark.parametrize(("scheme", "least_share"), [("jsc", 0.8), ("x264", 0.7)])
def test_a_real_coder_fills_a_lossy_bottleneck(scheme, least_share):
    figures = following(["bottleneck:rate=1M", "loss:rate=0.1"], scheme)
    assert least_share <= figures.used_share <= 0.95
    assert figures.median_queueing_ms < 80


@pytest.mark.parametrize("scheme", ["jsc", "x264"])
def test_a_real_coder_recovers_from_a_pause_of_the_link(scheme, tmp_path):
    trace = tmp_path / "pause.mahimahi"
    trace.write_text("".join(f"{ms}\n" for ms in range(0, 7000, 20) if not 2000 <= ms < 4000))
    figures = following([f"trace:{trace}"], scheme, seconds=7)
    (recovery_s,) = figures.recovery_s
    assert recovery_s < 2
    assert 1.5 < figures.frozen_s < 4


def test_bench_reaches_the_congestion_benchmark(capsys):
    options = "--size qcif --scheme x264 --effort fast --bitrate 1M --duration 3s --channel bottleneck:rate=300k"
    assert main(["bench", "--only", "congestion", "--json", *options.split()]) == 0
    figures = {row["name"]: row["value"] for row in json.loads(capsys.readouterr().out)["figures"]}
    assert 50 < figures["capacity used"] < 120
