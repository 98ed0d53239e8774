"""What release 06a293f stored opens whole, and decodes to the pictures that it decoded."""

import hashlib
import json
import shutil
import sqlite3
from contextlib import closing
from pathlib import Path

import pytest

from fadecast.tools.cli.main import main
from fadecast.tools.scenario.file import load_scenario
from fadecast.tools.sweep.files import read_results
from fadecast.tools.sweep.store import Store
from support.files import contents, rows
from support.sweeps import use_inline_pool, write_no_sweep_report

V1 = Path(__file__).parent / "samples" / "v1"
PICTURES = json.loads((V1 / "pictures.json").read_text())
PICTURE_BYTES = 64 * 48 * 3 // 2
MACROBLOCKS = 4 * 3
# Nothing of these frames is in the capture. The release guessed at their motion; now the picture before them is held.
HELD_FRAMES = {"captures/jsc.pcap": [11]}


def picture_digests(path):
    frames = path.read_bytes().partition(b"\n")[2]
    starts = range(len(b"FRAME\n"), len(frames), len(b"FRAME\n") + PICTURE_BYTES)
    return [hashlib.md5(frames[start : start + PICTURE_BYTES]).hexdigest() for start in starts]


@pytest.mark.parametrize("capture", PICTURES)
def test_a_capture_decodes_to_the_releases_pictures(capture, tmp_path):
    assert main(["receive", "--input", str(V1 / capture), "--out", str(tmp_path)]) == 0
    expected, frames = list(PICTURES[capture]), rows(tmp_path / "frames.csv")
    for index in HELD_FRAMES.get(capture, ()):
        assert (frames[index]["frozen"], frames[index]["concealed_macroblocks"]) == ("1", str(MACROBLOCKS))
        expected[index] = expected[index - 1]
    assert picture_digests(tmp_path / "received.y4m") == expected
    assert len(set(PICTURES[capture])) > 1


def test_stored_repair_packets_still_repair(tmp_path):
    assert main(["receive", "--input", str(V1 / "packet_run/received.pcap"), "--out", str(tmp_path)]) == 0
    stored = rows(V1 / "packet_run/frames.csv")
    assert [row["complete"] for row in rows(tmp_path / "frames.csv")] == [row["complete"] for row in stored]
    assert any(row["complete"] == "1" and row["packets_repaired"] != "0" for row in stored)
    assert "repair" in {row["purpose"] for row in rows(V1 / "packet_run/packets.csv")}


def test_the_stored_stream_decodes_to_the_pictures_that_were_sent(tmp_path):
    assert main(["decode", str(V1 / "packet_run/sent.h264"), str(tmp_path / "sent.y4m")]) == 0
    assert picture_digests(tmp_path / "sent.y4m") == PICTURES["packet_run/sent.pcap"]


def test_a_scenario_keeps_every_setting():
    scenario = load_scenario(V1 / "packet_run/scenario.toml")
    assert (scenario.frames, scenario.bitrate_bps, scenario.delay_s, scenario.seed) == (20, 100e3, 0.12, 1)
    assert (scenario.scheme, scenario.channel, scenario.pcap) == ("jsc", ("loss:rate=0.2",), True)


def test_a_recorded_channel_drops_the_same_packets(tmp_path):
    def drops(folder):
        return [row["dropped"] for row in rows(folder / "channel.csv") if row["direction"] == "forward"][:20]

    trace = f"trace:{V1 / 'packet_run/channel.csv'}"
    assert main(["simulate", str(V1 / "packet_run/scenario.toml"), "--channel", trace, "--out", str(tmp_path)]) == 0
    assert [bool(cell and cell != "0") for cell in drops(tmp_path)] == [
        bool(cell and cell != "0") for cell in drops(V1 / "packet_run")
    ]
    assert len(set(drops(tmp_path))) > 1


def test_a_result_folder_gives_its_report_and_can_be_replaced(tmp_path, capsys):
    folder = shutil.copytree(V1 / "packet_run", tmp_path / "run")
    stored, psnr = contents(folder), json.loads((folder / "summary.json").read_text())["psnr_y"]
    assert main(["report", str(folder), "--require", f"psnr_y>={psnr - 0.01}", "--require", "ssim_y>0.5"]) == 0
    assert "no sample frames" not in capsys.readouterr().err
    assert not list(folder.rglob("*.fadecast.*"))

    again = ["simulate", "--size", "64x48", "--frames", "2", "--out", str(folder)]
    assert main(again) == 2
    assert main([*again, "--overwrite"]) == 0
    assert not any((folder / name).exists() for name in ("report.html", "sent.pcap", "plots/kbps.pdf"))
    # No record shows that the release's files are unedited, so none is deleted.
    kept = set(contents(folder).values())
    assert all(data in kept for name, data in stored.items() if not name.startswith(("plots/", "report")))


def test_a_sweep_folder_opens_whole():
    results = read_results(V1 / "sweep")
    assert [(point.at["scheme"], point.runs, len(point._samples)) for point in results] == [
        ("jsc", 2, 4),
        ("x264", 2, 4),
    ]
    psnr = [value for point in results for value in point.by_run["psnr_y"]]
    assert psnr == pytest.approx([float(row["psnr_y"]) for row in rows(V1 / "sweep/runs.csv")])


def test_a_sweep_resumes_and_keeps_the_releases_results(tmp_path, monkeypatch):
    use_inline_pool(monkeypatch)
    write_no_sweep_report(monkeypatch)
    folder = shutil.copytree(V1 / "sweep", tmp_path / "sweep")
    stored, store_path = contents(folder), folder / "finished-runs.sqlite"
    with closing(sqlite3.connect(store_path)) as database:
        keys = [key for (key,) in database.execute("SELECT DISTINCT key FROM runs_v1")]
    (folder / "plots/mine.svg").write_bytes(stored["plots/psnr_y.svg"])

    assert main(["sweep", str(V1 / "sweep.toml"), "--out", str(folder), "--runs", "3"]) == 0
    assert [point.runs for point in read_results(folder)] == [3, 3]
    private = (".lock", "finished-runs.sqlite")
    assert contents(folder / "earlier-1") == {name: data for name, data in stored.items() if name not in private}
    assert (folder / "plots/mine.svg").exists() and not list(folder.rglob("*.fadecast.*"))
    with closing(Store(store_path)) as store:
        assert [len(list(store.records(key, 9))) for key in keys] == [2, 2]
