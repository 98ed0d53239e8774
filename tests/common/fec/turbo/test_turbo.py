import math
import zlib

import numpy as np
import pytest

from fadecast.common.fec.codes import CodeFamily, RadioCode
from fadecast.common.fec.crc import append_crcs
from fadecast.common.fec.forecast import esn0_db_for_loss
from fadecast.common.fec.registry import code_rates
from fadecast.common.fec.simulation import simulate
from fadecast.common.fec.soft import antipodal, quantize
from fadecast.common.fec.turbo import decoder, encoder, trellis
from fadecast.common.fec.turbo.interleaver import interleaver
from fadecast.common.fec.turbo.plan import LANES
from fadecast.common.fec.turbo.puncturing import TURBO_PERIOD, groups
from support import files
from support.material import shared_file
from support.radio import aff3ct_curve

CODES = code_rates(CodeFamily.TURBO)[1:]
MOTHER = CODES[-1]


def reference(name):
    listed = files.rows(shared_file(f"reference/{name}"))
    assert listed
    return listed


def as_bits(text):
    return np.array(list(text), np.uint8)


def test_interleaver_matches_itpp_at_every_size():
    rows = reference("umts_interleaver_crc32.csv")
    assert len(rows) == 5075
    for row in rows:
        assert zlib.crc32(interleaver(int(row["block_bits"])).astype("<u2").tobytes()) == int(row["crc32"], 16)


@pytest.mark.parametrize("block_bits", [39, 5115])
def test_sizes_outside_the_standard_are_refused(block_bits):
    with pytest.raises(ValueError, match="40 to 5114"):
        interleaver(block_bits)


@pytest.mark.parametrize("code", CODES, ids=str)
def test_encoder_sends_itpp_codewords_punctured(code):
    for row in reference("umts_turbo_vectors.csv"):
        output = as_bits(row["output"])
        systematic, *parities = output[:-12].reshape(-1, 3).T
        kept = [parities[stream][phase::TURBO_PERIOD] for stream, phase in groups(code)]
        expected = np.concatenate([systematic, output[-12:], *kept])
        assert np.array_equal(encoder.encode(code, as_bits(row["input"])[None])[0], expected)


@pytest.mark.parametrize("point", [(40, 2.0), (200, 1.0), (500, 0.5), (500, 1.0), (1000, 0.7), (5114, 0.2)], ids=str)
def test_block_errors_are_within_0_2_db_of_log_map(point):
    rates = {(int(r["block_bits"]), float(r["ebn0_db"])): r for r in reference("umts_turbo_error_rates.csv")}
    expected = float(rates[point]["block_error_rate"])
    block_bits, ebn0_db = point
    esn0_db = ebn0_db + 10 * math.log10(block_bits / (3 * block_bits + 12))
    counts = simulate(MOTHER, block_bits, 0, esn0_db + 0.2, False, np.random.default_rng(1), 10**6, int(80 / expected))
    assert counts.block_error_rate < expected


def test_fast_rayleigh_is_within_0_3_db_of_aff3ct():
    curve = aff3ct_curve("rayleigh_Turbo_N3072_K1024_BCJR_i6_LTE")
    esn0_db, _, _, expected = next(point for point in curve if point.frame_error_rate < 0.1)
    rng = np.random.default_rng(2)
    sent = rng.integers(0, 2, (600, 1024), np.uint8)
    symbols = 1.0 - 2 * encoder.encode(MOTHER, sent)
    gains = np.sqrt(rng.exponential(size=symbols.shape))
    noise = rng.normal(0, math.sqrt(0.5 * 10 ** (-esn0_db / 10)), symbols.shape)

    def block_error_rate(offset_db):
        soft, _ = quantize(gains * symbols + noise * 10 ** (-offset_db / 20), gains)
        return (decoder.decode(MOTHER, soft, 1024, iterations=6)[0] != sent).any(axis=1).mean()

    assert block_error_rate(0.3) < expected < block_error_rate(-0.3)


@pytest.mark.parametrize("code", CODES, ids=str)
def test_no_rate_has_an_early_error_floor(code):
    """Past the waterfall, losses must keep falling, whichever interleaver meets the puncturing pattern."""
    rng = np.random.default_rng(3)
    beyond_db = {9: 3.0, 10: 2.5}.get(code.denominator, 1.8)
    errors = [
        simulate(code, 8 * size, 2, esn0_db_for_loss(code, size, 0.5) + beyond_db, False, rng, 300, 300).block_errors
        for size in range(60, 300, 7)
    ]
    assert sum(errors) <= 8


def plain_extrinsics(bits, parities):
    """Max-log-MAP straight from the shift register, from state 0 to state 0."""
    branches = []
    for state in range(8):
        for bit in (0, 1):
            fed = bit ^ state >> 1 & 1 ^ state & 1
            branches.append((state, fed << 2 | state >> 1, bit, fed ^ state >> 2 ^ state & 1))
    steps = len(bits)
    forward, backward = np.full((2, steps + 1, 8), np.inf)
    forward[0] = backward[steps] = [0] + [4 * trellis.CERTAIN] * 7
    for k, j in zip(range(steps), reversed(range(steps)), strict=True):
        for a, b, bit, parity in branches:
            forward[k + 1, b] = min(forward[k + 1, b], forward[k, a] + bit * bits[k] + parity * parities[k])
            backward[j, a] = min(backward[j, a], backward[j + 1, b] + bit * bits[j] + parity * parities[j])

    def best(k, wanted):
        return min(forward[k, a] + c * parities[k] + backward[k + 1, b] for a, b, bit, c in branches if bit == wanted)

    return np.array([best(k, 1) - best(k, 0) for k in range(steps)])


@pytest.mark.parametrize("kind", ["small", "extreme", "all ones"])
def test_trellis_pass_equals_its_plain_twin(kind):
    rng, steps = np.random.default_rng(4), 150
    values = {
        "small": rng.integers(-60, 60, (2, steps)),
        "extreme": rng.choice([-1, 1], (2, steps)) * [[1024], [256]],
        "all ones": np.ones((2, steps), int) * [[-1024], [-256]],
    }[kind]
    memory = np.zeros(trellis.CONSTITUENT_SIZE, np.int16)
    trellis.reset(memory, steps)
    memory[trellis.SYSTEMATIC :: LANES][:steps], memory[trellis.PARITY :: LANES][:steps] = values
    trellis.map_pass(memory, 1, steps, np.zeros(steps, np.uint16))
    expected = (np.clip(plain_extrinsics(*values), -trellis.CERTAIN, trellis.CERTAIN) * 3 + 2) // 4
    assert np.array_equal(memory[trellis.EXTRINSIC :: LANES][:steps], expected)


def test_a_block_decodes_alike_alone_and_in_a_batch():
    rng = np.random.default_rng(5)
    sent = rng.integers(0, 2, (40, 600), np.uint8)
    append_crcs(sent, 2)
    soft, _ = quantize(rng.normal(1.0 - 2 * encoder.encode(MOTHER, sent), 1.22))
    together, passed = decoder.decode(MOTHER, soft, 600, 2)
    assert 0 < passed.sum() < len(sent)
    assert np.array_equal(together, [decoder.decode(MOTHER, row[None], 600, 2)[0][0] for row in soft])


def test_early_stopping_rarely_accepts_a_wrong_block():
    counts = simulate(RadioCode(CodeFamily.TURBO, 12), 176, 2, -1.0, False, np.random.default_rng(6), 20_000, 10**6)
    assert counts.block_errors >= 20_000
    assert counts.false_accepts <= 2


@pytest.mark.damage
@pytest.mark.parametrize("block_bits", [40, 61, 62, 317, 318, 1021, 1022, 5101, 5102, 5114])
def test_sizes_at_the_edges_of_the_window_layout(block_bits):
    sent = np.random.default_rng(block_bits).integers(0, 2, (2, block_bits), np.uint8)
    for code in (CODES[0], MOTHER):
        assert np.array_equal(decoder.decode(code, antipodal(encoder.encode(code, sent)), block_bits)[0], sent)
