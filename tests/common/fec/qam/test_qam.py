import math

import numpy as np
import pytest

from fadecast.common.fec.qam.information import as_bpsk_db, bit_information, esn0_db_for_information
from fadecast.common.fec.qam.interleaving import from_air, to_air
from fadecast.common.fec.qam.mapping import codeword_ratios, demodulate, modulate
from fadecast.common.fec.soft import LLR_SCALE, antipodal

QAMS = [2, 4, 6, 8]


def received(bits_per_symbol, esn0_db, count, gains=1):
    """The bits, their symbols with noise, and each symbol's log-likelihood for every point, with the points' bits."""
    rng, esn0 = np.random.default_rng(0), 10 ** (esn0_db / 10)
    labels = np.unpackbits(np.arange(1 << bits_per_symbol, dtype=np.uint8)[:, None], axis=1)[:, -bits_per_symbol:]
    bits = rng.integers(0, 2, count * bits_per_symbol, np.uint8)
    noise = rng.normal(0, math.sqrt(0.5 / esn0), 2 * count).view(np.complex128)
    symbols = (gains * modulate(bits, bits_per_symbol) + noise).astype(np.complex64)
    points = np.multiply.outer(gains, modulate(labels.ravel(), bits_per_symbol))
    return bits, symbols, -esn0 * np.abs(symbols[:, None] - points) ** 2, labels


@pytest.mark.parametrize("bits_per_symbol", QAMS)
def test_soft_bits_are_the_max_log_ratios_over_the_whole_constellation(bits_per_symbol):
    gains = np.random.default_rng(1).rayleigh(0.7, 2000).astype(np.float32)
    _, symbols, metrics, labels = received(bits_per_symbol, 12, len(gains), gains)
    ratios = [metrics[:, bit == 0].max(axis=1) - metrics[:, bit == 1].max(axis=1) for bit in labels.T]
    expected = np.clip(LLR_SCALE * np.transpose(ratios).ravel(), -127, 127)
    soft = demodulate(symbols, bits_per_symbol, 12, gains)
    assert np.abs(soft - expected).max() <= 1
    assert np.array_equal(soft < 0, expected < 0)


@pytest.mark.parametrize("bits_per_symbol", QAMS)
def test_the_table_for_converted_values_gives_the_same(bits_per_symbol):
    levels = np.random.default_rng(3).integers(-128, 128, 4000, np.int8)
    expected = demodulate((levels * np.float32(1 / 64)).view(np.complex64), bits_per_symbol, 15)
    shape = 2, 1000 * bits_per_symbol - 1
    assert np.array_equal(
        codeword_ratios(levels, 1 / 64, bits_per_symbol, 15, shape), from_air(expected, bits_per_symbol, shape)
    )


@pytest.mark.parametrize(("bits_per_symbol", "esn0_db"), [(2, 0), (4, 8), (6, 10), (8, 22)])
def test_information_is_that_of_a_monte_carlo_run(bits_per_symbol, esn0_db):
    bits, _, metrics, labels = received(bits_per_symbol, esn0_db, 8000)
    chances = np.exp(metrics) / np.exp(metrics).sum(axis=1, keepdims=True)
    of_sent_bit = np.abs(1 - bits - (chances @ labels).ravel())
    assert bit_information(esn0_db, bits_per_symbol) == pytest.approx(1 + np.log2(of_sent_bit).mean(), abs=0.012)


def test_bpsk_has_its_known_limit_and_qpsk_is_two_of_it():
    assert esn0_db_for_information(0.5) == pytest.approx(0.187 - 3.01, abs=0.01)
    levels_db = np.arange(-20, 40)
    assert as_bpsk_db(levels_db, 2) == pytest.approx(levels_db - 3.01, abs=0.03)


@pytest.mark.parametrize("bits_per_symbol", QAMS)
def test_any_payload_has_unit_power_and_comes_back_in_order(bits_per_symbol):
    assert np.mean(
        np.abs(modulate(to_air(np.zeros((1, 48_000), np.uint8), bits_per_symbol), bits_per_symbol)) ** 2
    ) == pytest.approx(1, abs=0.02)
    rows = np.random.default_rng(2).integers(0, 2, (3, 101), np.uint8)
    assert np.array_equal(
        from_air(antipodal(to_air(rows, bits_per_symbol)), bits_per_symbol, rows.shape), antipodal(rows)
    )
