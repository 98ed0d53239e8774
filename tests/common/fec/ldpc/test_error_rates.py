"""How often the LDPC decoder fails: against other decoders' published curves, and against our own forecast."""

import json

import numpy as np
import pytest

from fadecast.common.fec import codec
from fadecast.common.fec.codes import Part
from fadecast.common.fec.forecast import esn0_db_for_loss, loss_probabilities
from fadecast.common.fec.ldpc import decoder, encoder
from fadecast.common.fec.ldpc.graph import lifted
from fadecast.common.fec.ldpc.mcs import MCS_TABLE, QAM_RATES, RATES
from fadecast.common.fec.ldpc.waterfall import TABLE_PATH
from fadecast.common.fec.soft import antipodal
from fadecast.common.radio.demodulation import for_decoder
from fadecast.tools.error_tables import waterfall
from fadecast.tools.error_tables.waterfall import count_losses
from support.files import rows
from support.material import shared_file


def numeric_rows(name):
    return [{key: float(value) for key, value in row.items()} for row in rows(shared_file(name))]


def block_error_rate(graph, block_bits, esn0_db, blocks):
    """Rate 1/2 on BPSK, with ten iterations and no CRC."""
    rng, variance = np.random.default_rng(0), 0.5 * 10 ** (-esn0_db / 10)
    sent = rng.integers(0, 2, (blocks, block_bits), np.uint8)
    symbols = 1 - 2 * encoder.encode(graph, sent, 2 * block_bits).astype(np.float32)
    received = symbols + variance**0.5 * rng.standard_normal(symbols.shape, np.float32)
    decoded, _ = decoder.decode(graph, for_decoder(RATES[0], 2 / variance * received), block_bits, iterations=10)
    return (decoded != sent).any(axis=1).mean()


@pytest.mark.parametrize(
    ("block_bits", "graph", "ebn0_db", "blocks"),
    [(512, (2, 64), 1.5, 1500), (512, (2, 64), 2.0, 5000), (6144, (1, 288), 1.3, 400), (6144, (1, 288), 1.4, 400)],
)
def test_block_errors_match_aff3ct(block_bits, graph, ebn0_db, blocks):
    curve = numeric_rows(f"data/curves/aff3ct_ldpc5g_n{2 * block_bits}_k{block_bits}_oms_i10.csv")[::-1]
    ours = block_error_rate(lifted(*graph), block_bits, ebn0_db - 3.01, blocks)
    theirs_db = np.interp(np.log(ours), np.log([row["fer"] for row in curve]), [row["ebn0_db"] for row in curve])
    assert ebn0_db - theirs_db == pytest.approx(0, abs=0.1)


@pytest.mark.parametrize("block_bits", [500, 2000])
def test_waterfalls_lie_within_a_step_of_sionnas(block_bits):
    """Its grid is 1.6 dB. We must fail a step below its last point with most blocks lost, and pass a step above."""
    rng, table = np.random.default_rng(1), numeric_rows("data/nr/bler_pdsch_table2.csv")
    for index in range(2, len(MCS_TABLE)):
        curve = [(row["snr_db"], row["bler"]) for row in table if (row["mcs"], row["cb_size"]) == (index, block_bits)]
        step_db = curve[1][0] - curve[0][0]
        half_db = np.interp(-0.5, [-rate for _, rate in curve], [level for level, _ in curve])
        code, size = MCS_TABLE[index], block_bits // 8 - 2
        below, above = (count_losses(code, size, half_db + offset, False, 20, rng) for offset in (-step_db, step_db))
        assert below > 10 > above, code


@pytest.mark.parametrize(
    ("code", "size", "hard"),
    [
        (MCS_TABLE[0], 300, False),
        (MCS_TABLE[3], 37, False),
        (MCS_TABLE[9], 470, False),
        (MCS_TABLE[13], 1200, False),
        (MCS_TABLE[22], 900, False),
        (MCS_TABLE[27], 150, False),
        (RATES[15], 200, False),
        (RATES[8], 600, True),
    ],
    ids=str,
)
def test_the_forecast_is_right_to_a_quarter_of_a_decibel(code, size, hard):
    rng, esn0_db = np.random.default_rng(2), esn0_db_for_loss(code, size, 0.2, hard)
    below, above = (count_losses(code, size, esn0_db + offset, hard, 150, rng) / 150 for offset in (-0.25, 0.25))
    assert below > 0.2 > above


@pytest.mark.parametrize("size", [100, 600, 1200])
def test_each_step_of_the_ladder_needs_more_power(size):
    needed_db = [esn0_db_for_loss(code, size, 0.05) for code in QAM_RATES]
    assert (np.diff(needed_db) < 0).all()
    assert all(
        level_db > 10 * np.log10(2**code.efficiency - 1) for code, level_db in zip(QAM_RATES, needed_db, strict=True)
    )


@pytest.mark.parametrize("hard", [False, True])
def test_forecasts_fall_from_one_to_zero(hard):
    for code in QAM_RATES:
        losses = loss_probabilities(code, np.array([0, 1, 20, 333, 1500, 4000])[:, None], np.arange(-25, 40), hard)
        assert (np.diff(losses) <= 0).all()
        assert losses[:, 0].min() > 0.99
        assert losses[:, -1].max() < 1e-4


def test_every_size_decodes_without_noise_at_the_highest_rate():
    rng, code = np.random.default_rng(3), MCS_TABLE[-1]
    for size in range(1501):
        payload = rng.bytes(size)
        assert codec.decode(code, size, antipodal(codec.codewords(Part(code), payload))) == payload


def test_a_short_fit_comes_close_to_the_shipped_one():
    fitted, shipped = waterfall.fit_waterfall(range(500)), json.loads(TABLE_PATH.read_text())
    assert json.loads(waterfall.waterfall_text(fitted, shipped["command"])).keys() == shipped.keys()
    code = MCS_TABLE[3]
    threshold_db, _ = fitted.curve(waterfall.LdpcCode().blocks(code, 500, False))
    assert threshold_db + 3.01 == pytest.approx(esn0_db_for_loss(code, 500, 0.5), abs=0.15)
