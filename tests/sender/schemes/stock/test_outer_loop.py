from fractions import Fraction

import numpy as np
import pytest

from fadecast.common.accounting import Accounting
from fadecast.common.fec.forecast import loss_probability
from fadecast.common.fec.ldpc.mcs import MCS_TABLE
from fadecast.common.video.frame import VideoFormat
from fadecast.sender.coder import FrameRequest, LinkEstimate, PacketStatus, SnrReading
from fadecast.sender.scheme import StreamSettings
from fadecast.sender.schemes.stock.outer_loop import OuterLoopAdaptation

SETTINGS = StreamSettings(
    VideoFormat(352, 288, Fraction(30)),
    400e3,
    link="radio",
    code_family="ldpc",
    accounting=Accounting.SYMBOLS,
    uses_qam=True,
)


def request(index, esn0_db, erasure_rate=0.0):
    readings = (SnrReading(index / 30, esn0_db, MCS_TABLE[0]),)
    return FrameRequest(
        index, index / 30, 400e3, 0, LinkEstimate(True, erasure_rate=erasure_rate, snr_readings=readings)
    )


@pytest.mark.parametrize("esn0_db", [0, 7, 14, 21])
def test_the_inner_loop_takes_the_highest_rate_under_the_target(esn0_db):
    adaptation = OuterLoopAdaptation(SETTINGS, 0.1)
    code = adaptation.choose(request(0, esn0_db))
    assert loss_probability(code, 1000, esn0_db) < 0.1
    assert all(
        loss_probability(faster, 1000, esn0_db) > 0.05 for faster in MCS_TABLE if faster.efficiency > code.efficiency
    )


@pytest.mark.parametrize("erasure_rate", [0, 0.2])
@pytest.mark.parametrize("target", [0.03, 0.3])
def test_the_outer_loop_meets_the_target_although_the_reported_snr_is_too_high(target, erasure_rate):
    rng, adaptation, failures = np.random.default_rng(0), OuterLoopAdaptation(SETTINGS, target), []
    for index in range(3000):
        code = adaptation.choose(request(index, 15, erasure_rate))
        failures.append(rng.random() < loss_probability(code, 1000, rng.normal(11, 2)))
        if failures[-1] or rng.random() < erasure_rate:
            adaptation.learn(index, 0, PacketStatus.MISSING)
        adaptation.learn(index, 0, PacketStatus.RECEIVED)
    assert np.mean(failures[300:]) == pytest.approx(target, abs=0.02)
