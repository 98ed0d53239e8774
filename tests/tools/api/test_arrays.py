"""Frames as arrays, NumPy's numbers as options, and results for pandas and notebooks."""

import asyncio
import json
import sys

import av
import numpy as np
import pytest

import fadecast
from fadecast.common.video.convert import from_av
from fadecast.common.video.rgb import from_rgb, to_rgb
from support.examples import example, waves
from support.sweeps import use_inline_pool


def psnr_db(first, second):
    return 10 * np.log10(255**2 / np.mean((first.astype(float) - second) ** 2))


def test_rgb_is_converted_as_ffmpeg_does_and_survives_a_round_trip():
    picture = waves(1)[0]
    theirs = from_av(av.VideoFrame.from_ndarray(picture, format="rgb24").reformat(format="yuv420p"))
    ours = from_rgb(picture)
    for plane, other, again in zip(ours, theirs, from_rgb(to_rgb(ours)), strict=True):
        assert np.abs(plane.astype(int) - other).max() <= 1 and np.array_equal(plane, again)


@pytest.mark.parametrize("options", [{}, {"scheme": "softcast", "bandwidth_ratio": 0.02}])
def test_twenty_cif_frames_come_back(options):
    frames = waves(20, 288, 352)
    result = fadecast.transmit(frames, **options)
    assert result.received.shape == frames.shape and result.received.dtype == np.uint8
    assert min(map(psnr_db, result.received, frames)) > 30 and result.summary["frames"] == 20


@pytest.mark.parametrize("options", [{"runs": 2}, {"size": "32x32"}, {"fps": 10}])
def test_the_shape_is_kept_whatever_the_options(options):
    frames = waves(3, 47, 61)
    result = fadecast.transmit(list(frames), **options)
    assert result.received.shape == frames.shape and psnr_db(result.received, frames) > 28


@pytest.mark.parametrize(
    ("frames", "found"),
    [
        (waves() / 255, "a float64 array"),
        (waves()[0], r"shape \(48, 64, 3\)"),
        (waves().transpose(0, 3, 1, 2), r"shape \(8, 3, 48, 64\)"),
        (waves()[:0], r"shape \(0, "),
        ([waves()[0], waves(1, 32)[0]], "different shapes"),
        (waves().tolist(), "int64"),
        ([], r"\[\]"),
        (None, "None"),
    ],
    ids=range(8),
)
def test_wrong_frames_get_one_short_line(frames, found):
    with pytest.raises(fadecast.InputError, match=found) as caught:
        fadecast.transmit(frames)
    assert len(str(caught.value)) < 130 and "\n" not in str(caught.value)


def test_an_array_a_list_and_a_numpy_file_are_the_same_input(tmp_path):
    np.save(tmp_path / "clip.npy", waves())
    summaries = [fadecast.simulate(input=source) for source in (waves(), list(waves()), tmp_path / "clip.npy")]
    assert summaries[0] == summaries[1] == summaries[2]
    np.save(tmp_path / "objects.npy", np.array([print]), allow_pickle=True)
    with pytest.raises(fadecast.InputError, match="not a whole NumPy array of numbers"):
        fadecast.simulate(input=tmp_path / "objects.npy")


def test_a_stored_scenario_does_not_pretend_to_have_the_frames(tmp_path):
    fadecast.simulate(input=waves(2), out=tmp_path)
    with pytest.raises(fadecast.InputError, match="passed by a program"):
        fadecast.simulate(tmp_path / "scenario.toml")


@pytest.fixture
def results(monkeypatch):
    use_inline_pool(monkeypatch)
    return fadecast.sweep(
        input=[waves(4), waves(4, 32)],
        scheme=[{"label": "<b>ours</b>", "scheme": "jsc-eep"}, "ef-eep"],
        channel="loss:rate={loss},burst={burst}",
        variables={"loss": np.array([0.1], np.float32), "burst": list(np.arange(1, 3))},
        runs=np.int64(2),
        metrics=[],
    )


def test_a_sweep_over_arrays_and_numpy_numbers_as_tables_and_html(results, monkeypatch):
    assert isinstance(results, fadecast.Results) and not results.failed
    assert json.dumps([results.values("loss"), results.values("burst")]) == "[[0.1], [1, 2]]"
    points, runs = results.to_pandas(), results.to_pandas(by_run=True)
    assert list(points["psnr_y"]) == [point.mean["psnr_y"] for point in results] and points["burst"].dtype == int
    assert list(runs["seed"]) == [0, 1] * 8
    assert runs["psnr_y"][:2].mean() == pytest.approx(points["psnr_y"][0])
    html = results._repr_html_()
    assert html.count("<img") == 2 and html.count("<tr>") == 9 and "&lt;b&gt;ours" in html and "<b>" not in html
    assert f"{points['psnr_y'][0]:.2f}" in repr(results)
    monkeypatch.setitem(sys.modules, "pandas", None)
    with pytest.raises(fadecast.FadecastError, match="pip install pandas"):
        results.to_pandas()


def test_a_transmission_shows_its_figures():
    result = fadecast.transmit(waves())
    assert all(f"{result.summary['psnr_y']:.2f}" in text for text in (repr(result), result._repr_html_()))


async def test_a_live_run_of_an_array_through_users_classes_can_be_cancelled(tmp_path):
    class Steady(fadecast.CongestionController):
        def rate(self, feedback):
            return 300e3

    codec = example("byte_codec")(strips=1)
    task = asyncio.create_task(fadecast.run(input=waves(), loop=True, scheme=codec, congestion=Steady(), out=tmp_path))
    video = tmp_path / "received.y4m"
    while not (task.done() or (video.exists() and video.stat().st_size > 15 * 64 * 48 * 1.5)):
        await asyncio.sleep(0.05)
    task.cancel()
    with pytest.raises(asyncio.CancelledError):
        await task
    summary = json.loads((tmp_path / "summary.json").read_text())
    assert summary["interrupted"] and summary["psnr_y"] > 25
