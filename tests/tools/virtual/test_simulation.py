import gc
import json
import re
import subprocess

import av
import numpy as np
import pytest

from fadecast.channel.model import ChannelModel
from fadecast.channel.traces.pcap import parse_capture
from fadecast.common.events import PacketSent
from fadecast.common.video.frame import Frame
from fadecast.common.video.reader import open_video
from fadecast.tools.results.observer import Watcher
from fadecast.tools.results.records import FrameRecord, PacketRecord
from fadecast.tools.scenario.file import load_scenario
from fadecast.tools.scenario.model import Scenario
from fadecast.tools.virtual import replay
from fadecast.tools.virtual.simulation import simulate
from support.clips import ramp, write_clip
from support.files import contents, rows
from support.material import program
from support.plain_scheme import PREDICTED_MSE, Plain, PlainCoder

SMALL = Scenario(size="128x96", frames=30, scheme=Plain())
ADAPTIVE = SMALL.changed(scheme="x264", bitrate="150k", channel="loss:rate=0.15,burst=2")


def decoded(path):
    with av.open(path) as container:
        return np.array([frame.to_ndarray() for frame in container.decode()])


def test_a_clean_channel_delivers_what_ffmpeg_decodes(tmp_path):
    summary = simulate(SMALL.changed(out=tmp_path))
    assert np.array_equal(decoded(tmp_path / "received.y4m"), decoded(tmp_path / "sent.h264"))
    assert summary == json.loads((tmp_path / "summary.json").read_text())
    expected = {"frames": 30, "late_frames": 0, "loss_before_fec": 0, "freezes": 0, "predicted_mse_y": PREDICTED_MSE}
    assert {key: summary[key] for key in expected} == expected
    assert summary["delay_ms"]["p50"] == pytest.approx(175, abs=1)


def test_the_figures_follow_from_the_files(tmp_path):
    summary = simulate(ADAPTIVE.changed(out=tmp_path, pcap=True, buffer="40ms"))
    sources = np.array([frame.y for frame in open_video(size=(128, 96), frames=30)], float)
    errors = ((decoded(tmp_path / "received.y4m")[:, :96] - sources) ** 2).mean((1, 2))
    assert [float(row["mse_y"]) for row in rows(tmp_path / "frames.csv")] == pytest.approx(errors)
    assert summary["psnr_y"] == pytest.approx(np.mean(10 * np.log10(255**2 / errors)))

    capture = parse_capture((tmp_path / "sent.pcap").read_bytes())
    sent = [packet for packet in capture.datagrams if packet.destination[1] == 5004]
    bits = 8 * sum(len(packet.data) for packet in sent)
    assert bits == sum(summary["bits"].values()) == pytest.approx(summary["kbps"] * 1000)
    assert len(sent) == len(rows(tmp_path / "packets.csv")) == sum(summary["channel"]["forward"].values())

    media = summary["packets"]["media"]
    assert media["sent"] == media["delivered"] + media["repaired"] + media["late"] + media["lost"]
    assert media["sent"] == sum(int(row["packets"]) for row in rows(tmp_path / "frames.csv"))
    assert 0 < summary["loss_after_fec"] == pytest.approx((media["late"] + media["lost"]) / media["sent"])
    assert summary["loss_after_fec"] < summary["loss_before_fec"]


def test_payload_accounting_leaves_out_headers():
    summary = simulate(SMALL.changed(accounting="payload"))
    assert summary["kbps"] * 1000 == pytest.approx(summary["bits"]["media"])


@pytest.mark.parametrize("scheme", ["jsc", "x264", "thresholds", "jsc-eep"])
def test_ip_accounting_charges_each_datagram_and_the_rate_is_still_met(scheme):
    summary = simulate(SMALL.changed(accounting="ip", scheme=scheme, frames=90, channel="loss:rate=0.05"))
    datagrams = sum(counts["sent"] for counts in summary["packets"].values())
    assert summary["kbps"] * 3000 == pytest.approx(sum(summary["bits"].values()) + 28 * 8 * datagrams)
    assert summary["kbps"] * 1000 == pytest.approx(SMALL.bitrate_bps, rel=0.05)


def test_feedback_is_what_a_capture_holds_of_it(tmp_path):
    summary = simulate(ADAPTIVE.changed(accounting="ip", out=tmp_path, pcap=True))
    command = [program("tshark"), "-r", tmp_path / "received.pcap", "-Y", "udp.srcport==5004", "-Tfields", "-eip.len"]
    ip_bytes = sum(map(int, subprocess.check_output(command).split()))
    assert summary["feedback_kbps"] * 125 * summary["duration_s"] == pytest.approx(ip_bytes)


def test_each_planes_psnr_is_ffmpegs(tmp_path):
    source = write_clip(tmp_path / "source.mkv", [ramp(64, 48, 3 * level) for level in range(20)])
    options = {"input": source, "bitrate": "30k", "scheme": "ef-eep", "channel": "loss:rate=0.2", "out": tmp_path / "a"}
    summary = simulate(Scenario.from_user(options))
    graph = "[0]settb=1,setpts=N[a];[1]settb=1,setpts=N[b];[a][b]psnr=stats_file=-"
    command = [program("ffmpeg"), "-i", tmp_path / "a/received.y4m", "-i", source, "-lavfi", graph, "-f", "null", "-"]
    log = subprocess.run(command, capture_output=True, text=True, check=True).stdout
    y, u, v = (np.array(re.findall(rf"psnr_{plane}:(\S+)", log), float) for plane in "yuv")
    expected = [y.mean(), u.mean(), v.mean(), (6 * y + u + v).mean() / 8, np.percentile(y, 5)]
    figures = [summary[f"psnr_{name}"] for name in ("y", "u", "v", "yuv", "y_p5")]
    assert figures == pytest.approx(expected, abs=0.006)


def test_a_run_repeats_from_its_own_files(tmp_path):
    simulate(ADAPTIVE.changed(out=tmp_path / "first", pcap=True))
    again = load_scenario(tmp_path / "first/scenario.toml")
    simulate(again.changed(out=tmp_path / "again"))
    simulate(again.changed(out=tmp_path / "other", seed=1))
    simulate(again.changed(out=tmp_path / "replay", channel=f"trace:{tmp_path / 'first/channel.csv'}"))
    first, again, other, replayed = (contents(tmp_path / name) for name in ("first", "again", "other", "replay"))
    assert first == again
    assert first["received.y4m"] == replayed["received.y4m"] != other["received.y4m"]


@pytest.mark.parametrize("memory_bytes", [1 << 30, 40_000])
def test_a_scheme_without_feedback_is_encoded_once(monkeypatch, memory_bytes):
    monkeypatch.setattr(replay, "SOURCE_MEMORY_BYTES", memory_bytes)
    monkeypatch.setattr(replay, "RECORDING_MEMORY_BYTES", memory_bytes)
    lossy = SMALL.changed(channel="loss:rate=0.1", intact_first_frame=True)
    apart = [simulate(lossy.changed(seed=seed))["psnr_y"] for seed in (5, 6, 7)]
    monkeypatch.setattr(PlainCoder, "frames_coded", 0)
    summary = simulate(lossy.changed(seed=5, runs=3))
    assert PlainCoder.frames_coded == 30
    assert summary["psnr_y_by_run"] == apart and len(set(apart)) == 3
    assert summary["psnr_y_ci95"] == pytest.approx(4.3027 * np.std(apart, ddof=1) / 3**0.5, rel=1e-4)


def test_a_scheme_with_feedback_meets_each_seed_afresh():
    assert simulate(ADAPTIVE.changed(runs=2))["psnr_y_by_run"][1] == simulate(ADAPTIVE.changed(seed=1))["psnr_y"]


@pytest.mark.parametrize("channel", ["loss:rate=1", "outage:at=300ms,for=1h", "outage:for=500ms", "bottleneck:rate=1k"])
def test_there_is_one_picture_for_every_frame(tmp_path, channel):
    summary = simulate(SMALL.changed(channel=channel, out=tmp_path))
    assert len(decoded(tmp_path / "received.y4m")) == len(rows(tmp_path / "frames.csv")) == summary["frames"] == 30
    assert summary["longest_freeze_s"] >= 0.5


def test_a_users_model_makes_one_frame_late(tmp_path):
    class Stall(ChannelModel):
        def apply(self, packet, state):
            if 0.49 < packet.time_s < 0.51:
                packet.time_s += 0.3

    summary = simulate(SMALL.changed(channel=Stall(), out=tmp_path))
    assert [row["frame"] for row in rows(tmp_path / "frames.csv") if row["late"] == "1"] == ["15"]
    assert (summary["late_frames"], summary["packets"]["media"]["late"], summary["packets"]["media"]["lost"]) == (
        1,
        3,
        0,
    )


def test_stopping_keeps_what_there_is(tmp_path, monkeypatch):
    monkeypatch.setattr(PlainCoder, "frames_coded", 0)
    summary = simulate(SMALL.changed(runs=5, out=tmp_path), stopped=lambda: PlainCoder.frames_coded >= 7)
    assert (summary["interrupted"], summary["runs"], summary["frames"]) == (True, 1, 7)
    assert len(decoded(tmp_path / "received.y4m")) == 7


@pytest.mark.parametrize("channel", ["clean", "loss:rate=1"])
def test_what_is_held_does_not_grow_with_length(tmp_path, channel):
    held = []

    class Census(Watcher):
        def frame(self, frame):
            if frame.index in (100, 300):
                gc.collect()
                held.append(
                    sum(type(item) in (FrameRecord, PacketRecord, PacketSent, Frame) for item in gc.get_objects())
                )

    gc.collect()
    gc.freeze()  # or the pictures that other tests keep would be counted too, and would hide any growth
    (tmp_path / "a_16x48.yuv").write_bytes(np.random.default_rng(0).bytes(16 * 48 * 3 // 2 * 50))
    simulate(
        Scenario(scheme=Plain(), input=tmp_path / "a_16x48.yuv", loop=True, fps=10, frames=400, channel=channel),
        [Census()],
    )
    assert 0 < held[1] < 1.1 * held[0]
