from fractions import Fraction
from pathlib import Path
from typing import ClassVar

import pytest

from fadecast.channel.specs import parse_model
from fadecast.common.errors import InputError
from fadecast.common.video.frame import VideoFormat
from fadecast.sender.scheme import KnownChannel
from fadecast.tools.scenario.build import stream_settings
from fadecast.tools.scenario.file import load_scenario, scenario_text
from fadecast.tools.scenario.model import KEYS, Scenario
from support.plain_scheme import Plain

VIDEO = VideoFormat(64, 48, Fraction(30))
TEXT = '# Größe\nBitRate = "0.5M"\nFEC-Rate = "8/16"\nEffort = "Best"\ninput = "clips/ü.mp4"\nchannel = "trace:a.txt"\n'


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"])
@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
def test_files_as_editors_save_them(tmp_path, encoding, line_end):
    (tmp_path / "s.toml").write_bytes(TEXT.replace("\n", line_end).encode(encoding))
    assert load_scenario(tmp_path / "s.toml") == Scenario(
        bitrate=500_000,
        fec_rate=(8, 16),
        effort="best",
        input=tmp_path / "clips/ü.mp4",
        channel=f"trace:{tmp_path / 'a.txt'}",
    )


@pytest.mark.parametrize(
    "content",
    [
        '# Grüße\ninput = "ü\xa0“1”.y4m"\nseed = 7\n'.encode("cp1252"),
        'input\xa0=\xa0"ü\xa0“1”.y4m"\xa0# it\'s\n\ufeffseed\u202f= 7\u200b\nbitrate = “384k”\n'.encode(),
    ],
)
def test_what_editors_and_web_pages_do_to_a_file_is_undone_outside_its_strings(tmp_path, content):
    (tmp_path / "s.toml").write_bytes(content)
    scenario = load_scenario(tmp_path / "s.toml")
    assert (scenario.input, scenario.seed) == (str(tmp_path / "ü\xa0“1”.y4m"), 7)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ('bitrat = "1M"', "did you mean 'bitrate'"),
        ("bitrate = 384", "did you mean 384k"),
        ("bitrate = 384k", "needs quotes"),
        ("delay = 25", "25ms or 25s"),
        ("delay_s = 25", "25ms or 25s"),
        ('delay = "2min"', "delay: .*60"),
        ("frames = 0", "greater than 0"),
        ("frames = true", "a number"),
        ("frames = 1\nFrames = 2", "given twice"),
        ('fec_rate = "16/8"', "code rate"),
        ("slices = 3", "row, auto or a number"),
        ("channel = 3", "channel spec"),
        ('effort = "slow"', "'auto', 'fast', 'default' or 'best'"),
        ("format_version = 2", "format_version 2"),
        ("seed = 1\x00\x00\x00", "not text"),
    ],
)
def test_faults_are_named(tmp_path, text, cause):
    (tmp_path / "s.toml").write_bytes(text.encode("latin-1"))
    with pytest.raises(InputError, match=f"s.toml: .*{cause}"):
        load_scenario(tmp_path / "s.toml")


def test_the_written_file_is_complete_and_reads_back(tmp_path):
    scenario = Scenario(
        input=tmp_path / 'a "b"\\.mp4', fps=29.97, size="cif", duration="1.5min", bitrate=123_456.5, fec_rate="8/16",
        slices=400, delay="33.3ms", buffer=0, channel=["awgn:ebn0=2", "loss:rate=1%"], loop=True, frames=9,
    )  # fmt: skip
    text = scenario_text(scenario.changed(out="here", overwrite=True))
    (tmp_path / "s.toml").write_text(text)
    assert load_scenario(tmp_path / "s.toml") == scenario
    assert [key for key in KEYS if f"\n{key} = " not in text and f"# {key} is not set" not in text] == [
        "out",
        "overwrite",
    ]


def test_a_symbol_budget_replaces_defaults_but_not_what_was_given(tmp_path):
    implied = Scenario().changed(frames=5).changed(symbol_rate="400k")
    given = Scenario(bitrate="384k", code="turbo").changed(bandwidth_ratio="1/50")
    for scenario, expected in ((implied, (None, "ldpc")), (given, (384e3, "turbo"))):
        (tmp_path / "s.toml").write_text(scenario_text(scenario))
        for copy in (scenario, load_scenario(tmp_path / "s.toml")):
            assert (copy.ceiling_bps, copy.code_family) == expected
    assert implied.changed(bandwidth_ratio=0.02).symbol_rate is None


def test_a_model_is_written_as_its_spec(tmp_path):
    model = parse_model("outage:at=2s,for=500ms")
    (tmp_path / "s.toml").write_text(scenario_text(Scenario(channel=model)))
    assert [*map(parse_model, load_scenario(tmp_path / "s.toml").channel)] == [model]


def test_version_1_still_reads():
    scenario = load_scenario(Path(__file__).parents[1] / "samples/v1/scenario.toml")
    assert (scenario.frames, scenario.size, scenario.channel, scenario.delay_s) == (
        6,
        (64, 48),
        ("loss:rate=0.2",),
        0.025,
    )


@pytest.mark.parametrize(
    ("options", "link", "constant_bit_energy"),
    [
        ({"channel": "loss:rate=0.1"}, "packet", False),
        ({"channel": "awgn:ebn0=2"}, "radio", True),
        ({"channel": ["loss:rate=0.1", "awgn:esn0=2"]}, "radio", False),
        ({"channel": "awgn:ebn0=2", "link": "packet", "power": "fixed"}, "packet", False),
        ({"link": "radio", "power": "per-bit"}, "radio", True),
    ],
)
def test_the_link_follows_the_channel_unless_given(options, link, constant_bit_energy):
    settings = stream_settings(Scenario(scheme=Plain(), **options), VIDEO, None)
    assert (settings.link, settings.constant_bit_energy) == (link, constant_bit_energy)


def test_only_schemes_that_assume_it_are_told_the_channel():
    class Told(Plain):
        knows_channel: ClassVar[bool] = True

    scenario = Scenario(scheme=Plain(), channel="awgn:ebn0=2")
    assert stream_settings(scenario, VIDEO, None).known_channel is None
    assert stream_settings(scenario.changed(scheme=Told()), VIDEO, None).known_channel == KnownChannel(2.0)
