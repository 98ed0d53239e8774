"""Reports of a sweep and of a run."""

import base64
import json
import re
import shutil
import subprocess
from html.parser import HTMLParser
from pathlib import Path
from xml.etree import ElementTree

import pytest

import fadecast
from fadecast.tools.cli.main import main
from fadecast.tools.report.run_report import write_run_report
from fadecast.tools.sweep.layout import Layout
from support.files import rows
from support.material import program
from support.sweeps import TINY, leave_charts_blank, sweep, tiny_clip, use_inline_pool

SAMPLES = Path(__file__).parents[1] / "samples"
AWKWARD = ['=1+1,"<script>&amp;', "_$x^{2}$ 視頻 {{7*7}}"]


class Report(HTMLParser):
    def __init__(self, folder):
        super().__init__()
        self.tags, self.texts, self.addresses = set(), [], []
        self.feed((folder / "report.html").read_text("utf-8"))

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.addresses += [value for name, value in attributes if name in ("src", "href")]

    def handle_data(self, data):
        self.texts.append(data.strip())

    def charts(self):
        """The texts in each."""
        drawings = [base64.b64decode(address.partition(",")[2]) for address in self.addresses if "svg" in address[:20]]
        return [{text.strip() for text in ElementTree.fromstring(drawing).itertext()} for drawing in drawings]


@pytest.fixture
def tiny(tmp_path, monkeypatch):
    use_inline_pool(monkeypatch)
    return TINY | {"input": tiny_clip(tmp_path / "clip.y4m.mkv")}


def test_users_names_stay_text_in_a_self_contained_report(tiny, tmp_path):
    cases = [{"label": label, "scheme": scheme} for label, scheme in zip(AWKWARD, ("ef-eep", "jsc-eep"), strict=True)]
    table = {"method": cases, "channel": "loss:rate={p}", "variables": {"p": [0.1, 0.3]}, "title": "</title><i>"}
    results = fadecast.sweep(**tiny | table, out=tmp_path / "out")
    report = Report(tmp_path / "out")
    assert not report.tags & {"script", "i", "link"}
    assert all(address.startswith(("data:", "#")) for address in report.addresses)
    assert {*AWKWARD, "</title><i>", f"{results.tried[0].mean['psnr_y']:.2f}"} <= set(report.texts)
    assert {*AWKWARD, "PSNR (dB)", "0.1", "0.3"} <= report.charts()[0]
    assert any("jpeg" in address[:20] for address in report.addresses)
    assert (tmp_path / "out/plots/psnr_y.pdf").read_bytes().startswith(b"%PDF")
    assert {row["method"] for row in rows(tmp_path / "out/results.csv")} == {f"'{AWKWARD[0]}", AWKWARD[1]}


def test_schemes_at_unequal_rates_are_not_presented_as_a_gain(tmp_path, monkeypatch):
    leave_charts_blank(monkeypatch, but=["gain"])
    folder = shutil.copytree(SAMPLES / "sweep_v1", tmp_path / "out")
    stored = json.loads((folder / "results.json").read_text())
    for kbps, is_fair in ((65, True), (80, False)):
        stored["points"][0]["mean"]["kbps"], stored["points"][1]["mean"]["kbps"] = 64, kbps
        (folder / "results.json").write_text(json.dumps(stored))
        assert main(["report", str(folder)]) == 0
        report = Report(folder)
        assert ("unequal" not in report.texts) == is_fair
        assert any("PSNR over ef-eep (dB)" in chart for chart in report.charts()) == is_fair


def test_axes_become_x_curves_and_panels(tiny):
    lists = {"effort": ["fast", "default"], "scheme": ["ef-eep", "jsc-eep"], "bitrate": ["48k", "64k"], "runs": 1}
    layout = Layout(sweep(**tiny | lists, baseline="jsc-eep"))
    assert (layout.x, layout.compared, list(layout.panels())) == (
        "bitrate",
        "scheme",
        ["effort = fast", "effort = default"],
    )
    assert [point.at | {"scheme": "jsc-eep"} == baseline.at for point, baseline in layout.all_pairs()] == [True] * 4


def test_a_runs_ssim_is_ffmpegs_and_its_scores_are_a_sweeps(tiny, tmp_path, monkeypatch):
    leave_charts_blank(monkeypatch)
    fadecast.simulate(**tiny | {"runs": 1}, out=tmp_path / "run")
    figures = write_run_report(tmp_path / "run", ("ssim", "vmaf"), print)
    inputs = ["-i", tmp_path / "run/received.y4m", "-i", tiny["input"]]
    in_step = "[0]settb=1,setpts=N[a];[1]settb=1,setpts=N[b];[a][b]ssim"
    log = subprocess.run(
        [program("ffmpeg"), *inputs, "-lavfi", in_step, "-f", "null", "-"], capture_output=True, text=True
    )
    assert figures["ssim_y"] == pytest.approx(float(re.search(r"SSIM Y:([\d.]+)", log.stderr)[1]), abs=1e-4)
    lossy, clean = sweep(**tiny | {"runs": 1, "channel": [tiny["channel"], "clean"]}, metrics=["ssim", "vmaf"])
    assert (lossy.mean["ssim_y"], lossy.mean["vmaf"]) == pytest.approx((figures["ssim_y"], figures["vmaf"]))
    assert 0 < lossy.mean["vmaf"] < clean.mean["vmaf"] <= 100
    assert {f"{figures['ssim_y']:.4f}", "received, frame 3"} <= set(Report(tmp_path / "run").texts)

    tiny_clip(tiny["input"], level=9)
    assert main(["report", str(tmp_path / "run"), "--require", "ssim_y>0"]) == 1
    assert any("input has changed" in text for text in Report(tmp_path / "run").texts)


def test_a_run_of_version_1_and_folders_that_are_not_results(tmp_path, capsys):
    folder = shutil.copytree(SAMPLES / "v1", tmp_path / "run")
    assert main(["report", str(folder)]) == 0
    assert any("PSNR (dB)" in chart for chart in Report(folder).charts())
    for name, text in (
        ("frames.csv", "frame,bits\n1"),
        ("summary.json", "[]"),
        ("results.json", '{"format_version": 2}'),
    ):
        (folder / name).write_text(text)
        assert main(["report", str(folder)]) == 2
        assert name in capsys.readouterr().err
    assert main(["report", str(tmp_path / "absent")]) == 2
