"""One call between two peers in Chromium, through `fadecast channel`.

Chromium binds a socket on every interface that it sees. So this runs as a process of its own, in a network namespace
that has loopback alone. It takes its job from a folder, and leaves there what it saw.
"""

import contextlib
import http.server
import importlib.util
import ipaddress
import json
import re
import shutil
import socket
import subprocess
import sys
import threading
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Any

import psutil

from ....common.errors import FadecastError, InputError

if TYPE_CHECKING:
    from playwright.sync_api import Browser, Playwright

JOB, SCENARIO, SOURCE = "job.json", "channel.toml", "source.yuv"
TIMES, PICTURES, CHANNEL = "times.json", "pictures.yuv", "channel"

PATIENCE_S = 60.0  # for each step but the stream itself
_PROGRAMS = ("chromium", "chromium-browser", "google-chrome")
_FLAGS = ("--allow-loopback-in-peer-connection", "--use-fake-ui-for-media-stream", "--use-fake-device-for-media-stream")
_NO_PLAYOUT_DELAY = "--force-fieldtrials=WebRTC-ForcePlayoutDelay/min_ms:0,max_ms:0/"  # show frames once decoded


def isolation() -> list[str]:
    """What must go before a command to keep it to loopback. Raises InputError if the benchmark cannot run here."""
    if importlib.util.find_spec("playwright") is None:
        raise InputError("this benchmark needs Chromium and an extra: pip install 'fadecast[webrtc]'")
    addresses = (address for interface in psutil.net_if_addrs().values() for address in interface)
    hosts = [each.address.partition("%")[0] for each in addresses if each.family in (socket.AF_INET, socket.AF_INET6)]
    if all(ipaddress.ip_address(host).is_loopback for host in hosts):
        return []
    prefix = ["unshare", "--user", "--map-root-user", "--net", "sh", "-c", 'ip link set lo up && exec "$@"', "sh"]
    if not shutil.which("unshare") or subprocess.run([*prefix, "true"], capture_output=True).returncode:
        raise InputError(
            "this benchmark keeps Chromium to loopback, which needs Linux with `unshare`, `ip` and user namespaces, "
            "or a container with no network"
        )
    return prefix


def run_call(prefix: list[str], folder: Path) -> None:
    """Make the call that the folder's job describes."""
    ended = subprocess.run([*prefix, sys.executable, "-m", __name__, folder], capture_output=True, text=True)
    if ended.returncode:
        raise FadecastError(f"Chromium's call failed: {(ended.stderr.strip().splitlines() or ['it was killed'])[-1]}")


def launch_chromium(playwright: "Playwright", *flags: str) -> "Browser":
    """The system's Chromium, or else Playwright's own. Ends the process if there is neither."""
    program = next(filter(None, map(shutil.which, _PROGRAMS)), None)
    if not (program or Path(playwright.chromium.executable_path).exists()):
        sys.exit("there is no Chromium: install it, or run `playwright install chromium`")
    return playwright.chromium.launch(executable_path=program, args=[*_FLAGS, *flags])


def _call(folder: Path) -> None:
    from playwright.sync_api import Error, sync_playwright

    job = json.loads((folder / JOB).read_bytes()) | {"patience_ms": 1000 * PATIENCE_S}
    with _serving(folder) as url, sync_playwright() as playwright:
        try:
            page = launch_chromium(playwright, _NO_PLAYOUT_DELAY).new_page()
            page.goto(url)
            page.add_script_tag(path=Path(__file__).with_name("peers.js"))
            candidate = re.search(r"udp \d+ 127\.0\.0\.1 (\d+)", page.evaluate("job => negotiate(job)", job))
            if not candidate:
                sys.exit("it offered no loopback address")
            with _channel(folder, int(candidate[1]), job["count"] / job["fps"] + 3 * PATIENCE_S) as port:
                times = page.evaluate("job => stream(job)", job | {"port": port})
        except Error as error:
            sys.exit(error.message.splitlines()[0].removeprefix("Page.evaluate: Error: "))
    (folder / TIMES).write_text(json.dumps(times))


@contextlib.contextmanager
def _channel(folder: Path, far_port: int, limit_s: float) -> Iterator[int]:
    """The port of a channel that leads to the far peer."""
    command = [sys.executable, "-m", "fadecast", "channel", folder / SCENARIO, "--listen=0", f"--to={far_port}"]
    command += [f"--duration={limit_s}s", "--out", folder / CHANNEL]
    with subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, text=True) as channel:
        assert channel.stderr
        try:
            line = ""
            for line in channel.stderr:
                if greeting := re.match(r"listening on \S+:(\d+)", line):
                    break
            else:
                sys.exit(f"the channel did not start: {line}")
            threading.Thread(target=channel.stderr.read, daemon=True).start()
            yield int(greeting[1])
        finally:
            channel.terminate()
            channel.wait()


@contextlib.contextmanager
def _serving(folder: Path) -> Iterator[str]:
    """The address of an empty page, beside which the source can be fetched and pictures posted."""

    class Handler(http.server.BaseHTTPRequestHandler):
        def do_GET(self) -> None:
            self.send_response(200)
            self.end_headers()
            if self.path == "/source":
                with (folder / SOURCE).open("rb") as source:
                    shutil.copyfileobj(source, self.wfile)
            else:
                self.wfile.write(b"<!doctype html>")

        def do_POST(self) -> None:
            pictures.write(self.rfile.read(int(self.headers["Content-Length"])))
            self.send_response(204)
            self.end_headers()

        def log_message(self, format: str, *args: Any) -> None:
            pass

    with (
        (folder / PICTURES).open("wb") as pictures,
        http.server.ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server,
    ):
        threading.Thread(target=server.serve_forever, daemon=True).start()
        try:
            yield f"http://127.0.0.1:{server.server_port}/"
        finally:
            server.shutdown()


if __name__ == "__main__":
    _call(Path(sys.argv[1]))
