import numpy as np
import pytest
import scipy.stats

from fadecast.common.multimode.mode_code import RUN_CLASSES, BitReader, ModeCode, count_runs, huffman_codewords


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
