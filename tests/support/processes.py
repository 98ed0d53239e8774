"""Starting other processes, and talking to them."""

import os
import re
import subprocess
import sys

from support.material import PROJECT

PATIENCE_S = 300  # for a loaded machine that may have kernels to compile


def environment_with(**variables):
    """Ours with these variables, for a Python that can import `support`."""
    path = os.pathsep.join(filter(None, [str(PROJECT / "tests"), os.environ.get("PYTHONPATH")]))
    return {**os.environ, "PYTHONPATH": path, **variables}


def on_a_generic_cpu(function):
    """The text that a test module's function returns in a Python whose kernels use no extensions of the CPU."""
    script = f"import runpy; print(runpy.run_path({function.__code__.co_filename!r})[{function.__name__!r}]())"
    environment = environment_with(NUMBA_CPU_NAME="generic")
    return subprocess.check_output([sys.executable, "-c", script], env=environment, text=True).strip()


def wait_for(process, pattern, stream=None):
    """Read its standard error, or another stream, until a line matches."""
    for line in stream or process.stderr:
        if match := re.search(pattern, line):
            return match
    raise AssertionError(f"the process ended without saying {pattern!r}")
