import csv
import json
import re
import signal
import sys

import pytest

from fadecast.common.video.reader import open_video
from fadecast.tools.cli.main import command_names, main
from fadecast.tools.scenario.file import load_scenario
from fadecast.tools.scenario.model import KEYS
from support.clips import flat, write_clip
from support.material import PROJECT
from support.processes import wait_for

SMALL = ("--scheme", "x264", "--size", "64x48", "--bitrate", "80k")


@pytest.fixture(autouse=True)
def _in_a_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def summary_in(folder):
    return json.loads((folder / "summary.json").read_text())


def count_pictures(folder):
    notices = []
    count = sum(1 for _ in open_video(folder / "received.y4m", notify=notices.append))
    assert not notices
    return count


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("simulat", "did you mean 'simulate'"),
        ("simulate --bitrat 1M", "--bitrate"),
        ("simulate --frames", "requires an argument"),
        ("simulate --frames many", "frames: .*integer"),
        ("simulate --scheme x246", "did you mean 'x264'"),
        ("simulate --channel loss:rate=10", "did you mean 10%"),
        ("simulate --scheme x264 --input nothing.mp4", "nothing.mp4: no such file"),
        ("simulate nothing.toml", "nothing.toml: No such file"),
        ("run --scheme x264 --input nothing.mp4", "nothing.mp4: no such file"),
        ("simulate --channel loss:rate=10%, burst=3", "burst=3 stands alone: .* without spaces"),
        ("send", "--to"),
        ("receive --listen 0 --duration soon", "not a duration"),
        ("receive --listen nowhere", "not an address"),
    ],
)
def test_bad_input_gets_one_line_and_leaves_nothing(arguments, cause, capsys, tmp_path):
    assert main(arguments.split()) == 2
    lines = [line for line in capsys.readouterr().err.splitlines() if not line.lower().startswith("compiling")]
    assert len(lines) == 1 and re.match(f"fadecast: .*{cause}", lines[0])
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("arguments", "advice"),
    [
        ("--channel ping.log", "write trace:ping.log"),
        ("--scheme mine.py", "give --plugin mine.py"),
        ("--scheme mine:factor=2", "give --plugin mine.py"),
        ("sweep.toml", "run it with `fadecast sweep`"),
    ],
)
def test_a_file_in_the_wrong_place_gets_advice(arguments, advice, capsys, tmp_path):
    for name in ("ping.log", "mine.py", "sweep.toml"):
        (tmp_path / name).write_text('scheme = ["jsc", "x264"]')
    assert main(["simulate", *arguments.split()]) == 2
    assert advice in capsys.readouterr().err


def test_a_file_does_not_hide_a_scheme_or_channel_of_its_name(capsys, tmp_path):
    for name in ("x264.py", "clean"):
        (tmp_path / name).touch()
    assert main(["simulate", *SMALL, "--frames", "1", "--channel", "clean"]) == 0
    assert capsys.readouterr().out.split()[:2] == ["scheme", "x264"]


def test_help_and_manual_list_everything(capsys):
    assert main([]) == main(["help", "simulate"]) == 0
    printed, manual = capsys.readouterr().out, (PROJECT / "docs/commands.md").read_text()
    assert all(f"  {name} " in printed for name in command_names())
    for flag in (f"--{key.replace('_', '-')}" for key in KEYS):
        assert flag in printed and f"`{flag}" in manual


def test_flags_win_and_each_run_gets_a_fresh_folder(tmp_path, capsys):
    (tmp_path / "s.toml").write_text('frames = 9\nseed = 4\npcap = true\nchannel = ["loss:rate=0.5", "clean"]')
    for _ in range(2):
        assert main(["simulate", "s.toml", *SMALL, "--frames", "3", "--no-pcap", "--channel", "clean"]) == 0
    _, folder = (tmp_path / "runs").iterdir()
    scenario = load_scenario(folder / "scenario.toml")
    assert (scenario.frames, scenario.seed, scenario.pcap, scenario.channel) == (3, 4, False, ("clean",))
    assert "3 frames of 64x48" in capsys.readouterr().out


def test_a_full_disk_leaves_whole_records(start, tmp_path):
    resource = pytest.importorskip("resource")
    assert main(["simulate", *SMALL, "--frames", "1"]) == 0  # so that the kernels are in the cache

    def limit_files():
        resource.setrlimit(resource.RLIMIT_FSIZE, (600_000, 600_000))

    process = start("simulate", *SMALL, "--out", "out", preexec_fn=limit_files)
    errors = process.communicate(timeout=120)[1]
    assert process.returncode == 1
    assert re.fullmatch(r"fadecast: cannot write out/received.y4m: .*intact", errors.splitlines()[-1])
    assert count_pictures(tmp_path / "out") == 600_000 // (64 * 48 * 3 // 2 + 6)
    assert len({len(row) for row in csv.reader((tmp_path / "out/frames.csv").read_text().splitlines())}) == 1


def test_run_streams_its_standard_input(start, tmp_path):
    with write_clip(tmp_path / "a.y4m", [flat(50 + 9 * level) for level in range(12)], "rawvideo").open("rb") as clip:
        process = start("run", "--scheme", "x264", "--input", "-", "--buffer", "1s", "--out", "out", stdin=clip)
        printed = process.communicate(timeout=200)[0]
    summary = summary_in(tmp_path / "out")
    assert (process.returncode, summary["frames"], count_pictures(tmp_path / "out")) == (0, 12, 12)
    assert f"PSNR {summary['psnr_y']:.2f} dB" in printed
    assert summary["packets"]["media"]["lost"] == 0 < summary["packets"]["media"]["sent"]


def test_ctrl_c_keeps_the_results(start, tmp_path):
    process = start("run", *SMALL, "--duration", "100s", "--out", "out")
    wait_for(process, r"frame \d+/3000 +\d+ kb/s +loss +0.0% +code rate [\d.]+ +PSNR [\d.]+ dB")
    process.send_signal(signal.SIGINT)
    errors = process.communicate(timeout=60)[1]
    summary = summary_in(tmp_path / "out")
    assert (process.returncode, summary["interrupted"], "Traceback" in errors) == (130, True, False)
    assert 0 < summary["frames"] == count_pictures(tmp_path / "out") < 3000


@pytest.mark.skipif(sys.platform == "win32", reason="needs SIGHUP")
def test_a_closed_terminal_keeps_the_results(start, tmp_path):
    inherited = signal.signal(signal.SIGHUP, signal.SIG_DFL)  # the tests may themselves run under nohup
    process = start("run", *SMALL, "--duration", "100s", "--out", "out")
    signal.signal(signal.SIGHUP, inherited)
    wait_for(process, r"frame \d+/3000")
    process.stderr.close()
    for _ in range(2):  # from the kernel and from the shell
        process.send_signal(signal.SIGHUP)
    assert process.wait(60) == 130
    summary = summary_in(tmp_path / "out")
    assert summary["interrupted"] and 0 < summary["frames"] == count_pictures(tmp_path / "out")


def test_a_killed_launcher_leaves_no_orphan(start):
    process = start("run", *SMALL, "--duration", "100s")
    wait_for(process, "kb/s")
    process.kill()
    process.communicate(timeout=30)  # the three share its standard error, which ends only when they all have


def test_three_commands_by_hand_survive_a_restart(start, tmp_path):
    receiver = start("receive", "--listen", "0", "--duration", "100s", "--out", "received")
    far = wait_for(receiver, r"listening on (\S+)")[1]
    channel = start("channel", "--listen", "0", "--to", far, "--channel", "loss:rate=0.1", "--duration", "100s")
    near = wait_for(channel, r"listening on ([^,]+)")[1]
    assert main(["receive", "--listen", far]) == 1

    first = start("send", "--to", near, *SMALL, "--duration", "100s")
    wait_for(receiver, r"frame \d+")
    first.send_signal(signal.SIGINT)
    assert first.wait(60) == 0
    assert start("send", "--to", near, *SMALL, "--size", "32x32", "--frames", "60", "--out", "sent").wait(100) == 0
    assert receiver.wait(120) == 0
    channel.terminate()

    assert re.match(r"forward +\d+ passed, [1-9]\d* dropped\nreturn +[1-9]", channel.communicate(timeout=60)[0])
    assert count_pictures(tmp_path / "received") > 0
    assert open_video(tmp_path / "received/received-2.y4m").format.width == 32
    assert summary_in(tmp_path / "sent")["frames"] == 60


def test_help_names_the_schemes_and_channels(capsys):
    assert main(["run", "--help"]) == 0
    assert {"softcast", "vp9", "rician", "bottleneck"} <= set(re.findall(r"\w+", capsys.readouterr().out))


def test_a_repeated_sweep_says_that_it_ran_nothing(tmp_path, capsys):
    (tmp_path / "s.toml").write_text('size = "64x48"\nframes = 2\nscheme = ["x264"]')
    for is_repeat in (False, True):
        assert main(["sweep", "s.toml", "--workers", "1"]) == 0
        assert ("Nothing is new" in capsys.readouterr().err) == is_repeat
