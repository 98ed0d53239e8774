"""What the encoder asks of an entropy coder: to write a macroblock, and to say what one or its parts would cost.

Costs are in bits. Only this file chooses between CAVLC and CABAC. A `block` is a row of `Residual.levels`.
"""

from .....common.h264.cabac_contexts import remember_macroblock
from .....common.h264.cabac_tables import (
    CHROMA_AC_BLOCK,
    CHROMA_DC_BLOCK,
    LUMA_4X4_BLOCK,
    LUMA_8X8_BLOCK,
    LUMA_AC_BLOCK,
    LUMA_DC_BLOCK,
)
from .....common.h264.macroblock import (
    BLOCK_COUNT,
    CHROMA_DC,
    CODING_ORDER,
    FIRST_CHROMA_BLOCK,
    I_16X16,
    LUMA_DC,
)
from .....common.jit.kernel import inlined, kernel
from .....common.jit.memory import copy
from .....common.jit.struct import assign
from ..candidate import CHROMA_START, PIXEL_COUNT, Candidate, MacroblockCoder
from ..steps import Steps
from ..transforms import STRIDE
from . import cabac, cabac_levels, cavlc
from .arithmetic import terminated_bits, write_termination


@inlined
def skip_bits(coder: MacroblockCoder) -> float:
    return cabac.skip_flag_bits(coder, True) if coder.state.cabac else cavlc.SKIP_BITS


@inlined
def prediction_bits(coder: MacroblockCoder, candidate: Candidate) -> float:
    """The bits of all that precedes a coded macroblock's pattern: its type, and its motion or intra modes."""
    return cabac.prediction_bits(coder, candidate) if coder.state.cabac else cavlc.prediction_bits(coder, candidate)


@inlined
def pattern_bits(coder: MacroblockCoder, candidate: Candidate) -> float:
    """The bits of the rest of its header: the coded block pattern, the transform's size and the change of QP."""
    return cabac.pattern_bits(coder, candidate) if coder.state.cabac else cavlc.put_pattern(coder, False, candidate)


@inlined
def reference_bits(coder: MacroblockCoder, block: int, reference: int) -> float:
    if coder.state.cabac:
        return cabac.put_reference(coder, False, block, reference)
    return cavlc.put_reference(coder, False, reference)


@inlined
def intra_mode_bits(coder: MacroblockCoder, mode: int, predicted: int) -> float:
    if coder.state.cabac:
        return cabac.put_intra_mode(coder, False, mode, predicted)
    return cavlc.put_intra_mode(coder, False, mode, predicted)


@inlined
def quadrant_bits(coder: MacroblockCoder, quadrant: int, pattern: int) -> float:
    """What switching an 8x8 luma block on adds to the pattern, which holds the blocks before it."""
    return cabac.quadrant_bits(coder, quadrant, pattern) if coder.state.cabac else cavlc.PATTERN_BITS


@inlined
def chroma_pattern_bits(coder: MacroblockCoder, pattern: int) -> float:
    return cabac.put_chroma_pattern(coder, False, pattern) if coder.state.cabac else cavlc.PATTERN_BITS * pattern


@inlined
def empty_block_bits(coder: MacroblockCoder, candidate: Candidate, category: int, block: int) -> float:
    if coder.state.cabac:
        return cabac.put_coded_flag(coder, False, candidate.kind, category, block, False)
    return cavlc.empty_block_bits(coder, category, block)


@inlined
def choose_levels(
    coder: MacroblockCoder, candidate: Candidate, category: int, block: int, present: int, steps: Steps, lambda_: float
) -> tuple[float, float, int]:
    """Set a block's levels, which start at zero, by rate and distortion.

    `present` has a bit for each scan position outside the dead zone. Returns the change in squared error, the block's
    bits and the number of levels.
    """
    if not coder.state.cabac:
        return cavlc.choose_levels(coder, candidate, category, block, present, steps, lambda_)
    levels, coefficients = candidate.residual.levels[block], candidate.coefficients[block]
    change, bits, count = cabac_levels.choose_levels(
        coder.entropy, category, levels, coefficients, present, steps, lambda_
    )
    return change, bits + cabac.put_coded_flag(coder, False, candidate.kind, category, block, True), count


@inlined
def begin_slice(coder: MacroblockCoder) -> None:
    if coder.state.cabac:
        cabac.begin_slice(coder)
    else:
        coder.entropy.writer.skip_run = 0


@inlined
def end_slice(coder: MacroblockCoder) -> None:
    if coder.state.cabac:
        write_termination(coder.entropy.writer)
    else:
        cavlc.end_slice(coder)


@inlined
def slice_bits(coder: MacroblockCoder) -> int:
    """The most that the slice's data would take if it ended here."""
    writer = coder.entropy.writer
    return terminated_bits(writer) if coder.state.cabac else writer.output.position + cavlc.END_BITS


@inlined
def set_checkpoint(coder: MacroblockCoder) -> None:
    """Save the writer's state for `return_to_checkpoint`."""
    assign(coder.entropy.checkpoint, coder.entropy.writer)


@inlined
def return_to_checkpoint(coder: MacroblockCoder) -> None:
    """Take back all that was written since."""
    assign(coder.entropy.writer, coder.entropy.checkpoint)


@inlined
def write_skip_flag(coder: MacroblockCoder, skipped: bool) -> None:
    """Write whether the macroblock is skipped. Every macroblock starts with this, and a skipped one has no more."""
    if coder.state.cabac:
        cabac.write_skip_flag(coder, skipped)
    else:
        cavlc.write_skip_flag(coder, skipped)


@kernel
def _write_block(coder: MacroblockCoder, candidate: Candidate, category: int, block: int) -> None:
    if coder.state.cabac:
        cabac.write_block(coder, candidate, category, block)
    else:
        cavlc.write_block(coder, candidate, category, block)


@inlined
def _write_residual(coder: MacroblockCoder, candidate: Candidate) -> None:
    """Write the blocks that the pattern names (7.3.5.3)."""
    residual = candidate.residual
    if candidate.kind == I_16X16:
        _write_block(coder, candidate, LUMA_DC_BLOCK, LUMA_DC)
    category = LUMA_AC_BLOCK if candidate.kind == I_16X16 else LUMA_4X4_BLOCK
    for quadrant in range(4):
        if residual.luma_pattern >> quadrant & 1 and candidate.transform_8x8:
            _write_block(coder, candidate, LUMA_8X8_BLOCK, 4 * quadrant)
        elif residual.luma_pattern >> quadrant & 1:
            for index in range(4 * quadrant, 4 * quadrant + 4):
                _write_block(coder, candidate, category, CODING_ORDER[index])
    if residual.chroma_pattern:
        for plane in range(2):
            _write_block(coder, candidate, CHROMA_DC_BLOCK, CHROMA_DC + plane)
    if residual.chroma_pattern == 2:
        for block in range(FIRST_CHROMA_BLOCK, BLOCK_COUNT):
            _write_block(coder, candidate, CHROMA_AC_BLOCK, block)


@kernel
def write_macroblock(coder: MacroblockCoder, candidate: Candidate) -> None:
    """Write a coded macroblock, whose motion and coefficient counts are on the grid of neighbours."""
    if coder.state.cabac:
        cabac.write_header(coder, candidate)
        remember_macroblock(coder.state.near, coder.state.macroblock, candidate.residual)
    else:
        cavlc.write_header(coder, candidate)
    _write_residual(coder, candidate)


@kernel
def write_pcm(coder: MacroblockCoder) -> None:
    """Write the source's pixels as they are, for a macroblock whose kind is I_PCM."""
    if coder.state.cabac:
        cabac.write_pcm_type(coder)
        remember_macroblock(coder.state.near, coder.state.macroblock, coder.best.residual)
    else:
        cavlc.write_pcm_type(coder)
    output = coder.entropy.writer.output
    samples = output.data + (output.position >> 3)
    copy(samples, coder.pixels, CHROMA_START)
    for row in range(16):
        copy(samples + (CHROMA_START + 8 * row), coder.pixels + (CHROMA_START + STRIDE * (row & 7) + (row & 8)), 8)
    output.position += 8 * PIXEL_COUNT
