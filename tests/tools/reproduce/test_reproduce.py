"""Finding the sequences, and running a paper on them."""

import json
import tomllib
from pathlib import Path
from types import SimpleNamespace

import pytest

from fadecast.tools.cli.main import main
from fadecast.tools.reproduce.clips import Clips
from fadecast.tools.reproduce.experiment import Experiment
from fadecast.tools.reproduce.paper import known_papers, paper_named
from support.clips import ramp, write_clip
from support.sweeps import use_inline_pool, write_no_sweep_report


@pytest.mark.parametrize(
    ("sequence", "names", "expected"),
    [
        ("foreman_cif", ["Foreman_352x288_30.yuv", "foreman_qcif.y4m"], "Foreman_352x288_30.yuv"),
        ("foreman_cif", ["foreman_cif.mp4", "foreman_cif_352x288_2f.yuv"], "foreman_cif.mp4"),
        ("foreman_cif", ["foreman.y4m", "foreman_cif.txt"], "foreman.y4m"),
        ("foreman_qcif", ["foreman.cif", "foreman.qcif"], "foreman.qcif"),
        ("foreman_cif", ["foreman_qcif.y4m", "foreman_cif_decoded.y4m", "foreman_176x144.yuv"], None),
        ("hall_cif", ["hall_monitor_cif.y4m"], "hall_monitor_cif.y4m"),
        ("soccer_cif", ["soccer_4cif.y4m", "derf/soccer_cif-30fps.mp4"], "soccer_cif-30fps.mp4"),
        ("miss_america_qcif", ["miss_am_qcif.y4m"], "miss_am_qcif.y4m"),
        ("mother_daughter_cif", ["mother-daughter_cif.yuv"], "mother-daughter_cif.yuv"),
    ],
)
def test_sequences_are_known_by_their_usual_names(tmp_path, sequence, names, expected):
    for name in names:
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).touch()
    found = Clips(tmp_path).path(sequence)
    assert (found and found.name) == expected


@pytest.mark.parametrize("quick", [False, True])
@pytest.mark.parametrize("name", known_papers())
def test_every_shipped_sweep_file_is_valid(tmp_path, monkeypatch, name, quick):
    monkeypatch.setattr(Clips, "path", lambda self, sequence: tmp_path / f"{sequence}.y4m")
    paper = paper_named(name)
    plans = Experiment(paper, Clips(tmp_path), quick, None).plans(tmp_path, False)
    assert list(plans) == [Path(file).stem for file in paper.sweeps]


@pytest.mark.parametrize(("setting", "width"), [("", 352), ('size = "qcif"', 176)])
def test_a_sequence_keeps_its_own_size_unless_the_file_sets_one(tmp_path, setting, width):
    (tmp_path / "foreman.yuv").touch()
    (tmp_path / "s.toml").write_text(f'{setting}\ninput = ["foreman_cif"]')
    paper = SimpleNamespace(sweeps=[tmp_path / "s.toml"], extra_clips=())
    (point,) = Experiment(paper, Clips(tmp_path), False, None).plans(tmp_path, False)["s"].points
    assert (point.at, point.scenario.size.width) == ({"input": "foreman_cif"}, width)


def test_missing_sequences_are_named_with_their_source(tmp_path, capsys):
    assert main(["reproduce", "jsc-rdo", "--clips", str(tmp_path)]) == 2
    assert "hall_cif, foreman_cif, to be found in Xiph" in capsys.readouterr().err
    assert main(["reproduce", "jsc-rod"]) == 2
    assert "did you mean 'jsc-rdo'" in capsys.readouterr().err


def test_a_paper_runs_on_the_clips_that_there_are(tmp_path, capsys, monkeypatch):
    pool = use_inline_pool(monkeypatch)
    write_no_sweep_report(monkeypatch)
    write_clip(tmp_path / "hall_monitor_cif.mkv", [ramp(352, 288, 9 * index) for index in range(2)])
    out = tmp_path / "out"
    assert main(["reproduce", "jsc-rdo", "--quick", "--runs", "1", "--clips", str(tmp_path), "--out", str(out)]) == 0
    printed = capsys.readouterr()
    assert "lacks foreman_cif" in printed.err and '"derf"' in printed.err

    # Two frames of a ramp cannot show what the paper found, and that must be said.
    findings = json.loads((out / "findings.json").read_text())["findings"]
    assert findings[0]["paper"] == "about 6 dB" and not findings[0]["holds"]
    refuted = [finding["claim"] for finding in findings if finding["holds"] is False]
    assert refuted and all(f"{claim}: DISAGREES" in printed.out for claim in refuted)

    pool.runs.clear()
    assert [case["label"] for case in tomllib.loads((out / "jsc_rdo.toml").read_text())["clip"]] == ["Hall"]
    assert main(["sweep", str(out / "jsc_rdo.toml")]) == 0
    assert pool.runs == []
