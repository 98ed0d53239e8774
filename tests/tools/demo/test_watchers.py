"""What the page is told, against the summary of the same run."""

import base64
from collections import Counter

import numpy as np
import pytest

from fadecast.common.video.metrics import mse, psnr_db
from fadecast.tools.demo.marks import Marker
from fadecast.tools.demo.meter import SHARES, Meter
from fadecast.tools.scenario.model import Scenario
from fadecast.tools.virtual.simulation import simulate

SMALL = Scenario(size="96x64", frames=60, bitrate="150k", slices="row")
MACROBLOCKS = 24


def watch(**changes):
    meter, shots = Meter(), []
    summary = simulate(SMALL.changed(**changes), [meter, Marker(shots.append)])
    return summary, meter.sample(), shots


def fates_of(shots):
    return Counter(fate for shot in shots for _, _, fate, _ in shot.marks.get("slices") or ())


def test_a_sample_agrees_with_the_summary():
    summary, sample, _ = watch(channel=["awgn:ebn0=4", "loss:rate=0.1", "bottleneck:rate=2M"])
    kbps = {purpose: bits / summary["duration_s"] / 1000 for purpose, bits in summary["bits"].items()}
    assert sum(sample[f"{share}_kbps"] for share in SHARES) == pytest.approx(summary["kbps"], rel=1e-4)
    assert sample["video_kbps"] == pytest.approx(kbps["media"], rel=1e-4)
    assert sample["resent_kbps"] > kbps["retransmission"] > 0  # its radio code counts with it
    assert sample["psnr_db"] == pytest.approx(psnr_db(summary["mse_y"]), abs=1e-3)
    assert sample["predicted_psnr_db"] == pytest.approx(psnr_db(summary["predicted_mse_y"]), abs=1e-3)
    assert (sample["snr_db"], sample["loss"], sample["capacity_bps"]) == (4, 0.1, 2e6)
    assert sample["estimated_snr_db"] == pytest.approx(4, abs=0.5)
    assert sample["delay_ms"] == pytest.approx(summary["delay_ms"]["p50"], abs=10)
    assert 25 < sample["transit_ms"] < 40


def test_an_analog_scheme_is_charted_in_symbols():
    summary, sample, _ = watch(channel="awgn:esn0=10", scheme="softcast", symbol_rate="100k", bitrate=None, frames=16)
    assert 1000 * sum(sample[f"{share}_kbps"] for share in SHARES) == pytest.approx(summary["symbol_rate"], rel=0.02)


def test_slices_meet_the_fates_of_their_packets():
    summary, _, shots = watch(channel="loss:rate=0.25", buffer="70ms", intact_first_frame=True)
    packets, fates = summary["packets"]["media"], fates_of(shots)
    assert [shot.frame_index for shot in shots] == list(range(60))
    assert fates["repaired"] == packets["repaired"] > 0
    assert fates["lost"] == packets["lost"] + packets["late"] > 0
    assert np.mean([mse(shot.source.y, shot.picture.y) for shot in shots]) == pytest.approx(summary["mse_y"])


def test_marks_show_discards_code_rates_and_maps():
    summary, _, shots = watch(channel="awgn:ebn0=2", scheme="jsc-uep", bitrate="20k", accounting="payload")
    slices = [each for shot in shots for each in shot.marks["slices"]]
    assert fates_of(shots)["discarded"] > 0
    assert sum(count for _, count, _, _ in slices) == 60 * MACROBLOCKS
    sent_rates = {round(8 / int(code.partition("/")[2]), 3) for code in summary["code_rates"]}
    assert set() < {rate for *_, rate in slices if rate} <= sent_rates
    first = {name: list(base64.b64decode(shots[0].marks[name])) for name in ("intra", "expected_db")}
    assert first["intra"] == [1] * MACROBLOCKS
    assert len(first["expected_db"]) == MACROBLOCKS and 10 < np.median(first["expected_db"]) < 50


def test_a_scheme_without_maps_says_so():
    _, sample, shots = watch(scheme="x264", frames=5)
    assert (shots[0].marks["expected_db"], sample["predicted_psnr_db"], sample["snr_db"]) == (None, None, None)


def test_a_sample_shows_the_received_constellation():
    _, sample, _ = watch(bitrate=None, symbol_rate="50k", mcs=9, channel="awgn:esn0=25", frames=20)
    assert (sample["modulation"], sample["code_rate"]) == ("16-QAM", 616 / 1024)
    levels = np.abs(np.frombuffer(base64.b64decode(sample["constellation"]), np.int8)) / 64 * 10**0.5
    assert len(levels) > 1000
    assert np.std(levels - np.where(levels > 2, 3, 1)) == pytest.approx(10**0.5 * (0.5 / 10**2.5) ** 0.5, rel=0.1)
