"""Reading a macroblock's syntax elements from CABAC's bins: the binarisations of 9.3.2."""

from ..jit.kernel import inlined, kernel
from .cabac_contexts import (
    chroma_mode_context,
    chroma_pattern_context,
    intra_type_context,
    luma_pattern_context,
    motion_context,
    reference_context,
)
from .cabac_decoder import CabacDecoder, fail_bins, read_bin, read_bypass_bin, read_exp_golomb, read_terminating_bin
from .cabac_tables import (
    CHROMA_MODE_CONTEXT,
    INTRA_16X16_CONTEXTS,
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
from .macroblock import FIRST_INTRA_TYPE, P_8X8, P_8X16, P_16X8, P_16X16, PCM_TYPE
from .neighbours import Neighbours

_LARGEST_QP_CODE = 52


@kernel
def _unary(bins: CabacDecoder, first: int, second: int, last: int, limit: int) -> int:
    """Count ones, up to `limit`. From the second bin on, the context goes up by one until it reaches `last`."""
    value, context = 0, first
    while value < limit and read_bin(bins, context):
        context = min(second + value, last)
        value += 1
    return value


@kernel
def _intra_type(bins: CabacDecoder, first_context: int, in_i_slice: bool) -> int:
    """mb_type as an I slice numbers it (table 9-36)."""
    if not read_bin(bins, first_context):
        return 0
    if read_terminating_bin(bins):
        return PCM_TYPE
    contexts = INTRA_16X16_CONTEXTS[in_i_slice]
    mb_type = 1 + 12 * read_bin(bins, contexts[0])
    mb_type += 4 * _unary(bins, contexts[1], contexts[2], contexts[2], 2)
    mb_type += 2 * read_bin(bins, contexts[3])
    return mb_type + read_bin(bins, contexts[4])


@inlined
def cabac_macroblock_type(bins: CabacDecoder, near: Neighbours, in_i_slice: bool) -> int:
    """mb_type, as the slice's own type numbers it (table 9-37)."""
    if in_i_slice:
        return _intra_type(bins, intra_type_context(near), True)
    if read_bin(bins, P_TYPE_CONTEXT):
        return FIRST_INTRA_TYPE + _intra_type(bins, P_INTRA_TYPE_CONTEXT, False)
    if read_bin(bins, P_TYPE_CONTEXT + 1):
        return P_16X8 if read_bin(bins, P_TYPE_CONTEXT + 3) else P_8X16
    return P_8X8 if read_bin(bins, P_TYPE_CONTEXT + 2) else P_16X16


@inlined
def cabac_sub_type(bins: CabacDecoder) -> int:
    """sub_mb_type (table 9-38)."""
    if read_bin(bins, SUB_TYPE_CONTEXT):
        return 0
    return 3 - read_bin(bins, SUB_TYPE_CONTEXT + 2) if read_bin(bins, SUB_TYPE_CONTEXT + 1) else 1


@inlined
def cabac_reference(bins: CabacDecoder, near: Neighbours, block: int, count: int) -> int:
    """ref_idx. One that is not below `count` fails the decoder and reads as zero."""
    reference = _unary(bins, reference_context(near, block), REFERENCE_CONTEXT + 4, REFERENCE_CONTEXT + 5, count)
    if reference == count:
        fail_bins(bins)
        return 0
    return reference


@inlined
def cabac_motion_difference(bins: CabacDecoder, near: Neighbours, block: int, axis: int) -> int:
    """One component of a motion vector difference: UEG3, with a sign (9.3.2.3)."""
    base = MOTION_CONTEXT + MOTION_CONTEXTS_PER_AXIS * axis
    size = _unary(bins, motion_context(near, block, axis), base + 3, base + 6, MOTION_PREFIX_BINS)
    if size == MOTION_PREFIX_BINS:
        size += read_exp_golomb(bins, 3)
    return size * (1 - 2 * read_bypass_bin(bins)) if size else 0


@inlined
def cabac_other_intra_mode(bins: CabacDecoder) -> int:
    """rem_intra_pred_mode, or -1 for the predicted mode."""
    if read_bin(bins, PREDICTED_MODE_CONTEXT):
        return -1
    mode = 0
    for place in range(3):
        mode |= read_bin(bins, OTHER_MODE_CONTEXT) << place
    return mode


@inlined
def cabac_chroma_mode(bins: CabacDecoder, near: Neighbours) -> int:
    return _unary(bins, chroma_mode_context(near), CHROMA_MODE_CONTEXT + 3, CHROMA_MODE_CONTEXT + 3, 3)


@inlined
def cabac_pattern(bins: CabacDecoder, near: Neighbours) -> int:
    """coded_block_pattern (9.3.2.6)."""
    pattern = 0
    for quadrant in range(4):
        pattern |= read_bin(bins, luma_pattern_context(near, quadrant, pattern)) << quadrant
    if read_bin(bins, chroma_pattern_context(near, 0)):
        pattern |= 16 << read_bin(bins, chroma_pattern_context(near, 1))
    return pattern


@inlined
def cabac_qp_delta(bins: CabacDecoder, follows_change: bool) -> int:
    """mb_qp_delta (9.3.2.7). `follows_change` is whether that of the macroblock before was not zero."""
    first = QP_DELTA_CONTEXT
    code = _unary(bins, first + follows_change, first + 2, first + 3, _LARGEST_QP_CODE + 1)
    if code > _LARGEST_QP_CODE:
        fail_bins(bins)
    return (code + 1) >> 1 if code & 1 else -(code >> 1)
