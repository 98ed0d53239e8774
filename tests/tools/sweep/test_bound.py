import math

import numpy as np
import pytest

import fadecast
from fadecast.channel.specs import parse_model
from fadecast.tools.scenario.model import Scenario
from fadecast.tools.sweep.bound import BOUND, bounded
from support.sweeps import leave_charts_blank

SMALL = {"size": "96x64", "frames": 30}


def test_capacities_are_shannons():
    assert parse_model("awgn:esn0=10").capacity() == pytest.approx(math.log2(11))
    powers = np.random.default_rng(0).exponential(size=10**6)
    assert parse_model("rayleigh:esn0=10").capacity() == pytest.approx(np.log2(1 + 10 * powers).mean(), abs=0.01)


def test_one_scheme_measures_the_bound_and_only_where_the_snr_varies_under_a_symbol_budget():
    def points(levels_db, **options):
        channels = [f"awgn:esn0={level_db}" for level_db in levels_db]
        return [Scenario(scheme=name, channel=channel, **options) for name in ("x264", "jsc") for channel in channels]

    assert bounded(points([0, 10], symbol_rate="50k")) == [False, False, True, True]
    assert bounded(points([10], symbol_rate="50k")) + bounded(points([0, 10])) == [False] * 6


def test_a_report_draws_the_bound_above_the_curves(tmp_path, monkeypatch, pool):
    leave_charts_blank(monkeypatch, but=["psnr_y"])
    results = fadecast.sweep(
        **SMALL,
        bandwidth_ratio=0.05,
        scheme=["jsc", "x264"],
        channel=["awgn:esn0=0", "awgn:esn0=10"],
        metrics="psnr",
        out=tmp_path / "out",
    )
    point = results.one(scheme="jsc", channel="awgn:esn0=10")
    bitrate_bps = 0.05 * 3 * 96 * 64 * point.mean["fps"] * math.log2(11)
    clean = fadecast.simulate(**SMALL, bitrate=bitrate_bps, accounting="payload", intact_first_frame=True)
    assert point.mean[BOUND] == pytest.approx(clean["psnr_y"], abs=0.01)
    assert [each.mean["psnr_y"] < each.mean[BOUND] for each in results.where(scheme="jsc")] == [True, True]
    assert "jsc at Shannon" in next((tmp_path / "out").rglob("psnr_y.svg")).read_text()
    assert "not comparisons at equal rate" not in (tmp_path / "out/report.html").read_text()
