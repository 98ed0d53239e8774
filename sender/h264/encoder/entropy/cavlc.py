"""A macroblock in CAVLC (7.3.5), without the 8x8 transform. The code that writes it also counts its bits."""

from .....common.h264.bitstream import BitWriter, put_bits, put_signed, put_unsigned
from .....common.h264.cabac_tables import CHROMA_DC_BLOCK, FIRST_POSITION, LAST_POSITION, LUMA_DC_BLOCK
from .....common.h264.cavlc import MAX_LEVEL, put_block
from .....common.h264.cavlc_tables import CHROMA_DC_CONTEXT, ENCODE_PATTERN, ENCODE_TOKEN, LENGTH_MASK
from .....common.h264.macroblock import (
    CODING_ORDER,
    FIRST_INTRA_TYPE,
    I_4X4,
    I_16X16,
    P_8X8,
    P_8X8_NEWEST_TYPE,
    P_SKIP,
    PARTITION_COUNT,
    PCM_TYPE,
    motion_x,
    motion_y,
)
from .....common.h264.neighbours import token_context
from .....common.jit.integer import bit_length, count_ones
from .....common.jit.kernel import inlined, kernel
from .....common.jit.memory import Shorts
from .....common.jit.vector import largest, load, mask_bits
from ..candidate import Candidate, MacroblockCoder, has_qp, qp_delta
from ..steps import Steps

SKIP_BITS = 0.3  # what one more skipped macroblock adds to its run's code, on average
PATTERN_BITS = 2.0  # about what one more coded 8x8 block adds to the coded block pattern
END_BITS = 32  # the last skip run and the stop bit, at most
_RUN_BITS = 1  # a coded macroblock is preceded by a skip run
_MOST_SAVED_BY_DROPPING, _MOST_SAVED_BY_LOWERING = 10, 4  # bits; a level that is worth more is left untried


@inlined
def write_skip_flag(coder: MacroblockCoder, skipped: bool) -> None:
    writer = coder.entropy.writer
    if not (skipped or coder.state.is_intra):
        put_unsigned(writer.output, True, writer.skip_run)
    writer.skip_run = writer.skip_run + 1 if skipped else 0


@inlined
def end_slice(coder: MacroblockCoder) -> None:
    writer = coder.entropy.writer
    if writer.skip_run:
        put_unsigned(writer.output, True, writer.skip_run)
    padding = 7 - (writer.output.position & 7)
    put_bits(writer.output, True, 1 << padding, padding + 1)


@inlined
def put_intra_mode(coder: MacroblockCoder, emit: bool, mode: int, predicted: int) -> int:
    output = coder.entropy.writer.output
    return put_bits(output, emit, 1, 1) if mode == predicted else put_bits(output, emit, mode - (mode > predicted), 4)


@inlined
def put_reference(coder: MacroblockCoder, emit: bool, reference: int) -> int:
    """ref_idx, as te(v)."""
    output = coder.entropy.writer.output
    if coder.reference_count == 2:
        return put_bits(output, emit, 1 - reference, 1)
    return put_unsigned(output, emit, reference) if coder.reference_count > 2 else 0


@inlined
def _put_inter_prediction(coder: MacroblockCoder, emit: bool, candidate: Candidate) -> int:
    output, kind, references = coder.entropy.writer.output, candidate.kind, candidate.motion.references
    all_newest = kind == P_8X8 and coder.reference_count > 1 and largest(load(references, 0, 4)) == 0
    bits = put_unsigned(output, emit, P_8X8_NEWEST_TYPE if all_newest else kind)
    if kind == P_8X8:
        bits += put_bits(output, emit, 0b1111, 4)  # none of the four is split further
    for index in range(0 if all_newest else PARTITION_COUNT[kind]):
        bits += put_reference(coder, emit, references[index])
    for index in range(PARTITION_COUNT[kind]):
        bits += put_signed(output, emit, motion_x(candidate.motion_difference[index]))
        bits += put_signed(output, emit, motion_y(candidate.motion_difference[index]))
    return bits


@inlined
def _put_intra_type(coder: MacroblockCoder, emit: bool, mb_type: int) -> int:
    return put_unsigned(coder.entropy.writer.output, emit, mb_type + (0 if coder.state.is_intra else FIRST_INTRA_TYPE))


@inlined
def _put_prediction(coder: MacroblockCoder, emit: bool, candidate: Candidate) -> int:
    if candidate.kind < P_SKIP:
        return _put_inter_prediction(coder, emit, candidate)
    residual = candidate.residual
    if candidate.kind == I_16X16:
        mb_type = 1 + residual.luma_mode + 4 * residual.chroma_pattern + (12 if residual.luma_pattern else 0)
        bits = _put_intra_type(coder, emit, mb_type)
    else:
        bits = _put_intra_type(coder, emit, 0)
        for index in range(16):
            block = CODING_ORDER[index]
            bits += put_intra_mode(coder, emit, candidate.intra_modes[block], candidate.predicted_modes[block])
    return bits + put_unsigned(coder.entropy.writer.output, emit, residual.chroma_mode)


@inlined
def put_pattern(coder: MacroblockCoder, emit: bool, candidate: Candidate) -> int:
    """coded_block_pattern and mb_qp_delta, each where it is present."""
    output, residual, bits = coder.entropy.writer.output, candidate.residual, 0
    if candidate.kind != I_16X16:
        pattern = residual.chroma_pattern << 4 | residual.luma_pattern
        bits = put_unsigned(output, emit, ENCODE_PATTERN[candidate.kind == I_4X4][pattern])
    return bits + put_signed(output, emit, qp_delta(coder, candidate)) if has_qp(candidate) else bits


@kernel
def prediction_bits(coder: MacroblockCoder, candidate: Candidate) -> float:
    return _RUN_BITS + _put_prediction(coder, False, candidate)


@kernel
def write_header(coder: MacroblockCoder, candidate: Candidate) -> None:
    _put_prediction(coder, True, candidate)
    put_pattern(coder, True, candidate)


@inlined
def write_pcm_type(coder: MacroblockCoder) -> None:
    output = coder.entropy.writer.output
    _put_intra_type(coder, True, PCM_TYPE)
    if output.position & 7:
        put_bits(output, True, 0, -output.position & 7)


@inlined
def _context(coder: MacroblockCoder, category: int, block: int) -> int:
    if category == CHROMA_DC_BLOCK:
        return CHROMA_DC_CONTEXT
    return token_context(coder.state.near, 0 if category == LUMA_DC_BLOCK else block)


@inlined
def _size(category: int) -> int:
    return LAST_POSITION[category] + 1 - FIRST_POSITION[category]


@inlined
def empty_block_bits(coder: MacroblockCoder, category: int, block: int) -> float:
    return ENCODE_TOKEN[_context(coder, category, block)][0] & LENGTH_MASK


@kernel
def write_block(coder: MacroblockCoder, candidate: Candidate, category: int, block: int) -> None:
    levels = candidate.residual.levels[block]
    present = mask_bits(load(levels, 0, 16) != 0) if candidate.counts[block] else 0
    put_block(coder.entropy.writer.output, True, levels, present, _size(category), _context(coder, category, block))


@kernel
def _count_bits(output: BitWriter, levels: Shorts, present: int, size: int, context: int) -> int:
    return put_block(output, False, levels, present, size, context)


@inlined
def _round_levels(levels: Shorts, coefficients: Shorts, present: int, steps: Steps) -> float:
    """Set each level to the nearest. Returns the change in squared error."""
    change = 0.0
    while present:
        position = bit_length(present) - 1
        present ^= 1 << position
        coefficient = coefficients[steps.index[position]]
        exact = abs(coefficient) * steps.inverse[position]
        level = min(int(exact + 0.5), MAX_LEVEL)
        levels[position] = -level if coefficient < 0 else level
        change += steps.squared[position] * level * (level - 2 * exact)
    return change


@kernel
def choose_levels(
    coder: MacroblockCoder, candidate: Candidate, category: int, block: int, present: int, steps: Steps, lambda_: float
) -> tuple[float, float, int]:
    """Lower each rounded level by one, highest frequency first, where the bits saved are worth the error."""
    output, size, context = coder.entropy.writer.output, _size(category), _context(coder, category, block)
    levels, coefficients, untried = candidate.residual.levels[block], candidate.coefficients[block], present
    change = _round_levels(levels, coefficients, present, steps)
    bits = _count_bits(output, levels, present, size, context)
    while untried:
        position = bit_length(untried) - 1
        untried ^= 1 << position
        level, exact = levels[position], abs(coefficients[steps.index[position]]) * steps.inverse[position]
        added_error = steps.squared[position] * (2 * exact - 2 * abs(level) + 1)
        if added_error > lambda_ * (_MOST_SAVED_BY_DROPPING if abs(level) == 1 else _MOST_SAVED_BY_LOWERING):
            continue
        levels[position] = level - 1 if level > 0 else level + 1
        fewer = present ^ 1 << position if abs(level) == 1 else present
        fewer_bits = _count_bits(output, levels, fewer, size, context)
        if added_error < lambda_ * (bits - fewer_bits):
            present, bits, change = fewer, fewer_bits, change + added_error
        else:
            levels[position] = level
    return change, float(bits), count_ones(present)
