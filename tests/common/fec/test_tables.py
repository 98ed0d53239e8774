import json
import math

import numpy as np
import pytest

from fadecast.common.fec import forecast, tables
from fadecast.common.fec.codes import CodeFamily, RadioCode
from fadecast.common.fec.registry import block_code, code_rates
from fadecast.common.fec.simulation import simulate
from support.radio import code_id

TURBO, RCPC4, RCPC6 = FAMILIES = CodeFamily.TURBO, CodeFamily.RCPC4, CodeFamily.RCPC6
CODES = [code for family in FAMILIES for code in code_rates(family)]


@pytest.mark.parametrize("family", FAMILIES)
def test_tables_say_how_they_were_made(family):
    table = json.loads(block_code(family).table_path.read_text())
    assert table["command"] == f"fadecast tables {family}"
    assert tuple(table["loss_margins"]) == tables.LOSS_MARGINS
    assert tuple(table["bit_error_margins"]) == tables.BIT_ERROR_MARGINS


@pytest.mark.parametrize("probability", [0.5, 0.03])
@pytest.mark.parametrize(
    ("family", "denominator", "size", "hard"),
    [
        (TURBO, 24, 13, False),
        (TURBO, 16, 110, False),
        (TURBO, 12, 55, True),
        (TURBO, 9, 230, False),
        (TURBO, 20, 900, True),
        (TURBO, 8, 40, False),
        (RCPC4, 14, 160, False),
        (RCPC4, 32, 5, True),
        (RCPC6, 10, 30, True),
        (RCPC6, 24, 1200, False),
    ],
)
def test_forecasts_hold_between_the_simulated_sizes(family, denominator, size, hard, probability):
    code = RadioCode(family, denominator)
    frame, esn0_db = block_code(family).framing(code, size), forecast.esn0_db_for_loss(code, size, probability, hard)
    counts = simulate(code, frame.block_bits, frame.crc_bytes, esn0_db, hard, np.random.default_rng(0), 120, 10**5)
    assert 0.6 < (1 - (1 - counts.block_error_rate) ** frame.blocks) / probability < 1.6


@pytest.mark.parametrize("hard", [False, True])
@pytest.mark.parametrize("code", CODES, ids=code_id)
def test_losses_fall_from_one_to_zero_and_both_lookups_agree(code, hard):
    sizes, snrs_db = np.array([1, 20, 333, 636, 637, 1500, 4000]), np.arange(-25, 25, 0.25)
    losses = forecast.loss_probabilities(code, sizes[:, None], snrs_db, hard)
    plain = [[forecast.loss_probability(code, size, snr, hard) for snr in snrs_db.tolist()] for size in sizes.tolist()]
    assert np.allclose(losses, plain, rtol=1e-3, atol=1e-30)
    assert (np.diff(losses) <= 0).all()
    assert (losses[:, 0] > 0.999).all()
    assert (losses[:, -1] < 1e-12).all()


@pytest.mark.parametrize("hard", [False, True])
@pytest.mark.parametrize("family", FAMILIES)
def test_stronger_codes_need_less_power(family, hard):
    for size in (10, 100, 1000):
        needed_db = [forecast.esn0_db_for_loss(code, size, 0.05, hard) for code in code_rates(family)]
        assert needed_db == sorted(needed_db, reverse=True)


def test_uncoded_losses_are_the_closed_form():
    bit_error_rate = 0.5 * math.erfc(math.sqrt(10**0.7))
    assert forecast.loss_probability(CODES[0], 50, 7.0) == pytest.approx(1 - (1 - bit_error_rate) ** (8 * 52))


@pytest.mark.parametrize(("code", "esn0_db"), [(RadioCode(RCPC4, 12), -0.9), (RadioCode(RCPC6, 24), -0.9)])
def test_bit_error_rates_on_a_bad_binary_channel(code, esn0_db):
    counts = simulate(code, 1000, 0, esn0_db, True, np.random.default_rng(1), 400, 10**4)
    assert forecast.bit_error_rate(code, esn0_db, hard=True) == pytest.approx(
        counts.bit_errors / counts.blocks / 1000, 0.25
    )
    assert forecast.bit_error_rate(code, -60, hard=True) == pytest.approx(0.5, abs=0.01)
