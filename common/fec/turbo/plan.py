"""What the turbo kernels need to know of one rate and block size."""

from functools import cache, lru_cache

import numpy as np
from numpy.typing import NDArray

from ...jit.memory import Bytes, Words
from ...jit.struct import Struct
from ..codes import PUNCTURING_PERIOD, RadioCode
from .interleaver import interleaver
from .puncturing import TURBO_TAIL_BITS, codeword_bits, groups

TAIL_STEPS = TURBO_TAIL_BITS // 4
LANES = 16
MAX_WINDOW_STEPS = 320  # the largest block and its tail, over all lanes

# A window must hold enough parity bits to find its state by itself, so the weaker rates get longer ones.
_MIN_WINDOW_STEPS = 64
_PARITY_BITS_PER_WINDOW = 32


class Plan(Struct):
    """A codeword is the block, the 12 tail bits in the standard's order, and then the groups of parity bits."""

    block_bits: int
    codeword_bits: int
    permutation: Words
    group_count: int
    group_streams: Bytes  # which constituent encoder
    group_phases: Bytes
    windows: int  # the decoder cuts the trellis into this many, one to a lane
    window_steps: int


@lru_cache(maxsize=2048)
def plan_for(code: RadioCode, block_bits: int) -> Plan:
    """The puncturing, the interleaver and the decoder's windows for one rate and block size."""
    streams, phases = _group_columns(code)
    parity_per_step = (code.denominator - PUNCTURING_PERIOD) / (2 * PUNCTURING_PERIOD)
    wanted_steps = min(max(_MIN_WINDOW_STEPS, int(_PARITY_BITS_PER_WINDOW / parity_per_step)), MAX_WINDOW_STEPS)
    steps = block_bits + TAIL_STEPS
    windows = min(-(-steps // wanted_steps), LANES)
    return Plan(
        block_bits=block_bits,
        codeword_bits=codeword_bits(code, block_bits),
        permutation=interleaver(block_bits),
        group_count=len(streams),
        group_streams=streams,
        group_phases=phases,
        windows=windows,
        window_steps=-(-steps // windows),
    )


@cache
def _group_columns(code: RadioCode) -> NDArray[np.uint8]:
    return np.array(groups(code), np.uint8).T.copy()
