"""SoftCast against its closed form."""

import itertools

import numpy as np
import pytest
import scipy.fft

import fadecast
from fadecast.common.codecs.interface import context_of
from fadecast.common.softcast.decoder import decode
from fadecast.common.video.reader import open_video
from fadecast.sender.schemes.softcast.scheme import SoftCast

CLIP = {"size": "qcif", "frames": 8, "bandwidth_ratio": 0.2}


def closed_form_mse(value_count, noise_variance, grid=8):
    """Over all three planes, from the true variances: each real value has power 1/2 and noise of half the variance."""
    chunks = []
    for number, planes in enumerate(zip(*open_video(size=(176, 144), frames=8), strict=True)):
        spectrum, cuts = scipy.fft.dctn(np.array(planes) - np.mean(planes), norm="ortho"), grid // 2 if number else grid
        chunks += list(spectrum.reshape(8, cuts, 18, cuts, 22).var(axis=(2, 4), mean=np.zeros((1,) * 5)).ravel())
    variances = np.repeat(sorted(chunks, reverse=True), 18 * 22)
    kept, dropped = variances[:value_count], variances[value_count:]
    powers = np.sqrt(kept) / np.sqrt(kept).mean()
    return (np.sum(kept * noise_variance / (powers + noise_variance)) + dropped.sum()) / len(variances)


@pytest.fixture
def groups(monkeypatch):
    """What the decoder was given."""
    seen = []

    def spy(received, context):
        seen.append(received)
        return decode(received, context)

    monkeypatch.setattr("fadecast.common.softcast.decoder.decode", spy)
    return seen


@pytest.mark.parametrize("esn0_db", [-3, 5, 15, 30])
def test_the_error_agrees_with_the_closed_form(esn0_db, groups, tmp_path):
    fadecast.simulate(**CLIP, scheme="softcast", channel=f"awgn:esn0={esn0_db}", out=tmp_path)
    pairs = zip(open_video(size=(176, 144), frames=8), open_video(tmp_path / "received.y4m"), strict=True)
    errors = [(a.astype(float) - b).ravel() for pair in pairs for a, b in zip(*pair, strict=True)]
    expected = closed_form_mse(2 * len(groups[0].symbols), 10 ** (-esn0_db / 10)) + 1 / 12  # and rounding to 8 bits
    assert abs(10 * np.log10(np.mean(np.concatenate(errors) ** 2) / expected)) < 0.3


class LosesOne(fadecast.ChannelModel):
    def start(self, rng):
        return itertools.count()

    def apply(self, packet, count):
        if packet.size_bytes > 5000 and next(count) == 3:
            packet.drop("test")


def test_a_lost_packet_is_spread_over_the_weak_coefficients():
    """Without the Hadamard transform it would take a sixteenth of the picture's variance."""
    whole, damaged = (
        fadecast.simulate(**CLIP, scheme="softcast", channel=["awgn:esn0=20", *more]) for more in ([], [LosesOne()])
    )
    assert damaged["loss_after_fec"] > 0 and whole["mse_y"] < damaged["mse_y"]
    assert damaged["mse_y"] < np.var(next(open_video(size=(176, 144))).y) / 16 / 10


@pytest.mark.parametrize(("height", "width", "level"), [(2, 2, 0), (18, 34, 255)])
def test_flat_and_tiny_pictures(height, width, level):
    frames = np.full((3, height, width, 3), level, np.uint8)
    result = fadecast.transmit(frames, scheme=SoftCast(grid=32), symbol_rate="200k", channel="awgn:esn0=10")
    assert np.abs(result.received.astype(int) - frames).max() <= 1


def test_damaged_metadata_never_crashes_the_decoder(groups):
    fadecast.simulate(size="sqcif", frames=2, symbol_rate="150k", scheme="softcast", channel="awgn:esn0=10")
    rng, context = np.random.default_rng(0), context_of(open_video(size=(128, 96)).format, 0, True, {})
    pictures = 0
    for _ in range(40):
        side = bytearray(groups[0].side_information)
        side[rng.integers(len(side))] = rng.integers(256)
        damaged = fadecast.ReceivedSymbols(**vars(groups[0]) | {"side_information": bytes(side)})
        pictures += decode(damaged, context) is not None
    assert pictures > 10
