"""Reading sweep files."""

import random
import tomllib
from pathlib import Path

import numpy as np
import pytest

from fadecast import InputError
from fadecast.tools.sweep.layout import scale_of
from fadecast.tools.sweep.plan import make_plan, read_plan

FILE = """title = "Größe"
Bitrate = ["256k", "0.384M"]
CHANNEL = "awgn:ebn0={EbN0}"
input = "clips/a.y4m"
Best-Of = "FEC-Rate"
scheme = ["jsc", { scheme = "ef-eep", fec-rate = ["8/12", "8/16"] }]

[Variables]
ebn0 = [1, 2.5]

[quick]
frames = 5
variables = { ebn0 = [3] }
"""


def plan_of(text):
    return make_plan(tomllib.loads(text), Path())


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_file_as_editors_save_it(tmp_path, encoding):
    (tmp_path / "s.toml").write_bytes(FILE.replace("\n", "\r\n").encode(encoding))
    plan = read_plan(tmp_path / "s.toml")
    assert (plan.options.title, plan.options.best_of, len(plan.points)) == ("Größe", ("fec_rate",), 2 * 3 * 2)
    last = plan.points[-1]
    assert last.at == {"bitrate": "0.384M", "scheme": "ef-eep", "fec_rate": "8/16", "ebn0": 2.5}
    assert (last.scenario.bitrate_bps, last.scenario.fec_rate) == (384e3, (8, 16))
    assert (last.scenario.channel, last.scenario.input) == (("awgn:ebn0=2.5",), str(tmp_path / "clips/a.y4m"))


def test_the_quick_form_and_changes_lie_over_the_file(tmp_path):
    (tmp_path / "s.toml").write_text(FILE, "utf-8")
    points = read_plan(tmp_path / "s.toml", quick=True, changes={"input": Path("here.y4m"), "runs": 7}).points
    found = {(p.scenario.frames, p.scenario.channel, p.scenario.input, p.scenario.runs) for p in points}
    assert found == {(5, ("awgn:ebn0=3",), str(Path("here.y4m").absolute()), 7)}


def test_cases_pair_options_and_replace_fixed_values():
    plan = plan_of('bitrate = "1M"\n[[clip]]\ninput = "a"\nbitrate = "256k"\n[[clip]]\nlabel = "B"\ninput = "b"')
    assert [(point.at, point.scenario.bitrate_bps) for point in plan.points] == [
        ({"clip": "a"}, 256e3),
        ({"clip": "B"}, 1e6),
    ]


def test_a_list_of_channels_is_an_axis_and_a_list_in_it_a_chain():
    plan = plan_of('channel = ["clean", ["awgn:ebn0=2", "loss:rate=1%"]]')
    assert [point.scenario.channel for point in plan.points] == [("clean",), ("awgn:ebn0=2", "loss:rate=1%")]


def test_a_point_without_use_for_a_variable_is_run_once():
    table = {"channel": ["clean", "loss:rate={p}"], "variables": {"p": np.linspace(0.1, 0.3, 3)}}
    assert [point.at.get("p") for point in make_plan(table, Path()).points] == [None, 0.1, 0.2, 0.3]


def test_braces_in_a_file_name_are_part_of_it():
    assert plan_of('input = "a {copy}.y4m"').points[0].scenario.input.endswith("a {copy}.y4m")


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ('bitrat = ["1M"]', "did you mean 'bitrate'"),
        ('best_off = "x"', "did you mean 'best_of'"),
        ("[varaibles]\np = [1]", "did you mean 'variables'"),
        ('scheme = ["jsc", "jsc-uepp"]', "did you mean 'jsc-uep'"),
        ('channel = ["loss:rate=10"]', "did you mean 10%"),
        ('channel = "loss:rate={los}"\nvariables = {loss = [0.1]}', "did you mean 'loss'"),
        ("variables = {loss = [0.1]}", "never used"),
        ("delay = [25, 50]", "needs a unit"),
        ("bitrate = []", "empty list"),
        ("pcap = true", "cannot be set"),
        ('out = ["a", "b"]', "not a file name"),
        ('bitrate = ["1M", "2M"]\n[[clip]]\nbitrate = "3M"', "two lists"),
        ('[[clip]]\ninput = "a"\n[[clip]]\ninput = "a"\nframes = 3', "its own label"),
        ('bitrate = ["1M"]\nx = "bitrat"', "did you mean 'bitrate'"),
        ('scheme = ["jsc", "x264"]\nbaseline = "x265"', "did you mean 'x264'"),
        ('metrics = ["vqm"]', "metrics"),
        ("format_version = 2", "format_version 2"),
        ("runs = 2_000_000", "up to 1000000"),
        (f"seed = {list(range(200))}\nframes = {list(range(1, 200))}", "up to 20000 points"),
    ],
)
def test_mistakes_are_named(text, cause):
    with pytest.raises(InputError, match=cause):
        plan_of(text)


def test_any_table_gives_a_plan_or_one_line():
    rng = random.Random(0)
    keys = ["scheme", "channel", "frames", "input", "variables", "p", "label", "clip", "best_of", "x", "size", "out"]
    leaves = ["jsc", "loss:rate={p}", "{p}", "p", "", "trace:", 0.1, 3, -1, True, float("nan"), "a\0b"]

    def value(depth):
        kind = rng.randrange(4) if depth else 0
        if kind == 2:
            return [value(depth - 1) for _ in range(rng.randrange(3))]
        return table(depth - 1) if kind == 3 else rng.choice(leaves)

    def table(depth):
        return {key: value(depth) for key in rng.sample(keys, rng.randrange(3))}

    accepted = 0
    for _ in range(3000):
        try:
            accepted += bool(make_plan(table(4), Path()).points)
        except InputError as error:
            assert "\n" not in str(error)
    assert 100 < accepted < 2900


@pytest.mark.parametrize(
    ("axis", "labels", "title", "positions"),
    [
        ("channel", ["awgn:ebn0=-1", "awgn:ebn0=2.5"], "Eb/N0 (dB)", [-1, 2.5]),
        ("channel", ["loss:rate=5%,burst=2", "loss:rate=0.1,burst=2"], "loss:rate=x,burst=2", [0.05, 0.1]),
        ("bitrate", ["256k", "1M"], "bitrate (kb/s)", [256, 1000]),
        ("alpha", [1e-5, 0.5], "alpha", [1e-5, 0.5]),
        ("channel", ["clean", "loss:rate=0.1"], "channel", None),
        ("channel", ["awgn:ebn0=1", "awgn:esn0=2"], "channel", None),
    ],
)
def test_labels_that_differ_in_one_number_lie_at_it(axis, labels, title, positions):
    scale = scale_of(axis, labels)
    assert (scale.title, scale.positions and list(scale.positions.values())) == (title, positions)
