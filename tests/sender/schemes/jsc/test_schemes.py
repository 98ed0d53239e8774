"""The JSC schemes from end to end, on the virtual clock."""

import numpy as np
import pytest

from fadecast.common.errors import InputError
from fadecast.common.video.reader import open_video
from fadecast.tools.scenario.model import Scenario
from fadecast.tools.virtual.simulation import simulate
from support.files import rows
from support.h264 import ffmpeg_decode, raw
from support.material import footage, shared_file

PAPER = {"channel": ["awgn:ebn0=1"], "slices": "row", "accounting": "payload", "intact_first_frame": True}
FAR = {"delay": "100ms", "buffer": "30ms", "intact_first_frame": True}


def run(**options):
    """The summary of a run on Carphone, which must have met 200 kb/s unless `options` give their own bit rate."""
    summary = simulate(
        Scenario.from_user({"input": footage("carphone_pristine.mp4"), "bitrate": "200k", "frames": 100} | options)
    )
    if "bitrate" not in options:
        assert summary["kbps"] == pytest.approx(200, rel=0.03)
    return summary


@pytest.mark.parametrize(
    "options",
    [
        {"scheme": "jsc"},
        {"scheme": "jsc", "link": "radio", "slices": "100", "size": "90x50"},
        {"scheme": "jsc-uep", "link": "radio"},
        {"scheme": "jsc-eep-discard", "slices": "40", "bitrate": "16k"},
        {"scheme": "jsc-eep-discard", "bitrate": "20k"},
    ],
)
def test_on_a_clean_channel_all_three_pictures_agree(options, tmp_path):
    summary = run(frames=40, out=tmp_path, **options)
    assert raw(open_video(tmp_path / "received.y4m")) == raw(ffmpeg_decode((tmp_path / "sent.h264").read_bytes()))
    if "bitrate" in options:
        assert sum(int(row["slices_discarded"]) for row in rows(tmp_path / "frames.csv")) > 40
        assert summary["predicted_mse_y"] == pytest.approx(summary["mse_y"], rel=1e-4)


@pytest.mark.parametrize(("clip", "kbps", "gain_db"), [("foreman", 384, 2), ("hall", 256, 4)])
def test_the_papers_gain_and_the_senders_forecast(clip, kbps, gain_db):
    conditions = PAPER | {"input": shared_file(f"data/clips/{clip}_cif.mp4"), "bitrate": f"{kbps}k", "runs": 8}
    joint, separate = run(scheme="jsc-uep", **conditions), run(scheme="ef-eep", fec_rate="8/24", **conditions)
    assert [joint["kbps"], separate["kbps"]] == pytest.approx([kbps, kbps], rel=0.02)
    assert joint["psnr_y"] > separate["psnr_y"] + gain_db
    assert abs(10 * np.log10(joint["predicted_mse_y"] / joint["mse_y"])) < 1


def test_the_fast_search_is_as_good_as_the_exhaustive_one():
    conditions = PAPER | {"channel": ["awgn:ebn0=2"], "frames": 30}
    fast, exhaustive = (run(scheme=f"jsc-uep:search={search}", **conditions) for search in ("fast", "exhaustive"))
    assert 10 * np.log10(fast["predicted_mse_y"] / exhaustive["predicted_mse_y"]) < 0.1
    assert len(fast["code_rates"]) > 2


def test_equal_protection_uses_one_code_and_refuses_one_that_does_not_exist():
    assert list(run(scheme="jsc-eep", fec_rate="1/2", frames=30, **PAPER)["code_rates"]) == ["8/16"]
    with pytest.raises(InputError, match="8/24"):
        run(scheme="jsc-eep", fec_rate="8/11", **PAPER)


def test_jsc_follows_a_step_of_the_snr_within_a_second_each_way(tmp_path):
    run(channel=["awgn:ebn0=4,ebn0@2s=1,ebn0@4s=4"], frames=180, loop=True, out=tmp_path)
    frames_csv = rows(tmp_path / "frames.csv")
    for first, lowest_rate, highest_rate in ((30, 0.65, 1), (90, 0.3, 0.55), (150, 0.65, 1)):
        second = frames_csv[first : first + 30]
        assert lowest_rate < np.mean([float(row["code_rate"]) for row in second]) <= highest_rate
        assert np.mean([float(row["mse_y"]) for row in second]) < 1.3 * np.mean(
            [float(row["predicted_mse_y"]) for row in second]
        )


def test_jsc_pays_little_on_a_clean_link():
    assert run(**FAR)["psnr_y"] > run(scheme="ef-eep", slices="1200", **FAR)["psnr_y"] - 0.3


def test_jsc_resends_when_there_is_time_and_adds_parity_when_there_is_not():
    near, far = (
        run(channel=["loss:rate=0.1"], runs=4, intact_first_frame=True),
        run(channel=["loss:rate=0.1"], runs=4, **FAR),
    )
    assert near["bits"]["retransmission"] > 3 * near["bits"]["repair"]
    assert far["bits"]["repair"] > 3 * far["bits"]["retransmission"]
    assert (
        near["psnr_y"] > far["psnr_y"] > run(scheme="jsc-eep", channel=["loss:rate=0.1"], runs=4, **FAR)["psnr_y"] + 1
    )


def test_without_any_feedback_jsc_falls_back_on_parity():
    summary = run(channel=["loss:rate=0.1"], return_channel=["loss:rate=1"], runs=3, intact_first_frame=True)
    assert summary["bits"]["retransmission"] == 0 < summary["bits"]["repair"]
    assert summary["psnr_y"] > 31


@pytest.mark.parametrize(
    ("outage", "end_s"), [("at=0s,for=20ms", 0.02), ("at=1s,for=300ms", 1.3), ("at=1s,for=10s", 11)]
)
def test_the_picture_is_whole_a_second_after_an_outage(outage, end_s, tmp_path):
    frames = round(30 * end_s) + 45
    run(channel=[f"outage:{outage}"], frames=frames, loop=True, out=tmp_path, bitrate="200k")
    frames_csv = rows(tmp_path / "frames.csv")
    assert len(frames_csv) == frames
    assert min(float(row["psnr_y"]) for row in frames_csv[-15:]) > 32


def test_a_scheme_without_feedback_recovers_from_losing_its_parameter_sets_and_first_picture(tmp_path):
    run(scheme="jsc-eep", channel=["loss:rate=0.05", "outage:at=0s,for=20ms"], out=tmp_path)
    assert np.median([float(row["psnr_y"]) for row in rows(tmp_path / "frames.csv")[30:]]) > 27


@pytest.mark.slow
def test_jsc_beats_any_fixed_code_on_a_slow_fade():
    fading = {"channel": ["rayleigh:esn0=5,doppler=5"], "runs": 3, "intact_first_frame": True}
    unwarned_db, warned_db = (
        max(run(scheme=scheme, fec_rate=rate, **fading)["psnr_y"] for rate in ("8/12", "8/16", "8/24"))
        for scheme in ("jsc-eep", "jsc-eep:loss=10%")
    )
    assert unwarned_db < warned_db < run(**fading)["psnr_y"] - 2


def test_where_every_code_fails_jsc_counts_on_combining_two_transmissions():
    summary = run(channel=["awgn:esn0=-5"], frames=60)
    assert summary["loss_before_fec"] > 0.5 and summary["loss_after_fec"] < 0.1


def test_a_first_frame_that_is_spared_spends_nothing_on_a_code(tmp_path):
    run(channel=["awgn:esn0=0"], frames=40, intact_first_frame=True, out=tmp_path)
    first, second, *_ = (float(row["code_rate"]) for row in rows(tmp_path / "frames.csv"))
    assert first == 1 and second < 0.5


@pytest.mark.parametrize(("name", "most_late_frames"), [("cut-from-black", 5), ("no-black-lead", 0)])
def test_neither_a_cut_nor_the_start_floods_a_link_half_again_as_fast(name, most_late_frames):
    clip = shared_file(f"cases/video/{name}.mp4")
    summary = simulate(Scenario.from_user({"input": clip, "bitrate": "200k", "channel": ["bottleneck:rate=300k"]}))
    assert summary["late_frames"] <= most_late_frames


@pytest.mark.parametrize("kbps", [8, 32])
def test_frames_are_dropped_where_headers_would_take_the_rate(kbps):
    summary = run(bitrate=f"{kbps}k", accounting="ip")
    assert summary["kbps"] == pytest.approx(kbps, rel=0.03)
    assert summary["dropped_frames"] > 10
