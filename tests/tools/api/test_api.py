"""The public names, the manual's examples, and a user's own policy."""

import ast
import re
import subprocess
import sys
import tomllib
from pathlib import Path
from typing import ClassVar

import pytest

import fadecast
from fadecast import Policy, Protection
from fadecast.tools.sweep.plan import make_plan
from support.manual import FENCE
from support.material import PROJECT
from support.sweeps import TINY, sweep, tiny_clip, use_inline_pool


def examples(page, language):
    found = [code for kind, code in FENCE.findall((PROJECT / "docs" / page).read_text("utf-8")) if kind == language]
    assert found
    return found


@pytest.fixture
def tiny(tmp_path):
    return TINY | {"input": tiny_clip(tmp_path / "clip.mkv"), "runs": 1}


def test_importing_the_package_imports_nothing_else():
    program = "import sys, fadecast; print(*(name for name in sys.modules if name.startswith(('fadecast.', 'numpy'))))"
    assert subprocess.run([sys.executable, "-c", program], capture_output=True, check=True).stdout.strip() == b""


def test_every_public_name_is_there_and_in_the_manual():
    manual = "".join((PROJECT / "docs" / page).read_text("utf-8") for page in ("scripting.md", "extending.md"))
    for name in fadecast.__all__:
        assert getattr(fadecast, name).__name__ == name and re.search(rf"`(await )?{name}\b", manual)
    assert not hasattr(fadecast, "Scheme")


def test_the_examples_use_only_public_names():
    files = list((PROJECT / "docs/examples").glob("*.py"))
    assert files
    for node in (node for file in files for node in ast.walk(ast.parse(file.read_text("utf-8")))):
        if isinstance(node, ast.Attribute):
            assert node.attr == "__init__" or not node.attr.startswith("_")
            assert getattr(node.value, "id", "") != "fadecast" or node.attr in fadecast.__all__
        elif isinstance(node, ast.Import | ast.ImportFrom):
            assert not re.search(r"fadecast(\.| import)", ast.unparse(node))


def test_the_manuals_example_runs_as_a_script(tmp_path):
    script = "\n".join([*examples("scripting.md", "python"), "assert gain.mean > 0"])
    (tmp_path / "script.py").write_text(script, "utf-8")
    done = subprocess.run([sys.executable, "script.py"], cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert [path.name for path in tmp_path.iterdir()] == ["script.py"]


def test_the_manuals_sweep_files_are_valid():
    plans = [make_plan(tomllib.loads(text), Path()) for text in examples("scripting.md", "toml")]
    assert [len(plan.points) for plan in plans] == [8, 24]


class Fixed(Policy):
    name = "test-fixed"
    seen: ClassVar[list] = []
    code_rate: str | None = None
    parity: int = 0

    def protect(self, frame):
        frame.memory["frames"] = frame.memory.get("frames", 0) + 1
        self.seen.append((frame, frame.memory["frames"]))
        return Protection(code_rate=self.code_rate, parity=self.parity)


class Told(Fixed):
    uses_feedback = False


def test_parity_is_sent_within_the_rate_and_repairs():
    clip = {"size": "qcif", "frames": 45, "bitrate": "200k", "slices": 400, "channel": "loss:rate=0.1"}
    clip["intact_first_frame"] = True  # whose many packets need more parity
    bare, protected = (fadecast.simulate(**clip, scheme=Fixed(parity=parity)) for parity in (0, 2))
    assert protected["packets"]["repair"]["sent"] == 2 * 45
    assert protected["loss_after_fec"] < bare["loss_after_fec"] / 3
    assert protected["kbps"] == pytest.approx(200, rel=0.05)


def test_a_policy_learns_the_link_from_reports_or_is_told_it(tiny):
    radio = tiny | {"channel": "awgn:ebn0=4", "runs": 2, "loop": True, "frames": 12}
    for policy, streams, tolerance_db in ((Fixed, 2, 1.0), (Told, 1, 0.0)):
        Fixed.seen.clear()
        assert list(fadecast.simulate(**radio | {"scheme": policy(code_rate="8/16")})["code_rates"]) == ["8/16"]
        assert [count for _, count in Fixed.seen] == [*range(1, 13)] * streams
        assert (Fixed.seen[0][0].snr_db == 4) == (policy is Told)
        last = Fixed.seen[-1][0]
        assert last.snr_db == pytest.approx(4, abs=tolerance_db)
        assert last.loss_probability(100, "8/16") < 0.2 < 0.9 < last.loss_probability(100, "8/8")


def test_a_policy_that_goes_by_the_stakes_recovers_from_losing_the_first_parameter_sets():
    class Thrifty(Policy):
        def protect(self, frame):
            return Protection(code_rate=["8/24" if stake else "8/8" for stake in frame.stakes])

    channel = ["awgn:ebn0=3", "outage:at=0s,for=20ms"]
    summary = fadecast.simulate(size="sqcif", frames=40, bitrate="200k", channel=channel, scheme=Thrifty())
    assert summary["frozen_s"] < 0.5


def test_a_named_policy_is_a_spec_whose_settings_can_be_swept(tiny, monkeypatch):
    use_inline_pool(monkeypatch)
    results = sweep(**tiny | {"scheme": "test-fixed:parity={n}"}, variables={"n": range(2)})
    assert [point.mean["repair_kbps"] > 0 for point in results] == [False, True]


@pytest.mark.parametrize(
    ("answer", "channel", "cause"),
    [
        (None, "clean", "must return a Protection"),
        (Protection(parity=1.5), "clean", "whole number"),
        (Protection(code_rate="8/16"), "clean", "needs a radio link"),
        (Protection(code_rate="8/17"), "awgn:ebn0=3", "choose from 8/8"),
        (Protection(code_rate=[]), "awgn:ebn0=3", "0 code rates for"),
    ],
)
def test_a_policys_mistakes_are_named(tiny, answer, channel, cause):
    class Mistaken(Policy):
        def protect(self, frame):
            return answer

    with pytest.raises(fadecast.InputError, match=cause):
        fadecast.simulate(**tiny | {"scheme": Mistaken(), "channel": channel})
