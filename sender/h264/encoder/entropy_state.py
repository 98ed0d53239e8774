"""What the entropy coders remember while they write a slice."""

from ....common.h264.bitstream import BitWriter
from ....common.h264.cabac_initial_states import CONTEXT_COUNT
from ....common.jit.memory import Bytes, Floats
from ....common.jit.struct import Array, Struct, inline
from .steps import CATEGORY_COUNT


class SliceWriter(Struct):
    """The bits written so far. Assigning an earlier copy takes back what was written since."""

    output: BitWriter = inline()
    skip_run: int  # CAVLC's; the rest is CABAC's
    low: int  # nine bits in line with the range, `spare_bits` above them, and a carry
    range: int
    spare_bits: int
    held_byte: int  # the last byte that a carry can still reach, or -1
    held_ones: int  # how many bytes of 0xFF follow it
    zero_bytes: int  # how many the output ends with
    escapes: int  # the emulation prevention bytes that the output will need
    has_macroblocks: bool
    qp_changed: bool  # in the last macroblock
    states: Bytes = inline(CONTEXT_COUNT)


class LevelCosts(Struct):
    """In bits, what the levels of one category of block cost in CABAC's present states."""

    known_positions: int  # the rest are out of date, and all of the costs if it is 0
    # By scan position. A significance map costs `as_last` of its last level, plus `as_inner` of each other level.
    as_last: Floats = inline(64)
    as_inner: Floats = inline(64)
    # By node. A level of n > 1 costs `two` + (n - 2) * `further`. Signs are included.
    one: Floats = inline(8)
    two: Floats = inline(8)
    further: Floats = inline(8)


class EntropyState(Struct):
    """The writer, its copy from before the macroblock at hand, and the costs that follow from it."""

    writer: SliceWriter = inline()
    checkpoint: SliceWriter = inline()
    level_costs: Array[LevelCosts] = inline(CATEGORY_COUNT)
