"""`send`, `channel` and `receive` with the default scheme: killed and restarted, and on three hosts."""

import itertools
import json
import subprocess
import sys

import pytest

from fadecast.common.video.metrics import mse
from fadecast.common.video.reader import open_video
from support.h264 import ffmpeg_decode
from support.material import footage, network_namespaces, program
from support.processes import wait_for
from support.streaming import VISIBLE_MSE

FPS = 10
LIMIT = ("--duration", "120s")  # it only bounds a test that fails


def source():
    return "--input", footage("bikes.mp4"), "--size", "64x48", "--fps", FPS, "--bitrate", "60k"


def coded_pictures(folder):
    path = folder / "sent.h264"
    return ffmpeg_decode(path.read_bytes()) if path.exists() else []


def wait_for_a_new_picture(receiver, sent, received):
    """Waits until the receiver shows a picture that the sender coded after this call began."""
    first_new = len(coded_pictures(sent)) + FPS  # the file lags behind
    first_shown = None
    while wait_for(receiver, r"frame \d+"):
        shown, coded = list(open_video(received / "received.y4m")), coded_pictures(sent)[first_new:]
        first_shown = len(shown) if first_shown is None else first_shown
        if any(mse(ours.y, theirs.y) < VISIBLE_MSE for ours in shown[first_shown:] for theirs in coded[-4 * FPS :]):
            return


@pytest.mark.slow
def test_each_process_is_killed_and_restarted(start, tmp_path):
    folders, radio = (tmp_path / str(number) for number in itertools.count()), ("--channel", "awgn:esn0=2")

    def receive(address):
        process = start("receive", "--listen", address, "--buffer", "500ms", "--out", (out := next(folders)), *LIMIT)
        return process, wait_for(process, r"listening on (\S+)")[1], out

    def carry(address):
        process = start("channel", "--listen", address, "--to", far, *radio, *LIMIT)
        return process, wait_for(process, r"listening on ([^,]+)")[1]

    def send():
        return start("send", "--to", near, *source(), "--loop", *radio, "--out", (out := next(folders)), *LIMIT), out

    def kill(process):
        assert process.poll() is None
        process.kill()
        process.wait()

    receiver, far, received = receive(0)
    channel, near = carry(0)
    sender, sent = send()
    assert far.startswith("127.0.0.1:") and near.startswith("127.0.0.1:")
    wait_for(receiver, r"frame \d+")

    kill(channel)
    channel, _ = carry(near)
    wait_for_a_new_picture(receiver, sent, received)
    kill(receiver)
    assert list(open_video(received / "received.y4m"))
    receiver, _, received = receive(far)
    wait_for_a_new_picture(receiver, sent, received)
    kill(sender)
    sender, sent = send()
    wait_for_a_new_picture(receiver, sent, received)
    assert [process.poll() for process in (sender, channel, receiver)] == [None] * 3


class Host:
    """A network namespace, which lasts as long as the process that holds it."""

    def __init__(self, start, *unshare):
        self._start = start
        holder = start(*unshare[1:], "sh", "-c", "echo ready; exec cat", program=unshare[0], stdin=subprocess.PIPE)
        wait_for(holder, "ready", holder.stdout)
        self.id = holder.pid
        self.enter = [program("nsenter"), f"--target={self.id}", "--user", "--net", "--preserve-credentials"]

    def ip(self, *commands):
        subprocess.run([*self.enter, program("ip"), "-batch", "-"], input="\n".join(commands), text=True, check=True)

    def fadecast(self, *arguments):
        return self._start(*self.enter[1:], sys.executable, "-m", "fadecast", *arguments, program=self.enter[0])


@pytest.fixture
def hosts(start):
    """Three in a row, joined by IPv4 and then by IPv6. The outer two have no route to each other."""
    middle = Host(start, *network_namespaces())
    first, last = (Host(start, *middle.enter, "unshare", "--net") for _ in range(2))
    for name, host, address in [("near", first, "192.0.2.{}/24"), ("far", last, "2001:db8::{}/64 nodad")]:
        middle.ip(f"link add {name} type veth peer name wire netns {host.id}")
        middle.ip(f"address add {address.format(1)} dev {name}", f"link set {name} up")
        host.ip(f"address add {address.format(2)} dev wire", "link set wire up")
    return first, middle, last


@pytest.mark.slow
def test_three_hosts(hosts, tmp_path):
    first, middle, last = hosts
    receiver = last.fadecast("receive", "--listen", "[::]:5004", "--buffer", "3s", "--out", tmp_path / "far", *LIMIT)
    route = "--listen", "0.0.0.0:5002", "--to", "[2001:db8::2]:5004"
    channel = middle.fadecast("channel", *route, "--channel", "loss:rate=0.1", *LIMIT)
    for process in (receiver, channel):
        wait_for(process, "listening on")
    sender = first.fadecast("send", "--to", "192.0.2.1:5002", *source(), "--frames", 30, "--out", tmp_path / "near")
    assert sender.wait(200) == receiver.wait(200) == 0

    shown, coded = list(open_video(tmp_path / "far/received.y4m")), coded_pictures(tmp_path / "near")
    assert len(shown) == 30
    assert min(mse(picture.y, coded[len(coded) // 2].y) for picture in shown) < VISIBLE_MSE
    assert json.loads((tmp_path / "near/summary.json").read_text())["bits"]["retransmission"] > 0
