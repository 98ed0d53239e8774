"""What the encoder asks of an entropy coder: to write a macroblock, and to say what one or its parts would cost."""

from .....common.jit.kernel import inlined
from .....common.jit.memory import Floats, Shorts
from ..candidate import Candidate, MacroblockCoder
from . import cavlc


@inlined
def header_bits(coder: MacroblockCoder, candidate: Candidate) -> int:
    """The cost of all of a coded macroblock but its levels."""
    return cavlc.header_bits(coder, candidate)


@inlined
def reference_bits(coder: MacroblockCoder, reference: int) -> int:
    return cavlc.put_reference(coder, False, reference)


@inlined
def empty_block_bits(coder: MacroblockCoder, block: int) -> int:
    return cavlc.empty_block_bits(coder, block)


@inlined
def level_bits(coder: MacroblockCoder, block: int, levels: Shorts, present: int, size: int) -> int:
    """The cost of a block's levels as they are. `present` has a bit for each that is not zero."""
    return cavlc.level_bits(coder, block, levels, present, size)


@inlined
def optimise_levels(
    coder: MacroblockCoder, block: int, levels: Shorts, coefficients: Floats, steps: Floats, size: int
) -> int:
    """Lower a block's levels where the bits saved are worth the error. Returns what they then cost."""
    return cavlc.optimise_levels(coder, block, levels, coefficients, steps, size)


@inlined
def write_macroblock(coder: MacroblockCoder) -> None:
    """Write `coder.best`, or the source's pixels if those are shorter."""
    cavlc.write_macroblock(coder)


@inlined
def end_slice(coder: MacroblockCoder) -> None:
    cavlc.end_slice(coder)
