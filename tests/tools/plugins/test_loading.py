"""`--plugin`, and how the classes that it loads reach other processes."""

import json
import subprocess
import sys

import numpy as np
import pytest

from fadecast.tools.cli.main import main
from fadecast.tools.demo.panel import Panel
from fadecast.tools.plugins.loading import load_plugin
from fadecast.tools.plugins.shipping import pickled
from fadecast.tools.scenario.model import Scenario
from support.examples import EXAMPLES, example, waves
from support.manual import FENCE
from support.sweeps import leave_charts_blank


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
