import logging

import bjontegaard
import numpy as np
import pytest

import fadecast
from fadecast.tools.cli.main import main
from fadecast.tools.results.bjontegaard import bd_rate
from support.files import rows
from support.material import footage
from support.sweeps import leave_charts_blank, tiny_clip, use_inline_pool


def reference(curve, baseline):
    sides = [column for points in (baseline, curve) for column in zip(*points, strict=True)]
    return bjontegaard.bd_rate(*sides, "pchip", require_matching_points=False, min_overlap=0) / 100


@pytest.mark.parametrize("seed", range(5))
def test_it_agrees_with_the_bjontegaard_package(seed):
    generator = np.random.default_rng(seed)
    curve, baseline = (np.cumsum(generator.uniform((50, 1), (400, 3), (count, 2)), axis=0) for count in (4, 6))
    assert bd_rate(curve[::-1].tolist(), baseline.tolist()) == pytest.approx(reference(curve, baseline))


def test_curves_that_cannot_be_compared_have_no_figure():
    rising = [(100, 30), (200, 33), (400, 35)]
    assert bd_rate([(0.8 * rate, db) for rate, db in rising], rising) == pytest.approx(-0.2)
    for other in (rising[:2], [(100, 30), (200, 34), (400, 33)], [(100, 36), (200, 38), (400, 39)]):
        assert bd_rate(other, rising) is None


def test_a_sweep_with_a_rate_axis_reports_it(tmp_path, monkeypatch, capsys):
    use_inline_pool(monkeypatch)
    leave_charts_blank(monkeypatch)
    (tmp_path / "rates.toml").write_text(
        f"input = '{footage('carphone_pristine.mp4')}'\nframes = 20\neffort = 'fast'\nmetrics = ['MS_SSIM']\n"
        "scheme = ['x264:profile=baseline', 'x264']\nbitrate = ['100k', '200k', '400k']\n"
    )
    assert main(["sweep", str(tmp_path / "rates.toml"), "--out", str(tmp_path / "out")]) == 0
    points, (row,) = (rows(tmp_path / "out" / name) for name in ("results.csv", "bjontegaard.csv"))
    for figure in ("ms_ssim_y", "psnr_y"):
        curves = [(float(point["kbps"]), float(point[figure])) for point in points]
        share = reference(curves[3:], curves[:3])
        assert (row["scheme"], float(row[f"{figure}_bd_rate"])) == ("x264", pytest.approx(share, abs=1e-5))
    assert f"{share:+.1%}" in capsys.readouterr().out
    assert f"{share:+.1%}" in (tmp_path / "out/report.html").read_text("utf-8")


def test_pythons_sweep_warns_of_unequal_rates(tmp_path, monkeypatch, caplog):
    use_inline_pool(monkeypatch)
    schemes = [{"scheme": "ef-eep", "bitrate": "30k"}, {"scheme": "jsc-eep", "bitrate": "60k"}]
    with caplog.at_level(logging.WARNING, "fadecast"):
        fadecast.sweep(input=str(tiny_clip(tmp_path / "clip.mkv")), scheme=schemes, metrics=[])
    assert "not comparisons at equal rate" in caplog.text
