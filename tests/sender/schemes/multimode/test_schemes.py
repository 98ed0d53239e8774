"""Whole streams, through the sender, the channel and the receiver."""

import json
import random
from fractions import Fraction
from pathlib import Path

import pytest

from fadecast.common.errors import InputError
from fadecast.common.events import Notice
from fadecast.common.multimode import library
from fadecast.common.video.frame import VideoFormat
from fadecast.receiver.decoding import parse_decoding
from fadecast.receiver.receiver import Receiver
from fadecast.sender.scheme import StreamSettings, parse_scheme
from fadecast.sender.sender import Sender
from fadecast.tools.cli.main import main
from fadecast.tools.scenario.model import Scenario
from fadecast.tools.virtual.simulation import simulate
from support.exchange import Exchange
from support.material import PROJECT, shared_file
from support.multimode import waves

SAMPLE = PROJECT / "tests/common/multimode/design_v1.npz"


def grandma(scheme, channel="markov", **settings):
    clip = str(shared_file("data/clips/grandma_qcif.mp4"))
    defaults = {"input": clip, "fps": 10, "frames": 40, "bitrate": "96k", "runs": 3}
    return simulate(Scenario.from_user(defaults | {"scheme": scheme, "channel": [channel]} | settings))


def test_at_one_rate_the_schemes_rank_as_in_the_paper():
    joint, separate, fixed = summaries = [
        grandma(scheme, runs=8) for scheme in ("multimode", "multimode-separate", "fixed-length")
    ]
    assert [summary["kbps"] for summary in summaries] == pytest.approx([96] * 3, rel=0.02)
    assert joint["psnr_y"] > separate["psnr_y"] > fixed["psnr_y"] + 2.5
    assert joint["loss_after_fec"] == 0
    assert joint["predicted_mse_y"] == pytest.approx(joint["mse_y"], rel=0.2)


@pytest.mark.parametrize("channel", ["bsc:ber=0.01", "awgn:esn0=4"])
def test_soft_estimates_beat_hard_ones(channel):
    """Only on average: a run in which few bits happen to flip pays for the doubt and gains nothing from it."""
    soft, hard = (grandma(f"multimode:estimate={way}", channel, bitrate="128k", runs=20) for way in ("soft", "hard"))
    assert soft["psnr_y"] > hard["psnr_y"]


@pytest.mark.parametrize("channel", ["bsc:ber=0", "bsc:ber=0.01"])
def test_feedback_gains_on_a_steady_channel(channel):
    blind, informed = (grandma(scheme, channel, frames=80, runs=1) for scheme in ("multimode", "multimode-feedback"))
    assert informed["psnr_y"] > blind["psnr_y"] + 0.1
    assert informed["kbps"] == pytest.approx(blind["kbps"], rel=0.02)


def test_every_byte_on_the_wire_is_in_the_rate():
    settings = StreamSettings(VideoFormat(64, 48, Fraction(10)), 30e3, frame_count=60, link="radio")
    exchange = Exchange(Sender(settings, parse_scheme("multimode"), waves(60)), None).run()
    assert sum(8 * len(datagram.data) for _, datagram in exchange.datagrams) / 6 == pytest.approx(30e3, rel=0.02)
    headers_bits = [sent.header_bits for sent in exchange.sent() if sent.code]
    assert min(headers_bits) >= 0 and max(headers_bits) < 8 * 18


def test_a_receiver_without_the_design_says_so_and_decodes_nothing(monkeypatch):
    def stream(receiver_has_it):
        settings = StreamSettings(VideoFormat(64, 48, Fraction(10)), 30e3, frame_count=5, link="radio")
        exchange = Exchange(Sender(settings, parse_scheme(f"multimode:design={SAMPLE}"), waves(5)), Receiver(0.1))
        exchange.run(0.01)
        if not receiver_has_it:
            monkeypatch.setattr(library, "_named", {})
        return exchange.run()

    assert [shown.frozen for shown in stream(receiver_has_it=True).shown] == [False] * 5
    exchange = stream(receiver_has_it=False)
    assert "is none of the receiver's: give its file with --design" in exchange.events(Notice)[0].text
    assert [shown.frozen for shown in exchange.shown] == [True] * 5


@pytest.mark.damage
def test_damaged_datagrams_beside_the_real_ones_harm_no_receiver():
    generator = random.Random(0)

    def with_damaged_copies(data, sent):
        copies = [0.07 if sent.code and sent.frame_index % 2 else 0.02]  # a copy that comes first takes its place
        for _ in range(30 if sent.code else 0):
            damaged = bytearray(data[: generator.choice([len(data), generator.randrange(18, len(data))])])
            damaged[generator.randrange(12, generator.choice([18, len(damaged)]))] = generator.randrange(256)
            copies.append((generator.uniform(0.025, 0.06), bytes(damaged)))
        return copies

    settings = StreamSettings(VideoFormat(64, 48, Fraction(10)), 30e3, frame_count=30, link="radio")
    sender = Sender(settings, parse_scheme("multimode-feedback"), waves(30))
    shown = Exchange(sender, Receiver(0.1), with_damaged_copies).run().shown
    assert len(shown) == 30 and not any(frame.frozen for frame in shown[::2])


def test_a_description_cannot_name_a_file():
    with pytest.raises(InputError, match="design"):
        parse_decoding(f"multimode:design={SAMPLE}")


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["simulate", "--scheme", "multimode:design=nothing.npz"], "nothing.npz: No such file"),
        (["simulate", "--scheme", f"fixed-length:design={SAMPLE}"], "trained for scheme multimode"),
        (["simulate", "--scheme", "multimode", "--fec-rate", "8/16"], "from its design"),
        (["receive", "--listen", "0", "--design", __file__], "is not a design"),
    ],
)
def test_bad_input_is_named(arguments, cause, capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert main(arguments) == 2
    assert cause in capsys.readouterr().err and not list(Path().iterdir())


def test_three_processes_stream_with_a_users_design(tmp_path):
    stream = ["--scheme", f"multimode-feedback:design={SAMPLE}", "--channel", "markov", "--size", "64x48"]
    assert main(["run", *stream, "--fps", "10", "--frames", "8", "--buffer", "1s", "--out", str(tmp_path)]) == 0
    assert json.loads((tmp_path / "summary.json").read_text())["psnr_y"] > 20
