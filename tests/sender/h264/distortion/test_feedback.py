"""Reports correct the estimate: real damage is repaired, and risks that did not happen stop costing."""

import numpy as np
import pytest

from fadecast.common.accounting import Accounting
from fadecast.common.h264.decoder import Decoder
from fadecast.common.h264.reference_filter import FilterKind
from fadecast.common.video.metrics import mse
from fadecast.common.wire.h264_payload import depacketize
from fadecast.sender.coder import FrameRequest, LinkEstimate, PacketStatus
from fadecast.sender.h264.coder import Coding, H264Coder
from fadecast.sender.h264.encoder.options import EncoderOptions
from fadecast.sender.h264.prediction import Prediction
from fadecast.sender.protection.policy import Plan, ProtectionPolicy
from support.h264 import carphone, settings_for

REPORT_DELAY_FRAMES = 3


class AssumedLoss(ProtectionPolicy):
    def __init__(self, settings, loss):
        super().__init__(settings)
        self.loss = loss

    def plan(self, request, lambda_):
        return Plan([self.plain_option(self.loss)], slice_bytes=None)


def stream(
    lost, assumed_loss, concealment="motion", has_reports=True, prediction=None, estimate="rope", recent_pictures=0
):
    """For each frame: the measured and predicted MSE, and the number of intra macroblocks."""
    frames = carphone(40)
    settings = settings_for(frames, 200e3, intact_first_frame=True, accounting=Accounting.PAYLOAD)
    coder = H264Coder(
        settings,
        AssumedLoss(settings, assumed_loss),
        Coding(
            estimate,
            concealment,
            has_reports=has_reports,
            prediction=prediction,
            encoder=EncoderOptions(trusts_drift=not prediction, recent_pictures=recent_pictures),
        ),
    )
    decoder, counts, spent_bits, rows = Decoder(concealment), [], 0, []
    for index, frame in enumerate(frames):
        reported = index - REPORT_DELAY_FRAMES
        for at in range(counts[reported] if reported >= 0 and has_reports else 0):
            coder.learn(reported, at, PacketStatus.LOST if (reported, at) in lost else PacketStatus.RECEIVED)
        coded = coder.encode(frame, FrameRequest(index, index / 30, 200e3, spent_bits, LinkEstimate(informed=True)))
        counts.append(len(coded.payloads))
        spent_bits += 8 * sum(len(payload.data) for payload in coded.payloads)
        arrived = [(at, payload.data) for at, payload in enumerate(coded.payloads) if (index, at) not in lost]
        shown = decoder.decode_picture(depacketize(arrived)).frame
        rows.append((mse(shown.y, frame.y), coded.detail.predicted_mse_y, coded.detail.intra_map.sum()))
    return np.array(rows).T


@pytest.mark.parametrize("concealment", ["copy", "motion"])
def test_reported_damage_is_known_exactly_and_repaired(concealment):
    lost = {(frame, row) for frame in (10, 11) for row in range(2, 7)}
    (clean, _, usual_intra), (measured, predicted, intra) = (
        stream(set(), 0.0, concealment),
        stream(lost, 0.0, concealment),
    )
    unrepaired = stream(lost, 0.0, concealment, has_reports=False)[0]
    assert intra[13:15].sum() > usual_intra[13:15].sum() + 5
    assert predicted[15:] == pytest.approx(measured[15:], rel=0.1)
    assert (measured - clean)[20:].mean() < (unrepaired - clean)[20:].mean() / 3


@pytest.mark.parametrize("rows", [range(2, 7), range(9)])
def test_reported_damage_is_known_under_a_filtered_reference(rows):
    lost = {(frame, row) for frame in (10, 11) for row in rows}
    measured, predicted, _ = stream(lost, 0.0, prediction=Prediction(FilterKind.GSCP, 0.6))
    assert predicted[:10] == pytest.approx(measured[:10])
    assert predicted[14:] == pytest.approx(measured[14:], rel=0.1)


def test_risks_that_did_not_happen_stop_costing():
    with_reports, without = (stream(set(), 0.05, has_reports=has_reports) for has_reports in (True, False))
    assert with_reports[2][5:].sum() < without[2][5:].sum() / 1.25
    assert with_reports[0].mean() < without[0].mean()


@pytest.mark.parametrize("estimate", ["rope", "block"])
def test_known_damage_is_escaped_through_an_older_reference_rather_than_intra(estimate):
    lost = {(10, row) for row in range(9)} | {(11, row) for row in range(9)}
    (measured, predicted, intra), (_, _, intra_with_one) = (
        stream(lost, 0.0, estimate=estimate, recent_pictures=count) for count in (4, 0)
    )
    assert intra[13:16].sum() < intra_with_one[13:16].sum() / 2
    assert predicted[15:] == pytest.approx(measured[15:], rel=0.15)
