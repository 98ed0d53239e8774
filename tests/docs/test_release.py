"""What the first release's manual offers still works. tests/test_stored_formats.py has the files that it wrote."""

import subprocess
import sys

from support.manual import flags_of
from support.material import PROJECT

SAMPLES = PROJECT / "tests/samples/v1/manual"
CHECKS = """
assert gain.mean > 0 and not mine.failed
assert [point.at["scheme"] for point in mine] == ["jsc", "Greedy", "Greedy:frames_of_drift=30.0"]
assert len(mine.one(scheme="Greedy").code_rates) > 1
assert fadecast.simulate(**clip, scheme=Greedy(), channel=DropLarge(limit_bytes=300))["loss_before_fec"] > 0
"""


def test_its_flags_remain():
    for name, *flags in map(str.split, (SAMPLES / "flags.txt").read_text("utf-8").splitlines()):
        assert set(flags) - flags_of(name) == set(), name


def test_its_python_examples_run(tmp_path):
    (tmp_path / "script.py").write_text((SAMPLES / "examples.txt").read_text("utf-8") + CHECKS, "utf-8")
    done = subprocess.run([sys.executable, "script.py"], cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
