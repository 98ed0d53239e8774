"""Users' codecs of both kinds, from end to end."""

from fractions import Fraction
from typing import ClassVar

import numpy as np
import pytest

import fadecast
from fadecast.common.codecs.fragments import fragment, reassemble
from fadecast.common.events import PacketSent
from fadecast.common.fec.codes import ANALOG
from fadecast.common.video.frame import VideoFormat
from fadecast.receiver.decoding import parse_decoding
from fadecast.sender.scheme import StreamSettings, parse_scheme
from fadecast.tools.api.options import scenario_of
from fadecast.tools.results.observer import Watcher
from fadecast.tools.virtual.simulation import simulate
from support.examples import example, waves
from support.files import rows


def qpsk(count, index):
    return np.exp(0.5j * np.pi * np.random.default_rng(index).integers(0, 4, count))


class Known(fadecast.SymbolCodec):
    """Sends symbols that the decoder can make again, at seven times the allowed amplitude."""

    heard: ClassVar[list] = []
    count: int | None = None
    side: bytes = b""

    def encode(self, frames, budget, context):
        return 7 * qpsk(self.count or budget.symbols(len(self.side)), context.index), self.side

    def decode(self, received, context):
        self.heard.append((received, qpsk(len(received.symbols), context.index)))
        return np.full((received.frame_count, context.height, context.width, 3), 5 * context.index, np.uint8)


class Sent(Watcher):
    def __init__(self):
        self.packets = []

    def event(self, event):
        if isinstance(event, PacketSent):
            self.packets.append(event)


def send(codec, count=8, **options):
    Known.heard.clear()
    sent = Sent()
    return simulate(scenario_of(None, {"input": waves(count), "scheme": codec, **options}), [sent]), sent.packets


@pytest.mark.parametrize(("model", "esn0_db"), [("awgn", -3), ("awgn", 25), ("rayleigh", 10)])
def test_known_symbols_meet_the_stated_noise_at_unit_power(model, esn0_db):
    send(Known(), symbol_rate="400k", channel=f"{model}:esn0={esn0_db}")
    assert len(Known.heard) == 8
    noise = np.concatenate([received.symbols - received.gains * sent for received, sent in Known.heard])
    assert np.mean(np.abs(noise) ** 2) == pytest.approx(10 ** (-esn0_db / 10), rel=0.015)
    estimate = np.mean([received.noise_variance.mean() for received, _ in Known.heard])
    assert estimate == pytest.approx(10 ** (-esn0_db / 10), rel=0.07)
    assert np.var(Known.heard[0][0].gains ** 2) == pytest.approx(float(model == "rayleigh"), abs=0.1)


def test_each_symbol_is_charged_once_and_each_packet_its_header():
    summary, packets = send(Known(count=12_345), symbol_rate="500k", channel="awgn:esn0=10")
    analog = [packet.symbols for packet in packets if packet.code == ANALOG]
    assert len(analog) == 16 and sum(analog) == 8 * 12_345 + 16 * 192
    assert summary["symbol_rate"] * summary["duration_s"] == pytest.approx(sum(p.symbols for p in packets))


@pytest.mark.parametrize(
    ("count", "group", "side", "accounting"), [(20, 1, 0, "wire"), (45, 4, 10, "ip"), (27, 8, 150, "wire")]
)
def test_a_codec_that_takes_all_it_may_spends_the_budget_and_loses_no_frame(count, group, side, accounting):
    codec = Known(group_frames=group, side=bytes(side))
    summary, _ = send(codec, count, symbol_rate="100k", channel="awgn:esn0=5", accounting=accounting)
    assert 99_500 < summary["symbol_rate"] <= 100_000
    assert summary["dropped_frames"] == summary["damaged_frames"] == summary["freezes"] == 0
    assert [received.frame_count for received, _ in Known.heard] == [
        min(group, count - s) for s in range(0, count, group)
    ]
    assert {received.side_information for received, _ in Known.heard} == {bytes(side) or None}


def test_symbols_keep_their_places_when_packets_are_lost():
    send(Known(group_frames=4), 12, symbol_rate="400k", channel=["awgn:esn0=40", "loss:rate=0.3"])
    assert len({len(received.symbols) for received, _ in Known.heard}) == 1
    assert 0.4 < np.mean([received.gains for received, _ in Known.heard]) < 0.9
    assert all(np.allclose(received.symbols, received.gains * sent, atol=0.05) for received, sent in Known.heard)


class Exact(fadecast.ByteCodec):
    """Sends the planes as they are."""

    pixels = "yuv"
    log: ClassVar[list] = []

    def encode(self, frame, budget_bytes, context):
        return [plane.tobytes() for plane in frame]

    def decode(self, payloads, context):
        self.log.append((context.index, context.key_frame, bool(payloads) and None not in payloads))
        if self.log[-1][2]:
            heights = (context.height, context.height // 2, context.height // 2)
            return [np.frombuffer(data, np.uint8).reshape(h, -1) for data, h in zip(payloads, heights, strict=True)]
        return None


@pytest.mark.parametrize(("channel", "purpose"), [("loss:rate=0.1", "repair"), ("awgn:esn0=3", "radio_code")])
def test_payloads_are_protected_and_arrive_exactly(channel, purpose):
    summary, _ = send(Exact(), bitrate="5M", channel=channel)
    assert summary["mse_y"] == 0 and summary["bits"][purpose] > 0


def test_a_key_frame_follows_a_loss_that_was_not_repaired():
    Exact.log.clear()
    send(Exact(), 45, bitrate="2M", channel="outage:at=0.4s,for=0.3s", buffer="40ms")
    first_loss = next(index for index, _, is_whole in Exact.log if not is_whole)
    keys = [index for index, is_key, _ in Exact.log if is_key]
    assert keys[0] == 0 and keys[1] > first_loss > 5


def test_a_codec_that_ignores_its_budget_is_held_to_the_rate_by_dropped_frames():
    summary, _ = send(Exact(), 90, bitrate="500k")
    assert summary["kbps"] < 530 and summary["dropped_frames"] > 40


def test_the_example_meets_the_rate(tmp_path):
    summary = fadecast.simulate(size="qcif", frames=30, bitrate="800k", scheme=example("byte_codec")(), out=tmp_path)
    assert summary["kbps"] == pytest.approx(800, rel=0.05) and summary["psnr_y"] > 27
    assert len(rows(tmp_path / "frames.csv")) == 30


def test_a_payload_is_lost_with_any_of_its_fragments():
    payloads = [bytes(range(250)), b"", b"abc"]
    packets = fragment(payloads, True, 100)
    assert max(map(len, packets)) <= 100 and reassemble(reversed(packets)) == (payloads, True)
    for lost in range(3):
        assert reassemble(packets[:lost] + packets[lost + 1 :])[0] == [None, b"", b"abc"]
    assert reassemble([b"", bytes(20)]) == ([], False)


def test_a_stream_cannot_make_the_receiver_build_a_codec_that_it_was_not_given():
    with pytest.raises(fadecast.InputError, match="needs the codec 'Known'"):
        parse_decoding(Known(count=3).decoding()).decoder()
    with pytest.raises(fadecast.InputError, match="unknown setting"):
        parse_decoding(Known().decoding() + ",count=3")


def test_a_byte_codec_aims_at_the_stock_stacks_block_error_rate():
    settings = StreamSettings(VideoFormat(64, 48, Fraction(30)), 100e3, link="radio", code_family="ldpc", uses_qam=True)
    own, stock = (scheme.coder(settings) for scheme in (example("byte_codec")(), parse_scheme("x264")))
    assert own._radio._target == stock._radio._target
