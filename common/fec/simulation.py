"""Error rates by Monte-Carlo simulation of the real encoders and decoders on a BPSK channel."""

import math
from itertools import pairwise
from statistics import NormalDist
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .codes import RadioCode
from .crc import append_crcs
from .registry import block_code
from .soft import HARD_BIT_RATIO, LLR_SCALE, SOFT_LIMIT, SOFT_SCALE, Soft

_QUANTILES = 1 << 16
_BATCH_BITS = 1 << 16


class ErrorCounts(NamedTuple):
    """The outcome of a simulation."""

    blocks: int
    block_errors: int
    bit_errors: int
    false_accepts: int  # wrong blocks that passed their CRC

    @property
    def block_error_rate(self) -> float:
        return self.block_errors / self.blocks


def simulate(
    code: RadioCode,
    block_bits: int,
    crc_bytes: int,
    esn0_db: float,
    hard: bool,
    rng: np.random.Generator,
    enough_errors: int,
    max_blocks: int,
) -> ErrorCounts:
    """Sends random blocks until enough have failed. With no CRC, a block fails if any of its bits is wrong."""
    family, quantiles = block_code(code.family), _received_quantiles(esn0_db, hard)
    if family.takes_llrs:
        per_level = (HARD_BIT_RATIO if hard else 4 * 10 ** (esn0_db / 10)) * LLR_SCALE / SOFT_SCALE
        quantiles = np.clip(np.rint(quantiles * per_level), -SOFT_LIMIT, SOFT_LIMIT).astype(np.int8)
    batch = max(1, min(_BATCH_BITS // block_bits, max_blocks, enough_errors))
    blocks = block_errors = bit_errors = false_accepts = 0
    while blocks < max_blocks and block_errors < enough_errors:
        sent = np.unpackbits(rng.integers(0, 256, (batch, -(-block_bits // 8)), np.uint8), axis=1, count=block_bits)
        if crc_bytes:
            append_crcs(sent, crc_bytes)
        soft = _transmit(family.encode_blocks(code, sent), quantiles, rng)
        decoded, passed = family.decode_blocks(code, soft, block_bits, crc_bytes)
        wrong_bits = decoded != sent
        wrong = wrong_bits.any(axis=1)
        failed = wrong | ~passed if crc_bytes else wrong
        blocks += batch
        block_errors += int(np.count_nonzero(failed))
        bit_errors += int(np.count_nonzero(wrong_bits))
        false_accepts += int(np.count_nonzero(wrong & passed))
    return ErrorCounts(blocks, block_errors, bit_errors, false_accepts)


def _received_quantiles(esn0_db: float, hard: bool) -> Soft:
    """Equally likely soft values for a sent 0. Drawing from them is several times faster than Gaussian noise."""
    received = NormalDist(SOFT_SCALE, SOFT_SCALE * math.sqrt(0.5 * 10 ** (-esn0_db / 10)))
    magnitudes = range(1, SOFT_LIMIT + 1)
    levels = [-SOFT_SCALE, SOFT_SCALE] if hard else [*(-level for level in reversed(magnitudes)), *magnitudes]
    edges = [0, *(round(_QUANTILES * received.cdf((low + high) / 2)) for low, high in pairwise(levels)), _QUANTILES]
    return np.repeat(np.array(levels, np.int8), np.diff(edges))


def _transmit(coded: NDArray[np.uint8], quantiles: Soft, rng: np.random.Generator) -> Soft:
    """The soft values of the coded bits after the channel, drawn from `quantiles`."""
    draws = rng.bit_generator.random_raw(-(-coded.size // 4)).view(np.uint16)[: coded.size]
    return quantiles.take(draws).reshape(coded.shape) * (1 - 2 * coded.view(np.int8))
