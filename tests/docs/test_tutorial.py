"""The tutorial's commands and code, run as they are written."""

import re
import shlex
import shutil
import signal
import subprocess
import sys
import urllib.request

import pytest

from fadecast.tools.cli.main import main
from support.manual import FENCE
from support.material import PROJECT, footage
from support.sweeps import leave_charts_blank, use_inline_pool

STEPS = re.split(r"^## ", (PROJECT / "docs/tutorial.md").read_text("utf-8"), flags=re.M)[1:]


def labels(output):
    """The first word of each line. In a live run, the figures after it depend on the machine."""
    return [line.split()[0] for line in output.splitlines() if line.strip()]


def mean_psnrs_db(output):
    """Of our own encoder, in a summary or a sweep's table. x264's depend on the release of av."""
    return [float(figure) for figure in re.findall(r"^(?:quality|jsc) .*?(\d\d\.\d\d) ", output, re.M)]


def visit_demo(arguments):
    command = [sys.executable, "-m", "fadecast", *arguments, "--no-browser"]
    with subprocess.Popen(command, stdin=subprocess.DEVNULL, stdout=subprocess.PIPE, text=True) as demo:
        try:
            with urllib.request.build_opener(urllib.request.ProxyHandler({})).open(
                demo.stdout.readline().split()[-1], timeout=60
            ) as page:
                return page.read().decode()
        finally:
            demo.send_signal(signal.SIGINT)


@pytest.mark.parametrize("step", STEPS, ids=lambda step: step.partition(".")[0])
def test_a_step_gives_what_it_shows(step, tmp_path, monkeypatch, capsys):
    use_inline_pool(monkeypatch)
    leave_charts_blank(monkeypatch, but=["psnr_y"])
    monkeypatch.chdir(tmp_path)
    shutil.copy(footage("carphone_pristine.mp4"), "clip.mp4")
    shutil.copy(PROJECT / "docs/examples/ping.log", tmp_path)
    blocks = dict(FENCE.findall(step))
    for name, language in re.findall(r"Save \w+ as `(\w+\.(toml|py))`", step):
        (tmp_path / name).write_text(blocks["python" if language == "py" else language], "utf-8")
    for _, *arguments in map(shlex.split, blocks["sh"].splitlines()):
        if arguments[0] == "demo":
            page = visit_demo(arguments)
            assert "Compare" in page and "Fade" in page
            return
        assert main(arguments) == 0
    printed = capsys.readouterr().out
    assert labels(printed) == labels(blocks["text"])
    if "fadecast run" not in blocks["sh"]:
        assert (shown_db := mean_psnrs_db(blocks["text"]))
        assert mean_psnrs_db(printed) == pytest.approx(shown_db, abs=0.5)
    for path in re.findall(r"`(\w+/\w+\.\w+)`", step):
        assert (tmp_path / path).exists()
