from fadecast.tools.bench.sweeps import measure_sweeps
from fadecast.tools.scenario.model import Scenario
from support.sweeps import tiny_clip, use_inline_pool


def test_each_figure_is_measured_beside_its_peer(tmp_path, monkeypatch):
    pool = use_inline_pool(monkeypatch)
    figures = measure_sweeps(Scenario.from_user({"input": tiny_clip(tmp_path / "clip.mkv"), "bitrate": "64k"}), runs=3)
    assert [figure.unit for figure in figures if figure.ratio > 0] == ["ms", "runs/s", "MB"]
    assert pool.runs == [0, 1, *[0, 1, 2] * 2]
