"""The iterative turbo decoder. Blocks are decoded one by one, in integers, so no CPU or batch changes a result."""

import numpy as np
from numpy.typing import NDArray

from ...jit.kernel import kernel
from ...jit.memory import Bytes, Chars, Shorts, Words, copy, fill, scratch, view
from ...jit.vector import convert, load, store
from ..codes import RadioCode
from ..crc import crc_of
from ..soft import Bits, Soft
from .plan import LANES, MAX_WINDOW_STEPS, TAIL_STEPS, Plan, plan_for
from .puncturing import TURBO_PERIOD, TURBO_TAIL_BITS
from .trellis import CERTAIN, CONSTITUENT_SIZE, EMPTY_SLOT, EXTRINSIC, PARITY, PLANE, PRIOR, SYSTEMATIC, map_pass, reset

MAX_ITERATIONS = 12  # the error-rate tables were simulated with this many

# Each wrong word shown to the CRC is a chance of a false accept, so both decoders must nearly agree first.
_MAX_DISPUTED_BITS = 2
_INPUT_GAIN = 2  # one more bit of precision for the damped extrinsic values
_BOTH_CONSTITUENTS = 2 * CONSTITUENT_SIZE
_BOTH_PLANES = 2 * PLANE
_PADDED_STEPS = MAX_WINDOW_STEPS + LANES


def decode(
    code: RadioCode, soft: Soft, block_bits: int, crc_bytes: int = 0, iterations: int = MAX_ITERATIONS
) -> tuple[Bits, NDArray[np.bool_]]:
    """The bits of each row of soft values, and whether their CRC holds. Without a CRC, every iteration runs."""
    plan = plan_for(code, block_bits)
    if soft.ndim != 2 or soft.shape[1] != plan.codeword_bits:
        raise ValueError(f"expected rows of {plan.codeword_bits} soft values, not the shape {soft.shape}")
    bits, passed = np.empty((len(soft), block_bits), np.uint8), np.empty(len(soft), np.uint8)
    _decode(plan, soft, len(soft), crc_bytes, iterations, bits, passed)
    return bits, passed.view(np.bool_)


@kernel
def _assign_slots(plan: Plan, slots: Words, sources: Words) -> None:
    """Where each trellis step lies in a plane; and for each slot of either decoder, where the other has that bit."""
    for window in range(plan.windows):
        for step in range(plan.window_steps):
            slots[window * plan.window_steps + step] = step * LANES + window
    for decoder in range(2):
        fill(sources + decoder * PLANE, EMPTY_SLOT, plan.window_steps * LANES)
    for step in range(plan.block_bits):
        in_first, in_second = slots[plan.permutation[step]], slots[step]
        sources[in_first] = in_second
        sources[PLANE + in_second] = in_first


@kernel
def _gather(plan: Plan, target: Shorts, source: Shorts, sources: Words) -> None:
    """Interleaves or deinterleaves a plane. Loads limit its speed, so it reads four indices at once."""
    for lane in range(0, plan.windows, 4):
        for slot in range(lane, plan.window_steps * LANES, LANES):
            four = view(sources + slot, np.int64)[0]
            for index in range(4):
                target[slot + index] = source[four >> 16 * index & 0xFFFF]


@kernel
def _load_tail(plan: Plan, tail: Chars, slots: Words, constituent: Shorts) -> None:
    for step in range(TAIL_STEPS):
        slot = slots[plan.block_bits + step]
        constituent[SYSTEMATIC + slot] = _INPUT_GAIN * tail[2 * step]
        constituent[PARITY + slot] = _INPUT_GAIN * tail[2 * step + 1]
    # Known zeros keep the encoder in state 0 until the last window ends.
    for step in range(plan.block_bits + TAIL_STEPS, plan.windows * plan.window_steps):
        constituent[SYSTEMATIC + slots[step]] = CERTAIN


@kernel
def _load_codeword(plan: Plan, soft: Chars, slots: Words, sources: Words, first: Shorts) -> None:
    """Resets both constituent decoders, and gives them a codeword's soft values. Punctured bits stay zero."""
    second, count = first + CONSTITUENT_SIZE, plan.block_bits
    reset(first, plan.window_steps)
    reset(second, plan.window_steps)
    for step in range(count):
        first[SYSTEMATIC + slots[step]] = _INPUT_GAIN * soft[step]
    _gather(plan, second + SYSTEMATIC, first + SYSTEMATIC, sources + PLANE)
    _load_tail(plan, soft + count, slots, first)
    _load_tail(plan, soft + count + 2 * TAIL_STEPS, slots, second)
    at = count + TURBO_TAIL_BITS
    for group in range(plan.group_count):
        parity = first + plan.group_streams[group] * CONSTITUENT_SIZE + PARITY
        for step in range(plan.group_phases[group], count, TURBO_PERIOD):
            parity[slots[step]] = _INPUT_GAIN * soft[at]
            at += 1


@kernel
def _read_decisions(plan: Plan, decisions: Words, bits: Bytes) -> None:
    padded = scratch(np.uint8, PLANE)
    for window in range(plan.windows):
        for step in range(0, plan.window_steps, LANES):
            ones = load(decisions, step, LANES) >> window & 1
            store(padded, window * plan.window_steps + step, convert(ones, np.uint8))
    copy(bits, padded, plan.block_bits)


@kernel
def _iterate(plan: Plan, first: Shorts, sources: Words, crc_bytes: int, iterations: int, bits: Bytes) -> bool:
    """Decodes one block into `bits`, and returns whether it passed its CRC.

    An iteration ends with the first decoder, whose decisions are in the block's own order.
    """
    second = first + CONSTITUENT_SIZE
    decisions = scratch(np.uint16, _PADDED_STEPS)
    for iteration in range(iterations):
        if iteration:
            _gather(plan, second + PRIOR, first + EXTRINSIC, sources + PLANE)
        map_pass(second, plan.windows, plan.window_steps, decisions)
        _gather(plan, first + PRIOR, second + EXTRINSIC, sources)
        disputed = map_pass(first, plan.windows, plan.window_steps, decisions)
        if crc_bytes and disputed <= _MAX_DISPUTED_BITS:
            _read_decisions(plan, decisions, bits)
            if crc_of(bits, plan.block_bits, crc_bytes) == 0:
                return True
    _read_decisions(plan, decisions, bits)
    return False


@kernel
def _decode(plan: Plan, soft: Chars, blocks: int, crc_bytes: int, iterations: int, bits: Bytes, passed: Bytes) -> None:
    constituents = scratch(np.int16, _BOTH_CONSTITUENTS)
    slots, sources = scratch(np.uint16, PLANE), scratch(np.uint16, _BOTH_PLANES)
    _assign_slots(plan, slots, sources)
    for block in range(blocks):
        _load_codeword(plan, soft + block * plan.codeword_bits, slots, sources, constituents)
        block_bits = bits + block * plan.block_bits
        passed[block] = _iterate(plan, constituents, sources, crc_bytes, iterations, block_bits)
