import binascii
import hashlib
import math
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

from fadecast.common.fec import codec
from fadecast.common.fec.codes import CodeFamily, Part, RadioCode
from fadecast.common.fec.crc import crc_of
from fadecast.common.fec.ldpc import decoder as ldpc
from fadecast.common.fec.ldpc.graph import lifted
from fadecast.common.fec.registry import block_code, code_rates, coded_bits
from fadecast.common.fec.soft import antipodal, quantize
from support.processes import on_a_generic_cpu
from support.radio import code_id

CODES = [code for family in CodeFamily for code in code_rates(family)]
SIZES = (0, 1, 2, 3, 20, 100, 101, 636, 637, 1250, 1272, 1273, 1500)


def bits_of(data):
    return np.unpackbits(np.frombuffer(data, np.uint8))


def test_short_crc_is_that_of_the_standard_library():
    data = np.random.default_rng(0).bytes(77)
    assert crc_of(bits_of(data), 8 * len(data), 2) == binascii.crc_hqx(data, 0xFFFF)


def test_long_crc_has_the_published_check_value():
    """CRC-24/LTE-A starts from zero, which inverting the first three bytes amounts to."""
    data = bytes(byte ^ 0xFF for byte in b"123") + b"456789"
    assert crc_of(bits_of(data), 72, 3) == 0xCDE703


@pytest.mark.damage
@pytest.mark.parametrize("code", CODES, ids=code_id)
def test_clean_payloads_come_back_and_noise_does_not_pass(code):
    rng = np.random.default_rng(1)
    for size in SIZES:
        payload = rng.bytes(size)
        packed = codec.encode(code, payload)
        assert len(packed) == math.ceil(coded_bits(code, size) / 8)
        bits = bits_of(packed)[: coded_bits(code, size)]
        assert codec.measure_noise(Part(code), payload, -antipodal(bits)) == (4, len(bits))
        assert codec.decode(code, size, antipodal(bits)) == payload
        assert codec.decode(code, size, rng.integers(-128, 128, len(bits), np.int8)) is None
        assert codec.decode(code, size, np.zeros(len(bits), np.int8)) is None


@pytest.mark.parametrize("code", CODES, ids=code_id)
def test_rates_are_as_named(code):
    assert 8 * 1200 / coded_bits(code, 1200) == pytest.approx(code.rate, rel=0.01)


def test_oversized_payloads_are_refused():
    with pytest.raises(ValueError, match="at most 1500 bytes"):
        codec.encode(CODES[1], bytes(1501))


def test_threads_do_not_share_buffers():
    def round_trips(seed):
        code, payload = CODES[5], np.random.default_rng(seed).bytes(600)
        coded = (bits_of(codec.encode(code, payload))[: coded_bits(code, 600)] for _ in range(200))
        return all(codec.decode(code, 600, antipodal(bits)) == payload for bits in coded)

    with ThreadPoolExecutor(3) as pool:
        assert all(pool.map(round_trips, range(3)))


def test_one_bad_segment_loses_the_payload():
    code, payload = RadioCode(CodeFamily.TURBO, 16), bytes(1000)
    assert block_code(code.family).framing(code, len(payload)).blocks == 2
    soft = antipodal(bits_of(codec.encode(code, payload))[: coded_bits(code, len(payload))])
    soft[len(soft) // 2 :] = 0
    assert codec.decode(code, len(payload), soft) is None


@pytest.mark.parametrize("esn0_db", [0, 4, 7])
def test_uncoded_bit_errors_match_the_closed_form(esn0_db):
    esn0 = 10 ** (esn0_db / 10)
    soft, _ = quantize(np.random.default_rng(2).normal(1, math.sqrt(0.5 / esn0), (1000, 1000)))
    bits, _ = block_code("turbo").decode_blocks(CODES[0], soft, 1000)
    assert bits.mean() == pytest.approx(0.5 * math.erfc(math.sqrt(esn0)), rel=0.1)


def test_quantising_keeps_the_sign_in_deep_fades():
    rng, esn0 = np.random.default_rng(3), 100
    gains = np.sqrt(rng.exponential(size=10**6))
    soft, gain_spread = quantize(gains + rng.normal(0, math.sqrt(0.5 / esn0), len(gains)), gains)
    assert np.mean(soft <= 0) == pytest.approx(0.5 * (1 - math.sqrt(esn0 / (1 + esn0))), rel=0.1)
    assert gain_spread == pytest.approx(1, abs=0.03)


def digest_of_failed_decodings():
    rng, digest = np.random.default_rng(4), hashlib.sha256()
    for family in (CodeFamily.TURBO, CodeFamily.RCPC4, CodeFamily.RCPC6):
        code = RadioCode(family, 14)
        coded = block_code(family).encode_blocks(code, rng.integers(0, 2, (8, 1200), np.uint8))
        soft = antipodal(coded) + rng.integers(-30, 31, coded.shape, np.int8)
        digest.update(block_code(family).decode_blocks(code, soft, 1200, 3)[0].tobytes())
    soft = rng.integers(-20, 30, (4, 4000), np.int8)
    digest.update(ldpc.decode(lifted(1, 104), soft, 2200)[0].tobytes())
    return digest.hexdigest()


@pytest.mark.slow
def test_a_generic_cpu_decodes_to_the_same_bits():
    assert on_a_generic_cpu(digest_of_failed_decodings) == digest_of_failed_decodings()
