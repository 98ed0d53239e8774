import heapq
import itertools

import numpy as np
import pytest

from fadecast.common.fec.codes import CodeFamily, RadioCode
from fadecast.common.fec.forecast import bit_error_rate
from fadecast.common.fec.rcpc import viterbi
from fadecast.common.fec.rcpc.puncturing import GENERATORS, RCPC_MEMORY, groups
from fadecast.common.fec.registry import code_rates
from fadecast.common.fec.simulation import simulate
from support.radio import code_id

FREE_DISTANCES = {
    CodeFamily.RCPC4: [2, 3, 4, 5, 7, 7, 8, 9, 11, 11, 13, 13, 15],
    CodeFamily.RCPC6: [3, 4, 6, 7, 10, 10, 11, 12, 14],
}
CODES = [code for family in FREE_DISTANCES for code in code_rates(family)[1:]]
# Table 2 of Lin and Cosman's paper on visibility: log10(bit error rate) = a / rate + b, by Es/N0 in dB.
PAPER_MODEL = {-2: (-1.59, 1.82), -1: (-2.15, 2.35), 0: (-2.59, 2.46), 1: (-3.11, 2.5), 2: (-3.43, 2.01)}


def free_distance(code):
    """The lightest path that leaves state 0, at any phase of the puncturing, and returns."""
    memory, generators = RCPC_MEMORY[code.family], GENERATORS[code.family]

    def weight(register, phase):
        return sum((register & generators[stream]).bit_count() & 1 for stream, at in groups(code) if at == phase)

    queue = sorted((weight(1 << memory, phase), 1 << memory - 1, (phase + 1) % 8) for phase in range(8))
    seen = set()
    while True:
        distance, state, phase = heapq.heappop(queue)
        if state == 0:
            return distance
        if (state, phase) not in seen:
            seen.add((state, phase))
            for register in (state, state | 1 << memory):
                heapq.heappush(queue, (distance + weight(register, phase), register >> 1, (phase + 1) % 8))


@pytest.mark.parametrize("family", FREE_DISTANCES)
def test_free_distances(family):
    assert [free_distance(code) for code in code_rates(family)[1:]] == FREE_DISTANCES[family]


@pytest.mark.parametrize("code", CODES, ids=code_id)
def test_encoder_is_a_punctured_convolution(code):
    bits = np.random.default_rng(0).integers(0, 2, 101, np.uint8)
    streams = [np.convolve(bits, [int(tap) for tap in f"{g:b}"]) % 2 for g in GENERATORS[code.family]]
    expected = np.concatenate([streams[stream][phase::8] for stream, phase in groups(code)])
    assert len(groups(code)) == code.denominator
    assert np.array_equal(viterbi.encode(code, bits[None])[0], expected)


@pytest.mark.damage
@pytest.mark.parametrize("levels", [range(-128, 128), (-16, 16)], ids=["soft", "hard"])
@pytest.mark.parametrize("code", CODES, ids=code_id)
def test_viterbi_is_maximum_likelihood(code, levels):
    for block_bits in (1, 11):
        codewords = viterbi.encode(code, np.array(list(itertools.product((0, 1), repeat=block_bits)), np.uint8))
        soft = np.random.default_rng(1).choice(levels, (40, codewords.shape[1])).astype(np.int8)
        chosen = viterbi.encode(code, viterbi.decode(code, soft, block_bits))
        costs = soft.astype(int)
        assert np.array_equal((costs * chosen).sum(axis=1), (costs @ codewords.T).min(axis=1))


@pytest.mark.parametrize("family", FREE_DISTANCES)
def test_metrics_do_not_overflow_on_long_blocks_of_extreme_values(family):
    code = code_rates(family)[-1]
    sent = np.random.default_rng(2).integers(0, 2, (2, 20_000), np.uint8)
    soft = np.where(viterbi.encode(code, sent), -128, 127).astype(np.int8)
    assert np.array_equal(viterbi.decode(code, soft, sent.shape[1]), sent)


@pytest.mark.parametrize("esn0_db", PAPER_MODEL)
@pytest.mark.parametrize("denominator", [12, 14, 16, 18])
def test_bit_error_rates_are_within_a_factor_of_two_of_the_paper(denominator, esn0_db):
    code, (slope, intercept) = RadioCode(CodeFamily.RCPC4, denominator), PAPER_MODEL[esn0_db]
    counts = simulate(code, 1000, 0, esn0_db, False, np.random.default_rng(3), 300, 60_000)
    measured = counts.bit_errors / (1000 * counts.blocks)
    assert 0.5 < measured / 10 ** (slope / code.rate + intercept) < 2
    assert 0.5 < measured / bit_error_rate(code, esn0_db) < 2


def test_rows_of_the_wrong_length_are_refused():
    with pytest.raises(ValueError, match="soft values"):
        viterbi.decode(CODES[0], np.zeros((1, 10), np.int8), 100)
