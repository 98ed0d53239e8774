"""Users' channel codes and controllers, and `--plugin`."""

import json
import math
import pickle
import subprocess
import sys
from typing import ClassVar

import numpy as np
import pytest

import fadecast
from fadecast.common.fec.forecast import loss_probability
from fadecast.common.fec.registry import known_codes
from fadecast.tools.cli.main import main
from fadecast.tools.demo.panel import Panel
from fadecast.tools.plugins.code_adapter import UsersCode, install_code
from fadecast.tools.plugins.controller import parse_controller
from fadecast.tools.plugins.loading import load_plugin
from fadecast.tools.plugins.shipping import pickled
from fadecast.tools.scenario.model import Scenario
from support.examples import EXAMPLES, example, waves
from support.manual import FENCE
from support.sweeps import leave_charts_blank


@pytest.fixture(autouse=True)
def forget_users_codes():
    yield
    for name in [name for name, code in known_codes().items() if isinstance(code, UsersCode)]:
        del known_codes()[name]


class Repetition(fadecast.ChannelCode):
    rates = ("1/2", "1/4")
    block_bits = 5
    bias: float = 0.0

    def encode(self, bits, rate):
        return np.tile(bits, int(rate[2]))

    def decode(self, llrs, rate, bit_count):
        return llrs.reshape(len(llrs), -1, bit_count).sum(axis=1) < self.bias


@pytest.mark.parametrize(("size_bytes", "esn0_db"), [(4, -2), (30, 0), (125, 1)])
def test_the_simulated_table_agrees_with_the_closed_form(size_bytes, esn0_db):
    code = install_code(Repetition())
    bit_error_rate = math.erfc(math.sqrt(4 * 10 ** (esn0_db / 10))) / 2
    expected = 1 - (1 - bit_error_rate) ** code.framing(code.rates[-1], size_bytes).block_bits
    assert loss_probability(code.rates[-1], size_bytes, esn0_db) == pytest.approx(expected, rel=0.2)


def test_the_table_is_cached_until_the_code_behaves_differently(monkeypatch):
    assert install_code(Repetition()).table
    monkeypatch.setattr("fadecast.tools.plugins.code_adapter.curves_of", None)
    before = UsersCode(Repetition())
    assert before.table and UsersCode(Repetition(bias=0.1)).table_path != before.table_path
    decode = Repetition.decode
    monkeypatch.setattr(Repetition, "decode", lambda self, llrs, *rest: decode(self, np.sign(llrs), *rest))
    assert UsersCode(Repetition()).table_path != before.table_path


@pytest.mark.parametrize(
    ("options", "rate"),
    [
        ({"channel": "awgn:esn0=3"}, "1/4"),
        ({"channel": "awgn:esn0=6.5"}, "1/2"),
        ({"channel": "awgn:esn0=14"}, "8/8"),
        ({"channel": "awgn:esn0=14", "fec_rate": "1/2", "scheme": "x264"}, "1/2"),
        ({"channel": "awgn:esn0=25", "symbol_rate": "64k"}, "QAM"),
    ],
)
def test_schemes_choose_among_a_users_rates(options, rate):
    summary = fadecast.simulate(size="sqcif", frames=30, runs=4, bitrate="200k", code=Repetition(), **options)
    assert rate in max(summary["code_rates"], key=summary["code_rates"].get)
    assert summary["loss_after_fec"] < 0.1 and summary["psnr_y"] > 22


class Steady(fadecast.CongestionController):
    told: ClassVar[list] = []

    def rate(self, feedback):
        self.told.append(feedback)
        return np.float32(150e3)


def test_a_controller_sets_the_rate_and_hears_of_every_packet():
    Steady.told.clear()
    summary = fadecast.simulate(size="sqcif", frames=90, bitrate="1M", congestion=Steady(), channel="loss:rate=0.1")
    assert 120 < summary["kbps"] < 158
    packets = [packet for feedback in Steady.told for packet in feedback.packets]
    assert [packet.sent_s for packet in packets] == sorted(packet.sent_s for packet in packets)
    last, sent = (
        Steady.told[-1],
        sum(summary["packets"][kind]["sent"] for kind in ("media", "repair", "retransmission")),
    )
    assert sent - 25 < len(packets) < sent and 0.04 < np.mean([packet.lost for packet in packets]) < 0.2
    assert np.ptp([packet.arrived_s - packet.sent_s for packet in packets if packet.arrived_s is not None]) < 0.003
    assert last.round_trip_s == pytest.approx(0.05, abs=0.003) and (last.rate_bps, last.ceiling_bps) == (150e3, 1e6)


def test_the_example_controller_keeps_the_queue_short():
    link = {"size": "sqcif", "frames": 90, "bitrate": "600k", "channel": "bottleneck:rate=250k"}
    own, none = (fadecast.simulate(**link, congestion=c) for c in (example("controller")(), "none"))
    assert own["queueing_ms"]["p95"] < 150 < none["queueing_ms"]["p95"] and own["kbps"] > 150


def test_a_plugins_names_work_in_a_sweep_file_on_workers(tmp_path, monkeypatch):
    leave_charts_blank(monkeypatch)
    np.save(tmp_path / "clip.npy", waves())
    (tmp_path / "sweep.toml").write_text(
        'input = "clip.npy"\nmetrics = []\nscheme = ["mjpeg:strips=1", "greedy"]\ncongestion = "backoff"\n'
        'channel = "impulses:esn0=12"\nbitrate = "500k"\n'
    )
    files = ("byte_codec", "policy", "controller", "channel_model")
    plugins = [word for file in files for word in ("--plugin", str(EXAMPLES / f"{file}.py"))]
    assert (
        main(["sweep", str(tmp_path / "sweep.toml"), *plugins, "--workers", "1", "--out", str(tmp_path / "out")]) == 0
    )
    points = json.loads((tmp_path / "out/results.json").read_text())["points"]
    assert [point["settings"]["congestion"] for point in points if point["code_rates"]] == ["backoff"] * 2


def test_the_manuals_plugin_runs_with_its_command(tmp_path, monkeypatch):
    blocks = dict(FENCE.findall((EXAMPLES.parent / "extending.md").read_text("utf-8")))
    (tmp_path / "aimd.py").write_text(blocks["python"], "utf-8")
    monkeypatch.chdir(tmp_path)
    assert main([*blocks["sh"].split()[1:], "--size", "sqcif", "--frames", "10", "--require", "kbps<200"]) == 0


def test_an_object_takes_its_class_along_to_a_process_that_lacks_the_file():
    program = "import pickle, sys; print(pickle.load(sys.stdin.buffer).name)"
    done = subprocess.run(
        [sys.executable, "-c", program], input=pickled(example("channel_code")()), capture_output=True
    )
    assert done.stdout.strip() == b"viterbi", done.stderr
    assert pickle.loads(pickled(Steady())) == Steady()


def test_the_demo_offers_a_plugins_codec_and_gives_it_a_symbol_budget():
    example("symbol_codec")
    panel = Panel.of(Scenario.from_user({})).changed("scheme", "thumbnail")
    assert panel.scenario.has_symbol_budget and panel.fixed_settings.link == "radio"
    assert panel.changed("radio", "bpsk").schemes[0] == "jsc"


@pytest.mark.parametrize("key", ["plugin", "scheme", "code", "congestion", "channel"])
def test_a_scenario_file_cannot_load_code(key, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    (tmp_path / "mine.py").write_text("open('ran', 'w').close()")
    for value in ("mine.py", "mine", "mine:Mine"):
        (tmp_path / "run.toml").write_text(f'{key} = "{value}"\nframes = 1')
        assert main(["simulate", "run.toml"]) == 2 and not (tmp_path / "ran").exists()


@pytest.mark.parametrize(
    ("source", "status", "cause"),
    [
        (None, 2, "No such file"),
        ("def (", 2, "not valid Python, at line 1"),
        ("x = 1", 2, "with a name"),
        ("\n1 / 0", 1, "raised ZeroDivisionError: division by zero (line 2 of mine.py)"),
    ],
)
def test_a_faulty_plugin_is_named(source, status, cause, tmp_path, capsys):
    if source:
        (tmp_path / "mine.py").write_text(source)
    assert main(["simulate", "--plugin", str(tmp_path / "mine.py")]) == status
    lines = capsys.readouterr().err.splitlines()
    assert cause in lines[-1] and ("Traceback" in lines[0]) == (status == 1)


@pytest.mark.parametrize(("name", "warnings"), [("delay", 1), ("jsc", 0)])
def test_a_plugin_is_warned_of_a_name_that_a_built_in_part_of_its_kind_has(name, warnings, tmp_path, caplog):
    (tmp_path / "mine.py").write_text(f"import fadecast\nclass Mine(fadecast.CongestionController): name = {name!r}")
    load_plugin(tmp_path / "mine.py")
    assert caplog.text.count("like a built-in one") == warnings


class Capitals(fadecast.CongestionController):
    name = "MyBBR"
    K: int = 1
    window_s: float = 0.5

    def rate(self, feedback):
        return 1e5


def test_a_stored_spec_with_capitals_and_seconds_is_read_back():
    controller = Capitals(K=2, window_s=0.7)
    stored = Scenario.from_user({"congestion": controller}).model_dump(mode="json")["congestion"]
    assert stored == "MyBBR:K=2,window_s=0.7s" and parse_controller(stored) == controller
