"""Kernels as plain Python: the same results as compiled, and Python's own tools at work inside them."""

import json
import subprocess
import sys

import pytest

from support import fingerprints
from support.material import PROJECT
from support.processes import environment_with

PROGRAM = """\
import sys
import numpy as np
from fadecast.common.jit.kernel import kernel
from fadecast.common.jit.memory import Bytes

@kernel
def element(data: Bytes, index: int) -> int:
    doubled = 2 * data[index]
    if doubled > 100:
        doubled = 100
    return doubled

print(element(np.arange(10, 14, dtype=np.uint8), int(sys.argv[1])), "numba" in sys.modules)
"""


@pytest.fixture
def plain_python(tmp_path):
    (tmp_path / "program.py").write_text(PROGRAM)
    environment = environment_with(FADECAST_PLAIN_KERNELS="1")

    def run(*arguments, typed=""):
        command = [sys.executable, *map(str, arguments)]
        return subprocess.run(command, cwd=tmp_path, env=environment, input=typed, capture_output=True, text=True)

    return run


@pytest.mark.parametrize("work", ["pictures", "codes"])
def test_results_are_those_of_compiled_kernels(plain_python, work):
    plain = plain_python("-m", "support.fingerprints", work)
    assert plain.returncode == 0, plain.stderr
    assert json.loads(plain.stdout)[work] == getattr(fingerprints, work)()


def test_every_builtin_passes_the_tests_of_its_machine_code(plain_python):
    done = plain_python("-m", "pytest", "-p", "no:cacheprovider", PROJECT / "tests/common/jit/test_kernels.py")
    assert done.returncode == 0, done.stdout


def test_a_traceback_shows_the_line_in_the_kernel(plain_python):
    errors = plain_python("program.py", 4).stderr
    assert "line 8, in element\n    doubled = 2 * data[index]" in errors
    assert "IndexError: a kernel reached outside a span" in errors


def test_a_breakpoint_stops_in_the_kernel(plain_python):
    output = plain_python(
        "-m", "pdb", "program.py", 3, typed="break 9\ncontinue\np doubled + 1000, data\nquit\n"
    ).stdout
    assert "(1026, <span of uint8, indices 0 to 3 [10 11 12 13]>)" in output


def test_coverage_finds_the_line_that_did_not_run(plain_python, tmp_path):
    assert plain_python("-m", "coverage", "run", "--include=program.py", "program.py", 3).stdout == "26 False\n"
    plain_python("-m", "coverage", "json")
    assert json.loads((tmp_path / "coverage.json").read_text())["files"]["program.py"]["missing_lines"] == [10]
