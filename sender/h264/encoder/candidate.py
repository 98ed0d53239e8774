"""One way to code a macroblock, and the state in which the encoder weighs such candidates.

A cost is the Lagrangian J = distortion + weight * drift + lambda * bits, in squared error.
"""

from ....common.h264.macroblock import I_16X16, Residual
from ....common.h264.picture import Picture
from ....common.h264.slice_state import SliceState
from ....common.jit.kernel import inlined
from ....common.jit.memory import Bytes, Chars, Ints, Shorts
from ....common.jit.struct import Array, Struct, inline
from .analysis import Analysis
from .effort import SearchEffort
from .entropy_state import EntropyState
from .reference import Reference
from .steps import Steps

# A macroblock's pixels outside a picture: 16 rows of luma, then 8 rows with Cb beside Cr.
CHROMA_START = 256
PIXEL_COUNT = 384
IMPOSSIBLE = 1e30


class Motion(Struct):
    """Where each partition of a macroblock is predicted from."""

    vectors: Ints = inline(4)
    references: Ints = inline(4)


class Component(Struct):
    """The squared error and the bits of a candidate's luma, or of its chroma."""

    prediction_error: float
    error: float  # what its levels leave of that
    bits: float  # of its levels


class Candidate(Struct):
    """A prediction of the macroblock at hand, its quantised residual, and what they cost."""

    kind: int
    transform_8x8: bool
    qp: int
    cost: float
    distortion: float
    drift: float  # the squared error that it inherits from damage to the references
    prediction_bits: float  # of its type, and its motion or intra modes
    luma: Component = inline()
    chroma: Component = inline()
    motion: Motion = inline()
    motion_difference: Ints = inline(4)
    intra_modes: Chars = inline(16)
    predicted_modes: Chars = inline(16)
    counts: Bytes = inline(32)  # of each row of levels. The levels of a block with none are undefined.
    residual: Residual = inline()
    prediction: Bytes = inline(PIXEL_COUNT)  # the luma of Intra 4x4 and 8x8 already has its residual added
    coefficients: Shorts = inline(27, 16)  # in the same rows as the levels


class MacroblockCoder(Struct):
    """All that one thread needs to choose and write the macroblocks of a slice."""

    state: SliceState = inline()
    entropy: EntropyState = inline()
    steps: Array[Steps]
    effort: SearchEffort
    whole_pixel_motion: bool
    max_vertical_motion: int  # in pixels
    drift_weight: float
    chroma_weight: float
    source: Picture
    references: Array[Reference]
    reference_count: int
    analyses: Array[Analysis]
    band_start: int  # macroblocks before this one belong to another thread
    # The macroblock at hand.
    address: int
    lambda_mode: float  # the squared error that one bit is worth
    lambda_motion: float  # its root, for absolute errors
    qp: int
    pixels: Bytes = inline(PIXEL_COUNT)
    skip: Candidate
    best: Candidate  # of the others, until the choice is made
    trial: Candidate
    intra_chroma: Candidate  # what all intra candidates share


@inlined
def has_qp(candidate: Candidate) -> bool:
    """Whether the macroblock carries mb_qp_delta."""
    return candidate.kind == I_16X16 or candidate.residual.luma_pattern != 0 or candidate.residual.chroma_pattern != 0


@inlined
def qp_delta(coder: MacroblockCoder, candidate: Candidate) -> int:
    """mb_qp_delta, which wraps around (equation 7-37)."""
    return (candidate.qp - coder.state.qp + 78) % 52 - 26


@inlined
def least_cost(coder: MacroblockCoder) -> float:
    """The cost of the cheapest candidate so far."""
    return min(coder.best.cost, coder.skip.cost)


@inlined
def leader(coder: MacroblockCoder) -> Candidate:
    """The cheapest candidate so far."""
    return coder.best if coder.best.cost < coder.skip.cost else coder.skip


@inlined
def costs_more_than(coder: MacroblockCoder, candidate: Candidate, bits: float) -> bool:
    """Whether a candidate costs more than so many bits, apart from its drift, which finer coding hardly lowers."""
    return candidate.cost - coder.drift_weight * candidate.drift > bits * coder.lambda_mode


@inlined
def keep_better(coder: MacroblockCoder) -> None:
    """Make the trial candidate the best one if it is cheaper. The loser's memory serves for the next trial."""
    if coder.trial.cost < coder.best.cost:
        coder.best, coder.trial = coder.trial, coder.best
