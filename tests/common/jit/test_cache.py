"""The cache and the bounds-checked mode, which need fresh processes."""

import os
import subprocess
import sys

import pytest

from fadecast.common.jit import cache

CALLEE = """
from fadecast.common.jit.kernel import kernel
from fadecast.common.jit.memory import Bytes

@kernel
def element(data: Bytes, index: int) -> int:
    return data[index] + {}
"""
CALLER = """
import sys
import numpy as np
from fadecast.common.jit.kernel import kernel
from fadecast.common.jit.memory import Bytes
from .callee import element

@kernel
def entry(data: Bytes, index: int) -> int:
    return element(data + 1, index)

print(entry(np.arange(4, dtype=np.uint8), int(sys.argv[1])), "numba" in sys.modules)
"""


@pytest.fixture
def start(tmp_path):
    (tmp_path / "sample").mkdir()
    (tmp_path / "sample/callee.py").write_text(CALLEE.format(10))
    (tmp_path / "sample/caller.py").write_text(CALLER)

    def start(index=0, **variables):
        environment = {**os.environ, "FADECAST_CACHE_DIR": str(tmp_path / "cache"), **variables}
        command = [sys.executable, "-B", "-m", "sample.caller", str(index)]
        pipe = subprocess.PIPE
        return subprocess.Popen(command, cwd=tmp_path, env=environment, stdout=pipe, stderr=pipe, text=True)

    return start


def test_one_of_three_processes_compiles_and_an_edited_callee_is_noticed(start, tmp_path):
    outputs = sorted(process.communicate()[0] for process in [start() for _ in range(3)])
    assert outputs == ["11 False\n", "11 False\n", "11 True\n"]
    (tmp_path / "sample/callee.py").write_text(CALLEE.format(20))
    assert start().communicate()[0] == "21 True\n"


def test_a_damaged_entry_is_compiled_again(start, tmp_path):
    start().communicate()
    for entry in (tmp_path / "cache").iterdir():
        entry.write_bytes(entry.read_bytes()[:-9])
    assert start().communicate()[0] == "11 True\n"


def test_an_unwritable_cache_is_reported_and_survived(start, tmp_path):
    (tmp_path / "cache").write_text("a file where the folder should be")
    output, errors = start().communicate()
    assert output == "11 True\n"
    assert errors.count("\n") == 1 and "FADECAST_CACHE_DIR" in errors


def test_expiry_removes_only_our_own_entries(tmp_path, monkeypatch):
    monkeypatch.setenv("FADECAST_CACHE_DIR", str(tmp_path))
    entry = "kernel-" + "0a" * 16
    for name in (entry, f"{entry}.lock", "kernel-notes.txt"):
        (tmp_path / name).touch()
        os.utime(tmp_path / name, (0, 0))
    cache._remove_unused_entries.__wrapped__()
    assert [path.name for path in tmp_path.iterdir()] == ["kernel-notes.txt"]


def test_bounds_checks_catch_both_ends(start):
    assert start(-1, FADECAST_BOUNDS_CHECK="1").communicate()[0].startswith("10")
    for index in (-2, 3):
        assert "IndexError: kernel element reached outside" in start(index, FADECAST_BOUNDS_CHECK="1").communicate()[1]
