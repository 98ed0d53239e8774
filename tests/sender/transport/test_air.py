"""Whole runs under a symbol budget."""

import math
from fractions import Fraction

import numpy as np
import pytest

import fadecast
from fadecast.common.errors import InputError
from fadecast.common.fec.codes import MODULATIONS
from fadecast.sender.transport.air import MAX_QUEUE_S, Air
from fadecast.sender.transport.congestion.controller import Budget
from support.files import rows
from support.material import footage

SYMBOL_RATE = 50e3


def run(channel, **options):
    defaults = {"input": footage("carphone_pristine.mp4"), "size": "128x96", "frames": 60, "symbol_rate": SYMBOL_RATE}
    return fadecast.simulate(channel=channel, **defaults | options)


def symbols_of(row):
    """From packets.csv alone: the coded bits on their symbols, and the header at the code's efficiency."""
    modulation, _, rate = row["code"].rpartition(" ")
    bits_per_symbol = {name: bits for bits, name in MODULATIONS.items()}[modulation or "BPSK"]
    numerator, denominator = map(Fraction, rate.split("/"))
    body_bits = int(row["content_bits"]) + int(row["coding_bits"])
    return body_bits // bits_per_symbol + math.ceil(int(row["header_bits"]) * denominator / numerator / bits_per_symbol)


@pytest.mark.parametrize("options", [{}, {"scheme": "x264"}, {"code": "turbo"}, {"scheme": "jsc-uep"}], ids=str)
def test_packets_take_their_time_on_the_air_and_never_overlap(options, tmp_path):
    summary = run("rayleigh:esn0=12,doppler=5", frames=30, out=tmp_path / "out", **options)
    packets = [row for row in rows(tmp_path / "out/packets.csv") if row["code"]]
    packets.sort(key=lambda row: float(row["sent_s"]))
    symbols = np.array(list(map(symbols_of, packets)))
    gaps_s = np.diff([0, *(float(row["sent_s"]) for row in packets)])
    assert (gaps_s >= symbols / SYMBOL_RATE - 2e-6).all()
    assert 0.85 < symbols.sum() / (summary["symbol_rate"] * summary["duration_s"]) < 1  # the rest is RTCP


def test_the_bit_rate_and_the_quality_follow_the_snr():
    levels_db = (0, 10, 20)
    runs = [run(f"awgn:esn0={level_db}") for level_db in levels_db]
    for level_db, summary in zip(levels_db, runs, strict=True):
        bits_per_symbol = summary["bits"]["media"] / summary["duration_s"] / SYMBOL_RATE
        assert 0.4 < bits_per_symbol / math.log2(1 + 10 ** (level_db / 10)) < 1
        assert summary["symbol_rate"] < 1.03 * SYMBOL_RATE
        assert summary["loss_after_fec"] < 0.02
    assert (np.diff([summary["psnr_y"] for summary in runs]) > 3).all()


def test_where_all_fails_the_lowest_rate_is_used_within_the_budget():
    summary = run("awgn:esn0=-25", frames=120)
    assert {name.split()[0] for name in summary["code_rates"]} == {"QPSK"}
    # The last retransmissions follow the last frame, by at most the longest queue.
    assert summary["symbol_rate"] * summary["duration_s"] < SYMBOL_RATE * (summary["duration_s"] + MAX_QUEUE_S)


def test_a_coder_that_holds_frames_back_fills_the_air_without_flooding_it():
    equal, held = (
        run("awgn:esn0=8", symbol_rate="150k", scheme=f"{s}:gop=20") for s in ("visibility-eep", "visibility")
    )
    assert (held["loss_after_fec"], held["dropped_frames"]) == (0, 0)
    assert held["psnr_y"] == equal["psnr_y"]
    assert 0.9 < held["symbol_rate"] / 150e3 < 1.02


def test_a_pinned_mcs_has_a_cliff():
    above, below = (run(f"awgn:esn0={level_db}", mcs=13, frames=20) for level_db in (14, 9))
    assert list(above["code_rates"]) == ["64-QAM 567/1024"]
    assert (above["loss_before_fec"], below["loss_before_fec"]) == (0, 1)


def test_a_bandwidth_ratio_is_a_symbol_rate():
    by_ratio = run("awgn:esn0=5", frames=10, fps=25, symbol_rate=None, bandwidth_ratio=1 / 16)
    assert by_ratio == run("awgn:esn0=5", frames=10, fps=25, symbol_rate=3 * 128 * 96 * 25 / 16)


def test_a_bit_rate_is_a_ceiling_only_if_it_is_given():
    free, held = (run("awgn:esn0=25", symbol_rate="150k", **ceiling) for ceiling in ({}, {"bitrate": "200k"}))
    assert free["kbps"] > 600
    assert 160 < held["kbps"] < 206


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"bandwidth_ratio": 0.02}, "not both"),
        ({"mcs": 28}, "mcs"),
        ({"mcs": 3, "code": "turbo"}, "ldpc"),
        ({"link": "packet"}, "radio link"),
        ({"accounting": "payload"}, "air time"),
        ({"symbol_rate": "fast"}, "symbols a second"),
        ({"symbol_rate": None, "bandwidth_ratio": 1e-5}, "1k is the least"),
        ({"fec_rate": "1/7"}, "no radio code of rate 1/7"),
    ],
)
def test_settings_that_make_no_sense_are_refused(options, message):
    with pytest.raises(InputError, match=message):
        run("awgn:esn0=5", **options)


def test_a_process_that_hands_packets_on_late_gets_smaller_frames():
    def room_s(lag_s):
        air = Air(SYMBOL_RATE, None, 1 / 30)
        air.begin(air.add(500, 0), 0.0)
        air.begin(air.add(500, 0), 0.01 + lag_s)
        air.rest()
        return air.budget(Budget(SYMBOL_RATE), 0.15, math.inf, 0.1).max_bits / SYMBOL_RATE

    assert room_s(0.0) - room_s(0.01) == pytest.approx(0.02, abs=0.002)
