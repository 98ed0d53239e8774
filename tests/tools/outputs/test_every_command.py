"""No command harms a file of the user's, wherever it lies and whatever it is called."""

import asyncio
import inspect
import shutil
import socket
from pathlib import Path

import numpy as np
import pytest

import fadecast
from fadecast.tools.cli import main as cli
from fadecast.tools.error_tables import build as error_tables
from fadecast.tools.multimode_training import ladders
from support.clips import ramp, write_clip
from support.material import PROJECT
from support.sweeps import leave_charts_blank, tiny_clip, use_inline_pool

V1 = PROJECT / "tests/samples/v1"
SOURCE = "--input out/samples/clip.mkv --bitrate 64k"
LOSSES = "--channel trace:out/plots/losses.txt"
SWEEP = 'input = "samples/clip.mkv"\nchannel = "trace:plots/losses.txt"\nbitrate = "64k"\nmetrics = []\n'

# Each reads its inputs from the folder that it writes into.
WRITERS = {
    "simulate": f"simulate {SOURCE} {LOSSES} --pcap --out out",
    "run": f"run {SOURCE} {LOSSES} --out out",
    "demo": f"demo {SOURCE} {LOSSES} --duration 0.2s --no-browser --listen 0 --out out",
    "send": f"send {SOURCE} --to {{port}} --sdp out/stream.sdp --out out",
    "channel": f"channel {LOSSES} --listen 0 --to {{port}} --duration 0.05s --out out",
    "receive": "receive --input out/samples/stream.pcap --out out",
    "sweep": "sweep out/sweep.toml --out out",
    "reproduce": "reproduce jsc-rdo --quick --runs 1 --clips out/samples --out out",
    "report": "report out",
    "encode": "encode out/samples/clip.mkv out/coded.h264",
    "decode": "decode out/samples/stream.h264 out/decoded.y4m",
    "train": "train out/samples/clip.mkv --scheme fixed-length --out out/design.npz",
    "tables": "tables rcpc4 --out out",
    "trace": "trace out/plots/losses.txt --out out/plots/losses.svg",
    "bench": "bench --only links --quick --frames 1 --pick jsc,loss-1 --clips out/samples --out out",
}
FUNCTIONS = {
    "simulate": lambda **options: fadecast.simulate("out/plots/run.toml", out="out", **options),
    "run": lambda **options: asyncio.run(fadecast.run("out/plots/run.toml", out="out", **options)),
    "transmit": lambda **options: fadecast.transmit(np.zeros((2, 32, 32, 3), np.uint8), out="out", **options),
    "sweep": lambda **options: fadecast.sweep("out/sweep.toml", out="out", **options),
}


def test_no_command_or_function_is_left_out():
    assert set(cli.command_names()) == WRITERS.keys()
    assert {name for name in fadecast.__all__ if inspect.isfunction(getattr(fadecast, name))} == FUNCTIONS.keys()


@pytest.fixture
def out(tmp_path, monkeypatch):
    """A folder of inputs, with the slow parts of the work cut short."""
    use_inline_pool(monkeypatch)
    leave_charts_blank(monkeypatch)
    monkeypatch.setattr(ladders, "ladder_lambdas", lambda method: (500.0, 5000.0))
    monkeypatch.setattr(error_tables, "curves_of", lambda family: iter(()))
    monkeypatch.chdir(tmp_path)
    out = Path("out")
    for name in ("samples", "plots", ".unfinished", "earlier-1"):
        (out / name).mkdir(parents=True)
    tiny_clip(out / "samples/clip.mkv")
    write_clip(out / "samples/hall_monitor_cif.mkv", [ramp(352, 288, 0)])
    shutil.copy(V1 / "captures/jsc.pcap", out / "samples/stream.pcap")
    shutil.copy(V1 / "packet_run/sent.h264", out / "samples/stream.h264")
    (out / "plots/losses.txt").write_text("0\n0\n0\n1\n0\n" * 20)
    (out / "plots/run.toml").write_text('input = "../samples/clip.mkv"\n')
    (out / "sweep.toml").write_text(SWEEP)
    return out


def files_in(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def add_foreign_files(out):
    folders = [out, *(path for path in out.rglob("*") if path.is_dir())]
    paths = [folder / name for folder in folders for name in ("notes.txt", "0-mine.jpg", "mine.svg", ".lock")]
    for path in paths:
        path.write_text("mine")
    return dict.fromkeys(paths, b"mine")


def check_harmless(out, write, users):
    """`write(overwrite)` runs the command, and returns whether it did its work rather than refuse."""

    def check(overwrite):
        worked = write(overwrite)
        assert {path: path.read_bytes() for path in users} == users
        return worked

    users |= add_foreign_files(out)
    assert check(False)
    users |= add_foreign_files(out)
    check(False)
    assert check(True)

    # Now the user edits each file that we wrote. One that the command line names may be renamed, if asked.
    ours = [path for path in files_in(out) if path not in users and not path.name.startswith(".")]
    assert ours
    edited = {path: f"my {path}".encode() for path in ours}
    for path, data in edited.items():
        path.write_bytes(data)
    check(False)
    assert {path: path.read_bytes() for path in edited} == edited
    check(True)
    for path, data in edited.items():
        assert data in (file.read_bytes() for file in (path, *path.parent.glob(f"earlier-*-{path.name}")))


@pytest.mark.parametrize("name", WRITERS)
def test_a_command_harms_no_file(name, out):
    users = files_in(out)
    if name == "report":
        assert cli.main(WRITERS["simulate"].split()) == 0
    has_flag = "overwrite" in inspect.signature(cli._load(name)).parameters
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as sink:
        sink.bind(("127.0.0.1", 0))
        arguments = WRITERS[name].format(port=sink.getsockname()[1]).split()
        check_harmless(out, lambda asked: cli.main(arguments + ["--overwrite"] * (asked and has_flag)) == 0, users)


@pytest.mark.parametrize("name", FUNCTIONS)
def test_a_function_harms_no_file(name, out):
    def write(overwrite):
        try:
            FUNCTIONS[name](overwrite=overwrite)
        except fadecast.FadecastError:
            return False
        return True

    check_harmless(out, write, files_in(out))
