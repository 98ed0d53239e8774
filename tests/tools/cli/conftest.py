import subprocess
import sys

import pytest


@pytest.fixture
def start():
    """Starts `fadecast`, or another `program`. Whatever still runs at the end of the test is killed."""
    processes = []

    def start_process(*arguments, program=None, **options):
        command = [*([program] if program else [sys.executable, "-m", "fadecast"]), *map(str, arguments)]
        processes.append(
            subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True, **options)
        )
        return processes[-1]

    yield start_process
    for process in processes:
        process.kill()
        process.wait()
