import itertools

import numpy as np
import pytest
import scipy.fft
import scipy.stats

from fadecast.common.multimode.blocks import Grid
from fadecast.common.multimode.layout import Layout
from fadecast.common.multimode.library import shipped_codebook
from fadecast.common.multimode.mode_code import RUN_CLASSES, BitReader, ModeCode, count_runs, huffman_codewords
from fadecast.common.multimode.protection import receive_classes
from fadecast.common.multimode.soft_estimate import soft_estimate
from fadecast.common.video.frame import Frame
from fadecast.common.wire.trailer import Demodulated
from support.multimode import demodulate, encode, flipped, radio_frame, waves


@pytest.mark.parametrize("size", [(2, 2), (32, 16), (50, 34)])
def test_the_transform_loses_nothing_at_any_size(size):
    rng, (width, height) = np.random.default_rng(0), size
    frame = Frame(*(rng.integers(0, 256, (height // part, width // part), np.uint8) for part in (1, 2, 2)))
    grid = Grid(*size)
    assert grid.picture(grid.transform(frame)).tobytes() == frame.tobytes()


def test_the_transform_is_scipys_dct_in_macroblock_order():
    frame = next(waves(1))
    luma, chroma = Grid(64, 48).transform(frame)
    for block, pixels in ((luma[4 + 2], frame.y[8:16, 16:24]), (chroma[2 * 5 + 1], frame.v[8:16, 8:16])):
        assert block == pytest.approx(scipy.fft.dctn(pixels - 128.0, norm="ortho").ravel(), abs=1e-3)


def test_huffman_gives_the_textbook_lengths():
    assert [len(codeword) for codeword in huffman_codewords([45, 13, 12, 16, 9, 5])] == [1, 3, 3, 3, 4, 4]


@pytest.mark.parametrize(("count", "busy"), [(1, 0), (1, 1), (20_000, 0), (20_000, 0.05), (500, 0.9)])
def test_modes_come_back_and_cost_about_their_entropy(count, busy):
    shares = np.array([1 - busy, busy / 2, busy / 4, busy / 4])
    modes = np.random.default_rng(1).choice(4, count, p=shares).astype(np.uint8)
    code = ModeCode(np.bincount(modes, minlength=4) + 1, count_runs(modes) + 1)
    text = code.write(modes)
    reader = BitReader(np.packbits([int(bit) for bit in text]).tobytes())
    assert np.array_equal(code.read(reader, count), modes) and reader.at == len(text)
    assert len(text) < 1.2 * count * scipy.stats.entropy(shares, base=2) + 100


def test_a_lone_mode_needs_no_side_information():
    assert ModeCode(np.array([9]), np.ones(RUN_CLASSES, np.int64)).write(np.zeros(99, np.uint8)) == ""


@pytest.mark.parametrize("bits", [1, 3, 8])
def test_the_soft_estimate_is_equation_2(bits):
    rng = np.random.default_rng(bits)
    levels, priors = np.sort(rng.normal(size=1 << bits)).astype(np.float32), rng.random(1 << bits, np.float32)
    error_rates = rng.random(bits, np.float32) / 4
    for received in rng.integers(1 << bits, size=8).tolist():
        differs = (np.arange(1 << bits)[:, None] ^ received) >> np.arange(bits) & 1
        transitions = np.where(differs, error_rates, 1 - error_rates).prod(axis=1)
        expected = np.average(levels, weights=priors * transitions)
        assert soft_estimate(levels, priors, bits, received, error_rates) == pytest.approx(expected, abs=1e-5)
        assert soft_estimate(levels, priors, bits, received, 0 * error_rates) == levels[received]


def receive(damage):
    """The bits of an intra frame's packets as sent, and as received after `damage`."""
    codebook = shipped_codebook("multimode")
    coded, _ = next(encode(codebook, waves(1, 176, 144), 200e3))
    for payload, _ in itertools.product(coded.payloads, range(3)):
        sizes, frame = Layout.parse(payload.data, codebook, 99).class_sizes(), radio_frame(payload)
        sent, got = (receive_classes(Demodulated.parse(data), sizes) for data in demodulate([frame, damage(frame)]))
        yield sent.bits, got


@pytest.mark.parametrize("rate", [0, 1e-3, 1e-2])
def test_the_receiver_finds_the_error_rate_by_itself(rate):
    rng = np.random.default_rng(2)
    estimates_db = np.array([got.esn0_db for _, got in receive(lambda frame: flipped(frame, rate, rng))])
    assert scipy.stats.norm.sf(np.sqrt(2 * 10 ** (estimates_db / 10))).mean() == pytest.approx(rate, rel=0.2)


@pytest.mark.parametrize("soft_values", [False, True])
def test_error_rates_add_up_to_the_errors_made(soft_values):
    rng = np.random.default_rng(3)

    def noisy(frame):
        return frame.with_soft_values(frame.symbols() + rng.normal(0, 0.45, frame.bit_count))

    packets = list(receive(noisy if soft_values else lambda frame: flipped(frame, 0.01, rng)))
    wrong = np.concatenate([sent != got.bits for sent, got in packets])
    error_rates = np.concatenate([got.error_rates for _, got in packets])
    assert error_rates.sum() == pytest.approx(wrong.sum(), rel=0.2)
    assert error_rates[wrong].mean() > (10 if soft_values else 1) * error_rates.mean()
