"""A user's channel code."""

import math

import numpy as np
import pytest

import fadecast
from fadecast.common.fec.forecast import loss_probability
from fadecast.tools.plugins.code_adapter import UsersCode, install_code


class Repetition(fadecast.ChannelCode):
    rates = ("1/2", "1/4")
    block_bits = 5
    bias: float = 0.0

    def encode(self, bits, rate):
        return np.tile(bits, int(rate[2]))

    def decode(self, llrs, rate, bit_count):
        return llrs.reshape(len(llrs), -1, bit_count).sum(axis=1) < self.bias


@pytest.mark.parametrize(("size_bytes", "esn0_db"), [(4, -2), (30, 0), (125, 1)])
def test_the_simulated_table_agrees_with_the_closed_form(size_bytes, esn0_db):
    code = install_code(Repetition())
    bit_error_rate = math.erfc(math.sqrt(4 * 10 ** (esn0_db / 10))) / 2
    expected = 1 - (1 - bit_error_rate) ** code.framing(code.rates[-1], size_bytes).block_bits
    assert loss_probability(code.rates[-1], size_bytes, esn0_db) == pytest.approx(expected, rel=0.2)


def test_the_table_is_cached_until_the_code_behaves_differently(monkeypatch):
    assert install_code(Repetition()).table
    monkeypatch.setattr("fadecast.tools.plugins.code_adapter.curves_of", None)
    before = UsersCode(Repetition())
    assert before.table and UsersCode(Repetition(bias=0.1)).table_path != before.table_path
    decode = Repetition.decode
    monkeypatch.setattr(Repetition, "decode", lambda self, llrs, *rest: decode(self, np.sign(llrs), *rest))
    assert UsersCode(Repetition()).table_path != before.table_path


@pytest.mark.parametrize(
    ("options", "rate"),
    [
        ({"channel": "awgn:esn0=3"}, "1/4"),
        ({"channel": "awgn:esn0=6.5"}, "1/2"),
        ({"channel": "awgn:esn0=14"}, "8/8"),
        ({"channel": "awgn:esn0=14", "fec_rate": "1/2", "scheme": "x264"}, "1/2"),
        ({"channel": "awgn:esn0=25", "symbol_rate": "64k"}, "QAM"),
    ],
)
def test_schemes_choose_among_a_users_rates(options, rate):
    summary = fadecast.simulate(size="sqcif", frames=30, runs=4, bitrate="200k", code=Repetition(), **options)
    assert rate in max(summary["code_rates"], key=summary["code_rates"].get)
    assert summary["loss_after_fec"] < 0.1 and summary["psnr_y"] > 22
