"""The decoder's entropy coding seam: the syntax elements of a slice's data (7.3.4, 7.3.5), from CAVLC or CABAC.

Nothing else in the decoder knows which of the two a slice uses. Whatever the bits, a value is within its range.
"""

import numpy as np

from ..jit.kernel import inlined, kernel
from ..jit.memory import Shorts, fill, scratch
from ..jit.struct import Struct, inline
from .bitstream import has_failed, read_bits, read_signed, read_unsigned
from .cabac_contexts import (
    coded_flag_context,
    init_contexts,
    remember_macroblock,
    set_motion_difference,
    skip_context,
    transform_context,
)
from .cabac_decoder import (
    CabacDecoder,
    bits_consumed,
    fail_bins,
    read_bin,
    read_levels,
    read_terminating_bin,
    start_bins,
)
from .cabac_syntax import (
    cabac_chroma_mode,
    cabac_macroblock_type,
    cabac_motion_difference,
    cabac_other_intra_mode,
    cabac_pattern,
    cabac_qp_delta,
    cabac_reference,
    cabac_sub_type,
)
from .cabac_tables import CHROMA_DC_BLOCK, FIRST_POSITION, LAST_POSITION, LUMA_8X8_BLOCK
from .cavlc import read_block
from .cavlc_tables import CHROMA_DC_CONTEXT, DECODE_PATTERN
from .macroblock import CODING_ORDER, FIRST_INTRA_TYPE, PCM_TYPE, Residual, is_intra
from .neighbours import set_count, set_count_8x8, token_context
from .slice_state import SliceState

_MAX_MOTION_DIFFERENCE = 1 << 15
_UNREAD_RUN = -1
_MAX_TRAILING_BITS = 32  # after a CABAC slice's last bin. There should be none, but x264 pads to a whole byte.


class SyntaxReader(Struct):
    """The state of reading one slice. CAVLC reads `bins.bits` directly."""

    state: SliceState = inline()
    bins: CabacDecoder = inline()
    residual: Residual = inline()
    skip_run: int  # what is left of CAVLC's
    qp_changed: bool  # by the macroblock before


@inlined
def start_reading(reader: SyntaxReader) -> None:
    reader.skip_run, reader.qp_changed = _UNREAD_RUN, False
    if reader.state.cabac:
        init_contexts(reader.bins.states, reader.state.context_table, reader.state.qp)
        start_bins(reader.bins)


@inlined
def read_is_skipped(reader: SyntaxReader, remaining_mbs: int) -> bool:
    """Whether the macroblock at hand is skipped, by CABAC's flag or CAVLC's run."""
    if reader.state.cabac:
        is_skipped = read_bin(reader.bins, skip_context(reader.state.near)) != 0
        reader.qp_changed &= not is_skipped
        return is_skipped
    if reader.skip_run == _UNREAD_RUN:
        reader.skip_run = read_unsigned(reader.bins.bits, remaining_mbs)
    reader.skip_run -= 1
    return reader.skip_run != _UNREAD_RUN


@inlined
def end_macroblock(reader: SyntaxReader) -> None:
    """Record what CABAC needs of a macroblock that was not skipped, once it has been read."""
    if reader.state.cabac:
        remember_macroblock(reader.state.near, reader.state.macroblock, reader.residual)


@inlined
def read_has_more(reader: SyntaxReader) -> bool:
    """Whether another macroblock follows."""
    bits = reader.bins.bits
    if reader.state.cabac:
        return not read_terminating_bin(reader.bins) and bits_consumed(reader.bins) <= bits.end + 1
    return reader.skip_run > 0 or bits.position < bits.end


@inlined
def reject(reader: SyntaxReader) -> None:
    """Mark the slice as damaged, because it asks for what the standard forbids."""
    fail_bins(reader.bins)  # which puts CAVLC's position past the end too


@inlined
def ended_soundly(reader: SyntaxReader) -> bool:
    """Whether the slice's data ended at its stop bit, with no bad code on the way."""
    if reader.state.cabac:
        return 0 <= reader.bins.bits.end + 1 - bits_consumed(reader.bins) <= _MAX_TRAILING_BITS
    return not has_failed(reader.bins.bits)


@inlined
def read_macroblock_type(reader: SyntaxReader) -> int:
    """mb_type as a P slice numbers it (table 7-13), in I slices too."""
    state = reader.state
    first = FIRST_INTRA_TYPE if state.is_intra else 0
    if state.cabac:
        return first + cabac_macroblock_type(reader.bins, state.near, state.is_intra)
    return first + read_unsigned(reader.bins.bits, FIRST_INTRA_TYPE + PCM_TYPE - first)


@inlined
def read_sub_type(reader: SyntaxReader) -> int:
    return cabac_sub_type(reader.bins) if reader.state.cabac else read_unsigned(reader.bins.bits, 3)


@inlined
def read_reference(reader: SyntaxReader, block: int, count: int) -> int:
    """ref_idx, where there are at least two references."""
    if reader.state.cabac:
        return cabac_reference(reader.bins, reader.state.near, block, count)
    return 1 - read_bits(reader.bins.bits, 1) if count == 2 else read_unsigned(reader.bins.bits, count - 1)


@inlined
def read_motion_difference(reader: SyntaxReader, block: int, width: int, height: int) -> tuple[int, int]:
    bins, near = reader.bins, reader.state.near
    if not reader.state.cabac:
        return read_signed(bins.bits, _MAX_MOTION_DIFFERENCE), read_signed(bins.bits, _MAX_MOTION_DIFFERENCE)
    x, y = cabac_motion_difference(bins, near, block, 0), cabac_motion_difference(bins, near, block, 1)
    set_motion_difference(near, block, width, height, x, y)
    return x, y


@inlined
def read_other_intra_mode(reader: SyntaxReader) -> int:
    """rem_intra_pred_mode, or -1 for the predicted mode."""
    if reader.state.cabac:
        return cabac_other_intra_mode(reader.bins)
    return -1 if read_bits(reader.bins.bits, 1) else read_bits(reader.bins.bits, 3)


@inlined
def read_chroma_mode(reader: SyntaxReader) -> int:
    if reader.state.cabac:
        return cabac_chroma_mode(reader.bins, reader.state.near)
    return read_unsigned(reader.bins.bits, 3)


@inlined
def read_transform_flag(reader: SyntaxReader) -> bool:
    if reader.state.cabac:
        return read_bin(reader.bins, transform_context(reader.state.near)) != 0
    return read_bits(reader.bins.bits, 1) != 0


@kernel
def read_pattern(reader: SyntaxReader) -> int:
    """coded_block_pattern."""
    if reader.state.cabac:
        return cabac_pattern(reader.bins, reader.state.near)
    return DECODE_PATTERN[is_intra(reader.state.macroblock)][read_unsigned(reader.bins.bits, 47)]


@inlined
def read_qp_delta(reader: SyntaxReader, is_present: bool) -> int:
    """mb_qp_delta, or 0 where it is absent. CABAC needs the call for every macroblock but skipped and PCM ones."""
    bins, delta = reader.bins, 0
    if is_present:
        delta = cabac_qp_delta(bins, reader.qp_changed) if reader.state.cabac else read_signed(bins.bits, 26)
    reader.qp_changed = delta != 0
    return delta


@inlined
def read_coefficients(reader: SyntaxReader, levels: Shorts, category: int, block: int) -> int:
    """Fill in a block of up to 16 levels, and return how many are not zero. For chroma DC, `block` is the plane."""
    bins, state = reader.bins, reader.state
    if state.cabac:
        fill(levels, 0, 16)
        is_coded = read_bin(bins, coded_flag_context(state.near, category, block, is_intra(state.macroblock)))
        return read_levels(bins, levels, category) if is_coded else 0
    context = CHROMA_DC_CONTEXT if category == CHROMA_DC_BLOCK else token_context(state.near, block)
    return read_block(bins.bits, levels, LAST_POSITION[category] + 1 - FIRST_POSITION[category], context)


@inlined
def read_coefficients_8x8(reader: SyntaxReader, quadrant: int) -> None:
    """Fill in an 8x8 block and its counts. CAVLC deals the levels out to four blocks of 16."""
    state, levels, part = reader.state, reader.residual.levels[4 * quadrant], scratch(np.int16, 16)
    if state.cabac:
        fill(levels, 0, 64)
        set_count_8x8(state.near, state.macroblock, quadrant, read_levels(reader.bins, levels, LUMA_8X8_BLOCK))
        return
    for index in range(4):
        block = CODING_ORDER[4 * quadrant + index]
        count = read_block(reader.bins.bits, part, 16, token_context(state.near, block))
        set_count(state.near, state.macroblock, block, count)
        for position in range(16):
            levels[4 * position + index] = part[position]


@kernel
def read_pcm_samples(reader: SyntaxReader) -> None:
    """Read an I_PCM macroblock into the picture. The arithmetic code starts afresh after its samples."""
    state, bits, stride = reader.state, reader.bins.bits, reader.state.picture.stride
    if state.cabac:
        bits.position = bits_consumed(reader.bins)
    bits.position += -bits.position & 7
    for at in range(256):
        state.luma[(at >> 4) * stride + (at & 15)] = read_bits(bits, 8)
    for at in range(128):
        state.chroma[(at >> 6) * (stride >> 1) + (at >> 3 & 7) * stride + (at & 7)] = read_bits(bits, 8)
    reader.qp_changed = False
    if state.cabac:
        start_bins(reader.bins)
