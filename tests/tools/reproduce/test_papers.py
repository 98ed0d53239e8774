import json

import pytest

from fadecast.common.video.convert import to_av
from fadecast.common.video.reader import open_video
from fadecast.tools.cli.main import main
from support.clips import write_clip
from support.material import footage
from support.sweeps import leave_charts_blank, use_inline_pool


@pytest.fixture(autouse=True)
def without_workers_or_charts(monkeypatch):
    use_inline_pool(monkeypatch)
    leave_charts_blank(monkeypatch)


def findings_of(paper, sequence, folder):
    write_clip(folder / f"{sequence}.mkv", map(to_av, open_video(footage("carphone_pristine.mp4"), frames=3)))
    options = ["--clips", str(folder), "--out", str(folder / "out"), "--quick", "--runs", "2"]
    assert main(["reproduce", paper, *options]) == 0
    return json.loads((folder / "out" / "findings.json").read_text())["findings"]


def test_loss_thresholds_gives_table_1_and_equation_6(tmp_path):
    table, equation = findings_of("loss-thresholds", "akiyo_cif", tmp_path)
    assert "32.83" in table["paper"] and table["ours"].count("at k = ") == 3
    assert "k = 5: 0.006" in equation["paper"] and "by the model: k = 5: 0.0" in equation["ours"]


@pytest.mark.slow
def test_visibility_meets_table_2_and_lowers_its_objective(tmp_path):
    table, objective, *figures = findings_of("visibility", "foreman_cif", tmp_path)
    assert table["holds"] and objective["holds"]
    assert [figure["claim"][:8] for figure in figures] == ["Figure 2", "Figure 2", "Figure 3"]
