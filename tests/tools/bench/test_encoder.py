"""The encoder's benchmarks, on a few small pictures."""

import numpy as np
import pytest

from fadecast.common.video.metrics import mse, psnr_db
from fadecast.tools.bench import encoder
from support.h264 import carphone, encode, ffmpeg_decode, settings_for


@pytest.fixture(autouse=True)
def one_round(monkeypatch):
    monkeypatch.setattr(encoder, "ROUNDS", 1)


def test_our_quality_is_what_ffmpeg_shows_and_loss_lowers_it():
    frames = carphone(16)
    figures = encoder.measure_fast_encoder(frames, settings_for(frames))
    clean, lossy = (figure for figure in figures if figure.unit == "dB")
    shown = ffmpeg_decode(b"".join(coded.stream for coded in encode(frames, effort="fast")))
    planes_db = [[psnr_db(mse(a, b)) for a, b in zip(*pair, strict=True)] for pair in zip(frames, shown, strict=True)]
    assert clean.value == pytest.approx(np.mean(planes_db, axis=0) @ [6, 1, 1] / 8, abs=0.2)
    assert lossy.value < clean.value - 1 and lossy.peer_value < clean.peer_value - 1


def test_two_threads_are_compared_with_one():
    frames = carphone(8)
    speed, quality = encoder.measure_threads(frames, settings_for(frames, 400e3))
    assert (speed.peer, quality.peer) == ("one thread", "one thread")
    assert 0 < abs(quality.value - quality.peer_value) < 0.5
