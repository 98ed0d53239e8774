"""The turbo encoder: two recursive systematic encoders (feedback 13, feedforward 15, octal) and the puncturer."""

import numpy as np

from ...jit.kernel import kernel
from ...jit.memory import Bytes, copy, scratch
from ..codes import RadioCode
from ..soft import Bits
from .interleaver import MAX_TURBO_BITS
from .plan import TAIL_STEPS, Plan, plan_for
from .puncturing import TURBO_PERIOD, TURBO_TAIL_BITS

_BOTH_PARITIES = 2 * MAX_TURBO_BITS


def encode(code: RadioCode, blocks: Bits) -> Bits:
    """One codeword for each row of bits."""
    plan = plan_for(code, blocks.shape[1])
    codewords = np.empty((len(blocks), plan.codeword_bits), np.uint8)
    _encode(plan, blocks, len(blocks), codewords)
    return codewords


@kernel
def _encode_constituent(bits: Bytes, count: int, parity: Bytes, tail: Bytes) -> None:
    """Writes one constituent encoder's parity bits, and the tail that returns it to state 0."""
    newest = middle = oldest = 0
    for step in range(count):
        fed = bits[step] ^ middle ^ oldest
        parity[step] = fed ^ newest ^ oldest
        newest, middle, oldest = fed, newest, middle
    for step in range(TAIL_STEPS):
        tail[2 * step] = middle ^ oldest
        tail[2 * step + 1] = newest ^ oldest
        newest, middle, oldest = 0, newest, middle


@kernel
def _encode_block(plan: Plan, bits: Bytes, codeword: Bytes) -> None:
    count = plan.block_bits
    interleaved = scratch(np.uint8, MAX_TURBO_BITS)
    parities = scratch(np.uint8, _BOTH_PARITIES)
    for step in range(count):
        interleaved[step] = bits[plan.permutation[step]]
    copy(codeword, bits, count)
    _encode_constituent(bits, count, parities, codeword + count)
    _encode_constituent(interleaved, count, parities + count, codeword + count + 2 * TAIL_STEPS)
    at = count + TURBO_TAIL_BITS
    for group in range(plan.group_count):
        parity = parities + plan.group_streams[group] * count
        for step in range(plan.group_phases[group], count, TURBO_PERIOD):
            codeword[at] = parity[step]
            at += 1


@kernel
def _encode(plan: Plan, bits: Bytes, blocks: int, codewords: Bytes) -> None:
    for block in range(blocks):
        _encode_block(plan, bits + block * plan.block_bits, codewords + block * plan.codeword_bits)
