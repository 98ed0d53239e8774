import json
from fractions import Fraction
from pathlib import Path

import numpy as np
import pytest

from fadecast.common.errors import InputError
from fadecast.common.events import FrameDetail, FrameSent, FrameShown, StreamStarted
from fadecast.common.video.frame import VideoFormat
from fadecast.common.video.reader import open_video
from fadecast.tools.observation.events import FrameCaptured, FrameOverdue, PictureSkipped, SourceOpened
from fadecast.tools.results.recording import record
from fadecast.tools.results.statistics import Durations
from fadecast.tools.results.text import summary_text
from fadecast.tools.scenario.file import load_scenario
from fadecast.tools.scenario.model import Scenario
from fadecast.tools.virtual.simulation import simulate
from support.clips import flat_picture
from support.files import rows

SAMPLE = Path(__file__).parents[1] / "samples/v1"
VIDEO = VideoFormat(16, 16, Fraction(10))


def sent(index, stream=b"x"):
    return [
        FrameCaptured(index, flat_picture(100 + index, 16, 16)),
        FrameSent(index, index / 10, stream, FrameDetail()),
    ]


def shown(index, size=16):
    return FrameShown(index, index / 10 + 0.2, flat_picture(100 + index, size, size), complete=True, frozen=False)


def test_frames_that_were_not_shown_leave_the_screen_as_it_was(tmp_path):
    events = [
        SourceOpened(VIDEO, 6),
        *(event for index in range(6) for event in sent(index, b"" if index == 5 else b"x")),
    ]
    events += [shown(1), FrameOverdue(1), shown(1), PictureSkipped(3), shown(4), shown(9)]
    summary = record(Scenario(out=tmp_path), events)
    assert [frame.y[0, 0] for frame in open_video(tmp_path / "received.y4m")] == [128, 101, 101, 101, 104, 104]
    errors = [row["mse_y"] and float(row["mse_y"]) for row in rows(tmp_path / "frames.csv")]
    assert errors == [28**2, 0, 1, "", 0, 1]
    assert [summary[key] for key in ("frames", "late_frames", "dropped_frames", "freezes", "frozen_s")] == [
        6,
        2,
        1,
        3,
        0.3,
    ]


def test_a_receiver_alone_joins_late_and_follows_new_senders(tmp_path):
    events = [StreamStarted(0, VIDEO), shown(50), shown(51), StreamStarted(9, VIDEO), shown(0)]
    events += [StreamStarted(10, VideoFormat(32, 32, Fraction(10))), shown(0, size=32)]
    summary = record(Scenario(out=tmp_path), events, sender_observed=False)
    assert [frame.y[0, 0] for frame in open_video(tmp_path / "received.y4m")] == [150, 151, 100]
    assert [frame.width for frame in open_video(tmp_path / "received-2.y4m")] == [32]
    assert (summary["frames"], summary["psnr_y"], summary["kbps"]) == (4, None, None)
    assert "4 frames" in summary_text(summary)


def test_percentiles_are_nearest_ranks():
    samples, durations = np.random.default_rng(0).exponential(0.05, 999), Durations()
    for sample in samples:
        durations.add(sample)
    expected = np.percentile(samples * 1000, [50, 95, 99, 100], method="inverted_cdf")
    found = durations.percentiles_ms()
    assert [found[name] for name in ("p50", "p95", "p99", "max")] == pytest.approx(expected, rel=0.006)


def test_todays_files_hold_all_that_version_1_did(tmp_path):
    summary, sample = (
        simulate(load_scenario(SAMPLE / "scenario.toml").changed(out=tmp_path)),
        json.loads((SAMPLE / "summary.json").read_text()),
    )
    assert summary["format_version"] == sample["format_version"] == 1
    assert summary.keys() >= sample.keys()
    for name in ("frames.csv", "packets.csv"):
        assert (tmp_path / name).read_text().startswith((SAMPLE / name).read_text().splitlines()[0])


def test_results_are_replaced_only_when_asked(tmp_path):
    record(Scenario(out=tmp_path), [])
    for name in ("sent.pcap", "notes.txt"):
        (tmp_path / name).write_text("mine")
    with pytest.raises(InputError, match="--overwrite"):
        record(Scenario(out=tmp_path), [])
    with pytest.raises(InputError, match="an input of this run"):
        record(Scenario(out=tmp_path, overwrite=True, channel=f"trace:{tmp_path}/sent.pcap"), [])
    with pytest.raises(InputError, match="is a file"):
        record(Scenario(out=tmp_path / "notes.txt", overwrite=True), [])
    record(Scenario(out=tmp_path, overwrite=True), [])
    assert (tmp_path / "sent.pcap").read_text() == "mine"
