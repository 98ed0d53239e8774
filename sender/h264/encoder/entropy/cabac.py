"""A macroblock in CABAC (7.3.5, 9.3.2). The code that writes its header also counts its bits."""

from .....common.h264.bitstream import put_bits
from .....common.h264.cabac_contexts import (
    chroma_mode_context,
    chroma_pattern_context,
    coded_flag_context,
    init_contexts,
    intra_type_context,
    luma_pattern_context,
    motion_context,
    reference_context,
    set_motion_difference,
    skip_context,
    transform_context,
)
from .....common.h264.cabac_tables import (
    CHROMA_DC_BLOCK,
    CHROMA_MODE_CONTEXT,
    INTRA_16X16_CONTEXTS,
    LUMA_8X8_BLOCK,
    MOTION_CONTEXT,
    MOTION_CONTEXTS_PER_AXIS,
    MOTION_PREFIX_BINS,
    OTHER_MODE_CONTEXT,
    P_INTRA_TYPE_CONTEXT,
    P_TYPE_CONTEXT,
    PREDICTED_MODE_CONTEXT,
    QP_DELTA_CONTEXT,
    REFERENCE_CONTEXT,
    SUB_TYPE_CONTEXT,
)
from .....common.h264.macroblock import (
    CHROMA_DC,
    CODING_ORDER,
    I_4X4,
    I_8X8,
    I_16X16,
    P_8X8,
    P_8X16,
    P_16X8,
    P_SKIP,
    PARTITION_BLOCK,
    PARTITION_COUNT,
    PARTITION_HEIGHT,
    PARTITION_WIDTH,
    motion_x,
    motion_y,
)
from .....common.jit.kernel import inlined, kernel
from ..candidate import Candidate, MacroblockCoder, has_qp, qp_delta
from ..steps import CATEGORY_COUNT
from .arithmetic import (
    bin_bits,
    put_bin,
    put_bypass,
    put_exp_golomb,
    put_unary,
    start_arithmetic,
    write_bin,
    write_continuation,
    write_termination,
)
from .cabac_levels import write_levels

_UNLIMITED = 1 << 30
_MAX_CHROMA_MODE = 3
_MOTION_SUFFIX_ORDER = 3


@inlined
def _forget_costs(coder: MacroblockCoder) -> None:
    for category in range(CATEGORY_COUNT):
        coder.entropy.level_costs[category].known_positions = 0


@inlined
def begin_slice(coder: MacroblockCoder) -> None:
    writer = coder.entropy.writer
    padding = -writer.output.position & 7
    if padding:
        put_bits(writer.output, True, (1 << padding) - 1, padding)
    init_contexts(writer.states, coder.state.context_table, coder.state.qp)
    start_arithmetic(writer)
    writer.has_macroblocks = writer.qp_changed = False
    writer.escapes = 0
    _forget_costs(coder)


@inlined
def skip_flag_bits(coder: MacroblockCoder, skipped: bool) -> float:
    return 0.0 if coder.state.is_intra else bin_bits(coder.entropy.writer, skip_context(coder.state.near), skipped)


@inlined
def write_skip_flag(coder: MacroblockCoder, skipped: bool) -> None:
    """Write mb_skip_flag, after the last macroblock's end_of_slice_flag, which only now is known to be 0."""
    writer = coder.entropy.writer
    if writer.has_macroblocks:
        write_continuation(writer)
    writer.has_macroblocks = True
    if not coder.state.is_intra:
        write_bin(writer, skip_context(coder.state.near), skipped)
    if skipped:
        writer.qp_changed = False


@inlined
def _put_intra_prefix(coder: MacroblockCoder, emit: bool, is_whole: bool) -> float:
    """The bins of mb_type that tell Intra 4x4 and 8x8 from Intra 16x16 and PCM (table 9-36)."""
    writer = coder.entropy.writer
    if coder.state.is_intra:
        return put_bin(writer, emit, intra_type_context(coder.state.near), is_whole)
    return put_bin(writer, emit, P_TYPE_CONTEXT, 1) + put_bin(writer, emit, P_INTRA_TYPE_CONTEXT, is_whole)


@inlined
def _put_16x16_type(coder: MacroblockCoder, emit: bool, candidate: Candidate) -> float:
    writer, residual, contexts = coder.entropy.writer, candidate.residual, INTRA_16X16_CONTEXTS[coder.state.is_intra]
    if emit:
        write_continuation(writer)  # it is not PCM
    bits = put_bin(writer, emit, contexts[0], residual.luma_pattern != 0)
    bits += put_unary(writer, emit, residual.chroma_pattern, contexts[1], contexts[2], contexts[2], 2)
    bits += put_bin(writer, emit, contexts[3], residual.luma_mode >> 1)
    return bits + put_bin(writer, emit, contexts[4], residual.luma_mode & 1)


@inlined
def put_intra_mode(coder: MacroblockCoder, emit: bool, mode: int, predicted: int) -> float:
    writer = coder.entropy.writer
    bits = put_bin(writer, emit, PREDICTED_MODE_CONTEXT, mode == predicted)
    if mode != predicted:
        for bit in range(3):
            bits += put_bin(writer, emit, OTHER_MODE_CONTEXT, mode - (mode > predicted) >> bit & 1)
    return bits


@inlined
def _put_intra_prediction(coder: MacroblockCoder, emit: bool, candidate: Candidate) -> float:
    writer, near = coder.entropy.writer, coder.state.near
    bits = _put_intra_prefix(coder, emit, candidate.kind == I_16X16)
    if candidate.kind == I_16X16:
        bits += _put_16x16_type(coder, emit, candidate)
    else:
        if coder.state.allows_8x8:
            bits += put_bin(writer, emit, transform_context(near), candidate.kind == I_8X8)
        for index in range(0, 16, 1 if candidate.kind == I_4X4 else 4):
            block = CODING_ORDER[index]
            bits += put_intra_mode(coder, emit, candidate.intra_modes[block], candidate.predicted_modes[block])
    mode, later = candidate.residual.chroma_mode, CHROMA_MODE_CONTEXT + 3
    return bits + put_unary(writer, emit, mode, chroma_mode_context(near), later, later, _MAX_CHROMA_MODE)


@inlined
def put_reference(coder: MacroblockCoder, emit: bool, block: int, reference: int) -> float:
    if coder.reference_count == 1:
        return 0.0
    first, second = reference_context(coder.state.near, block), REFERENCE_CONTEXT + 4
    return put_unary(coder.entropy.writer, emit, reference, first, second, second + 1, _UNLIMITED)


@inlined
def _put_motion_difference(coder: MacroblockCoder, emit: bool, block: int, axis: int, difference: int) -> float:
    writer, size = coder.entropy.writer, abs(difference)
    first, second = motion_context(coder.state.near, block, axis), MOTION_CONTEXT + MOTION_CONTEXTS_PER_AXIS * axis + 3
    bits = put_unary(writer, emit, size, first, second, second + 3, MOTION_PREFIX_BINS)
    if size >= MOTION_PREFIX_BINS:
        bits += put_exp_golomb(writer, emit, size - MOTION_PREFIX_BINS, _MOTION_SUFFIX_ORDER)
    return bits + put_bypass(writer, emit, difference < 0, 1) if size else bits


@inlined
def _put_inter_prediction(coder: MacroblockCoder, emit: bool, candidate: Candidate) -> float:
    """An inter macroblock's type, references and vector differences. The grid must hold its references."""
    writer, kind = coder.entropy.writer, candidate.kind
    is_halved = kind in (P_16X8, P_8X16)
    bits = put_bin(writer, emit, P_TYPE_CONTEXT, 0) + put_bin(writer, emit, P_TYPE_CONTEXT + 1, is_halved)
    bits += put_bin(writer, emit, P_TYPE_CONTEXT + 2 + is_halved, kind & 1)
    for _ in range(4 if kind == P_8X8 else 0):
        bits += put_bin(writer, emit, SUB_TYPE_CONTEXT, 1)  # not split further
    for index in range(PARTITION_COUNT[kind]):
        bits += put_reference(coder, emit, PARTITION_BLOCK[kind][index], candidate.motion.references[index])
    for index in range(PARTITION_COUNT[kind]):
        block, difference = PARTITION_BLOCK[kind][index], candidate.motion_difference[index]
        x, y = motion_x(difference), motion_y(difference)
        bits += _put_motion_difference(coder, emit, block, 0, x) + _put_motion_difference(coder, emit, block, 1, y)
        if emit or index + 1 < PARTITION_COUNT[kind]:
            set_motion_difference(coder.state.near, block, PARTITION_WIDTH[kind], PARTITION_HEIGHT[kind], x, y)
    return bits


@inlined
def _put_prediction(coder: MacroblockCoder, emit: bool, candidate: Candidate) -> float:
    if candidate.kind < P_SKIP:
        return _put_inter_prediction(coder, emit, candidate)
    return _put_intra_prediction(coder, emit, candidate)


@inlined
def put_chroma_pattern(coder: MacroblockCoder, emit: bool, pattern: int) -> float:
    first, second = chroma_pattern_context(coder.state.near, 0), chroma_pattern_context(coder.state.near, 1)
    return put_unary(coder.entropy.writer, emit, pattern, first, second, second, 2)


@inlined
def _put_pattern(coder: MacroblockCoder, emit: bool, candidate: Candidate) -> float:
    """coded_block_pattern, transform_size_8x8_flag and mb_qp_delta, each where it is present."""
    writer, near, pattern, bits = coder.entropy.writer, coder.state.near, candidate.residual.luma_pattern, 0.0
    if candidate.kind != I_16X16:
        for quadrant in range(4):
            bits += put_bin(writer, emit, luma_pattern_context(near, quadrant, pattern), pattern >> quadrant & 1)
        bits += put_chroma_pattern(coder, emit, candidate.residual.chroma_pattern)
    if candidate.kind < P_SKIP and pattern and coder.state.allows_8x8:
        bits += put_bin(writer, emit, transform_context(near), candidate.transform_8x8)
    if has_qp(candidate):
        delta, first = qp_delta(coder, candidate), QP_DELTA_CONTEXT + writer.qp_changed
        code = 2 * delta - 1 if delta > 0 else -2 * delta
        bits += put_unary(writer, emit, code, first, QP_DELTA_CONTEXT + 2, QP_DELTA_CONTEXT + 3, _UNLIMITED)
    return bits


@kernel
def prediction_bits(coder: MacroblockCoder, candidate: Candidate) -> float:
    return skip_flag_bits(coder, False) + _put_prediction(coder, False, candidate)


@kernel
def pattern_bits(coder: MacroblockCoder, candidate: Candidate) -> float:
    return _put_pattern(coder, False, candidate)


@inlined
def quadrant_bits(coder: MacroblockCoder, quadrant: int, pattern: int) -> float:
    context = luma_pattern_context(coder.state.near, quadrant, pattern)
    return bin_bits(coder.entropy.writer, context, 1) - bin_bits(coder.entropy.writer, context, 0)


@inlined
def put_coded_flag(coder: MacroblockCoder, emit: bool, kind: int, category: int, block: int, coded: bool) -> float:
    """coded_block_flag, for which an 8x8 block has only its bit of the pattern."""
    if category == LUMA_8X8_BLOCK:
        return 0.0
    place = block - CHROMA_DC if category == CHROMA_DC_BLOCK else block
    context = coded_flag_context(coder.state.near, category, place, kind > P_SKIP)
    return put_bin(coder.entropy.writer, emit, context, coded)


@kernel
def write_header(coder: MacroblockCoder, candidate: Candidate) -> None:
    _put_prediction(coder, True, candidate)
    _put_pattern(coder, True, candidate)
    coder.entropy.writer.qp_changed = has_qp(candidate) and candidate.qp != coder.state.qp


@inlined
def write_block(coder: MacroblockCoder, candidate: Candidate, category: int, block: int) -> None:
    put_coded_flag(coder, True, candidate.kind, category, block, candidate.counts[block] != 0)
    if candidate.counts[block]:
        write_levels(coder.entropy, category, candidate.residual.levels[block], candidate.counts[block])


@inlined
def write_pcm_type(coder: MacroblockCoder) -> None:
    _put_intra_prefix(coder, True, True)
    write_termination(coder.entropy.writer)
    start_arithmetic(coder.entropy.writer)  # for what follows the samples
    coder.entropy.writer.qp_changed = False
