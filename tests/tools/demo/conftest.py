import contextlib
import signal
import subprocess
import sys

import pytest

from support.processes import PATIENCE_S


@pytest.fixture
def start_demo(tmp_path):
    """Starts `fadecast demo` with small pictures, and gives its process, with the page's address as `.url`."""
    with contextlib.ExitStack() as stack:

        def start(*options, stdin=subprocess.DEVNULL):
            command = ["demo", "--no-browser", "--listen", "0", "--size", "176x96", "--fps", "15", *map(str, options)]
            process = subprocess.Popen(
                [sys.executable, "-m", "fadecast", *command],
                stdin=stdin,
                stdout=subprocess.PIPE,
                text=True,
                cwd=tmp_path,
            )
            stack.enter_context(process)
            stack.callback(process.kill)
            process.url = process.stdout.readline().split()[-1]
            process.finish = lambda: (process.communicate(timeout=PATIENCE_S)[0], process.returncode)
            process.interrupt = lambda: process.send_signal(signal.SIGINT) or process.finish()
            return process

        yield start
