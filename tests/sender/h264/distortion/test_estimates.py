"""The distortion estimates against Monte-Carlo runs of the real decoder."""

import itertools
from dataclasses import replace

import numpy as np
import pytest

from fadecast.common.h264.decoder import Decoder
from fadecast.common.h264.nal import split_annex_b
from fadecast.common.video.metrics import mse
from fadecast.sender.h264.encoder.options import PAPERS_ENCODER
from fadecast.sender.h264.standalone import encode_frames
from fadecast.sender.scheme import parse_scheme
from support.h264 import carphone, encode, settings_for

LOSS = 0.1


def measured_mse(frames, coded_frames, runs):
    """The mean luma MSE of each frame, with slices after the first picture lost at random."""
    rng, (first, *later) = np.random.default_rng(0), [split_annex_b(coded.stream) for coded in coded_frames]
    started, errors = Decoder("copy"), []
    first_mse = mse(started.decode_picture(first).frame.y, frames[0].y)
    for _ in range(runs):
        decoder = started.copy()
        arrived = [itertools.compress(nals, rng.random(len(nals)) >= LOSS) for nals in later]
        shown = (decoder.decode_picture(nals).frame for nals in arrived)
        errors.append([first_mse, *(mse(ours.y, frame.y) for ours, frame in zip(shown, frames[1:], strict=True))])
    return np.mean(errors, axis=0)


@pytest.mark.parametrize("estimate", ["rope", "block"])
def test_the_forecast_is_within_half_a_decibel(estimate):
    frames = carphone(40)
    coded_frames = encode(frames, loss=LOSS, estimate=estimate)
    predicted, measured = (
        np.array([coded.detail.predicted_mse_y for coded in coded_frames]),
        measured_mse(frames, coded_frames, 100),
    )
    assert predicted[0] == pytest.approx(measured[0])
    assert predicted[1] == pytest.approx(measured[1], rel=0.15)
    assert abs(10 * np.log10(predicted.mean() / measured.mean())) < 0.5


@pytest.mark.parametrize("scheme", ["gscp:motion=full", "gscp:alpha=0.4", "leaky:alpha=0.8"])
def test_the_forecast_accounts_for_a_filtered_reference(scheme, monkeypatch):
    """The encoder is made blind to drift, so that drift is most of the error."""
    monkeypatch.setattr("fadecast.sender.schemes.gscp.scheme.PAPERS_ENCODER", replace(PAPERS_ENCODER, drift_weight=0))
    frames = carphone(60)[::3]
    settings = settings_for(frames, 1e6, intact_first_frame=True)
    coded_frames = list(encode_frames(parse_scheme(f"{scheme},loss={LOSS}").coder(settings), frames, settings))
    predicted, measured = (
        [coded.detail.predicted_mse_y for coded in coded_frames],
        measured_mse(frames, coded_frames, 150),
    )
    assert np.mean(predicted[10:]) == pytest.approx(measured[10:].mean(), rel=0.15)


def test_knowing_of_loss_pays_under_loss():
    frames = carphone(60)
    aware, unaware = (measured_mse(frames, encode(frames, loss=loss, slices="row"), 20).mean() for loss in (LOSS, 0.0))
    assert 10 * np.log10(unaware / aware) > 2
