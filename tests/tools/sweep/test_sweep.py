"""What a sweep finds, keeps and writes."""

import shutil
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

import fadecast
from fadecast.tools.cli.main import main
from fadecast.tools.sweep.execution import Execution, run_sweep
from fadecast.tools.sweep.files import read_results
from fadecast.tools.sweep.folder import STORE, claimed
from fadecast.tools.sweep.job import make_jobs
from fadecast.tools.sweep.plan import make_plan
from support.files import rows
from support.sweeps import leave_charts_blank, sweep, tiny_clip, write_no_sweep_report

pytestmark = pytest.mark.usefixtures("pool")

SAMPLE = Path(__file__).parents[1] / "samples" / "sweep_v1"


def test_each_run_is_what_simulate_gives_for_its_seed(tiny):
    results = sweep(**tiny | {"scheme": ["jsc", "jsc-eep"], "seed": 5})
    assert [point.at["scheme"] for point in results] == ["jsc", "jsc-eep"]
    for point in results:
        summary = fadecast.simulate(**tiny | {"scheme": point.at["scheme"], "seed": 5})
        assert point.by_run["psnr_y"].tolist() == summary["psnr_y_by_run"]
        for ours, theirs in [(point.mean["kbps"], "kbps"), (point.ci95["psnr_y"], "psnr_y_ci95")]:
            assert ours == pytest.approx(summary[theirs], rel=1e-5)
        assert point.mean["psnr_of_mean_mse_y"] == pytest.approx(10 * np.log10(255**2 / summary["mse_y"]))
        assert point.psnr_by_frame.mean() == pytest.approx(summary["psnr_y"], abs=1e-3)


def test_differences_are_paired_as_in_a_t_test(tiny):
    ours, theirs = sweep(**tiny | {"scheme": ["jsc-eep", "ef-eep"], "runs": 5})
    low, high = stats.ttest_rel(ours.by_run["psnr_y"], theirs.by_run["psnr_y"]).confidence_interval()
    assert fadecast.Results.difference(ours, theirs) == pytest.approx(((low + high) / 2, (high - low) / 2))


def test_the_best_of_a_hidden_axis_gets_all_the_runs(tiny):
    radio = {"channel": "awgn:ebn0=2", "fec_rate": ["8/9", "8/20"], "best_of": "fec_rate", "search_runs": 2, "runs": 4}
    results = sweep(**tiny | radio)
    assert [(p.at["fec_rate"], p.chosen, p.runs) for p in results.tried] == [("8/9", False, 2), ("8/20", True, 4)]
    assert results.one() is results.tried[1]


def test_only_what_is_new_is_run_again(tiny, tmp_path, pool):
    trace = tmp_path / "losses.txt"
    trace.write_text("0\n0\n0\n1\n0\n" * 20)
    table = tiny | {"out": str(tmp_path / "out"), "channel": f"trace:{trace}"}

    def new_runs(**changes):
        pool.runs.clear()
        sweep(**table | changes)
        return pool.runs

    assert new_runs() == [0, 1, 2]
    assert new_runs() == new_runs(bitrate="0.064M") == []
    assert new_runs(runs=4) == [3]
    assert new_runs(buffer="100ms") == new_runs(seed=1) == new_runs(metrics=[]) == [0, 1, 2]
    (tmp_path / "moved").mkdir()
    assert new_runs(input=shutil.copy(tiny["input"], tmp_path / "moved")) == []
    trace.write_text("0\n0\n1\n0\n0\n" * 20)
    assert new_runs() == [0, 1, 2]
    tiny_clip(tiny["input"], level=1)
    assert new_runs() == [0, 1, 2]


def test_a_default_that_a_symbol_budget_replaces_is_another_point_when_written_out(tiny):
    cases = [{"label": "unset"}, {"code": "turbo"}, {"bitrate": "384k"}]
    table = {"input": tiny["input"], "symbol_rate": "400k", "channel": "awgn:esn0=5", "case": cases}
    assert len({job.key for job in make_jobs(make_plan(table, Path()))}) == 3


def test_a_schemes_file_is_known_by_its_content(tiny, tmp_path, pool):
    def new_runs(folder, bitrate):
        folder.mkdir(exist_ok=True)
        assert main(["encode", tiny["input"], str(folder / "new.h264"), "--bitrate", bitrate]) == 0
        (folder / "new.h264").replace(folder / "ready.h264")
        table = {"scheme": "visibility-eep:stream=ready.h264", "channel": "awgn:esn0=6", "out": str(tmp_path / "out")}
        pool.runs.clear()
        assert not run_sweep(make_plan(tiny | table, folder), Execution()).failed
        return pool.runs

    assert new_runs(tmp_path / "first", "64k") == [0, 1, 2]
    assert new_runs(tmp_path / "moved", "64k") == []
    assert new_runs(tmp_path / "moved", "32k") == [0, 1, 2]


def test_a_clip_that_changes_in_mid_sweep_is_not_taken_for_the_old_one(tiny):
    def replace_clip(progress):
        tiny_clip(tiny["input"], level=1)

    plan = make_plan(tiny | {"bitrate": ["48k", "64k"], "runs": 1}, Path())
    before, after = run_sweep(plan, Execution(show=replace_clip)).tried
    assert before.runs == 1 and "changed while the sweep was running" in after.error


def test_earlier_results_are_never_lost_unasked(tiny, tmp_path):
    out = tmp_path / "out"
    sweep(**tiny, out=str(out))
    first = (out / "results.csv").read_bytes()
    sweep(**tiny, out=str(out))
    assert not (out / "earlier-1").exists()
    sweep(**tiny | {"runs": 2}, out=str(out))
    assert (out / "earlier-1" / "results.csv").read_bytes() == first != (out / "results.csv").read_bytes()
    sweep(**tiny, out=str(out), overwrite=True)
    assert not (out / "earlier-2").exists()

    (tmp_path / "results.csv").write_text("mine")
    with pytest.raises(fadecast.InputError, match=r"already holds results\.csv"):
        sweep(**tiny, out=str(tmp_path))
    with claimed(out, False), pytest.raises(fadecast.InputError, match="another sweep"):
        sweep(**tiny, out=str(out))
    (out / STORE).write_bytes(b"not a database" * 100)
    with pytest.raises(fadecast.FadecastError, match="delete it"):
        sweep(**tiny, out=str(out))


def test_a_failing_point_is_reported_and_the_rest_are_kept(tiny, tmp_path, capsys, monkeypatch):
    leave_charts_blank(monkeypatch, but=["psnr_y"])
    (tmp_path / "s.toml").write_text('input = ["clip.mkv", "absent.mkv"]\nscheme = "jsc-eep"\nfec_rate = "8/16"\n'
                                     'channel = ["awgn:ebn0=3", "clean"]\nout = "out"')  # fmt: skip
    assert main(["sweep", str(tmp_path / "s.toml")]) == 1
    assert "3 of 4 points failed" in capsys.readouterr().err
    good, packet_link, *absent = rows(tmp_path / "out" / "results.csv")
    assert float(good["psnr_y"]) > 20 and not good["error"]
    assert "radio code" in packet_link["error"] and ["no such file" in row["error"] for row in absent] == [True, True]
    assert "no such file" in (tmp_path / "out" / "report.html").read_text("utf-8")


@pytest.mark.parametrize("name", ["absent.mkv", "-", "camera"])
def test_a_sweep_of_which_nothing_can_run_is_bad_input(tmp_path, name):
    with pytest.raises(fadecast.InputError, match="file"):
        sweep(input=name, out=str(tmp_path / "out"))
    assert not (tmp_path / "out").exists()


def test_the_tables_hold_the_results(tiny, tmp_path):
    results = sweep(**tiny | {"scheme": ["ef-eep", "jsc-eep"], "frames": [6], "seed": 7}, out=str(tmp_path / "out"))
    baseline, point = results
    runs = rows(tmp_path / "out" / "runs.csv")[3:]
    assert [(row["scheme"], row["at_frames"], row["seed"]) for row in runs] == [("jsc-eep", "6", s) for s in "789"]
    assert [float(row["ssim_y"]) for row in runs] == pytest.approx(point.by_run["ssim_y"])
    (difference,) = rows(tmp_path / "out" / "differences.csv")
    assert float(difference["psnr_y_difference"]) == pytest.approx(point.mean["psnr_y"] - baseline.mean["psnr_y"])
    again = read_results(tmp_path / "out").one(scheme="jsc-eep")
    assert (again.mean, again.ci95, again._samples) == (point.mean, point.ci95, point._samples)


def test_version_1_is_still_read_and_written(tiny, tmp_path):
    stored = read_results(SAMPLE)
    assert [(point.at, point.runs) for point in stored] == [({"scheme": "ef-eep"}, 2), ({"scheme": "jsc-eep"}, 2)]
    sweep(**tiny | {"scheme": ["ef-eep", "jsc-eep"]}, out=str(tmp_path / "out"))
    for name in ("results.csv", "runs.csv", "differences.csv"):
        assert rows(SAMPLE / name)[0].keys() <= rows(tmp_path / "out" / name)[0].keys()


@pytest.mark.parametrize(
    ("test", "status", "message"),
    [
        ("psnr_y>=10", 0, ""),
        ("PSNR_Y >= 99", 1, "psnr_y>=99 is required, but it is"),
        ("loss_after_fec<1%", 1, "loss_after_fec<0.01"),
        ("predicted_mse_y>0", 1, "not measured"),
        ("symbol_rate<=4e5", 1, "symbol_rate<=400000 is required, but it was not measured"),
        ("psnry>1", 2, "did you mean 'psnr_y'"),
        ("psnr_y", 2, "needs the quotes"),
        ("vmaf>1", 2, "not measured here"),
    ],
)
def test_requirements_set_the_exit_status(tiny, tmp_path, capsys, monkeypatch, test, status, message):
    write_no_sweep_report(monkeypatch)
    (tmp_path / "s.toml").write_text('input = "clip.mkv"\nscheme = "ef-eep"\nchannel = "loss:rate=0.3"\nslices = "row"')
    for command in ("simulate", "sweep"):
        out = tmp_path / command
        assert main([command, str(tmp_path / "s.toml"), "--out", str(out), "--require", test]) == status
        assert message in capsys.readouterr().err
        assert out.exists() == (status != 2)
