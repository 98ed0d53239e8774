"""One way to code a macroblock, and the state in which the encoder weighs such candidates.

Costs are in squared error: distortion, plus weighted drift, plus lambda times the bits.
"""

from ....common.h264.bitstream import BitWriter
from ....common.h264.macroblock import I_16X16, Residual
from ....common.h264.picture import Picture
from ....common.h264.slice_state import SliceState
from ....common.jit.kernel import inlined
from ....common.jit.memory import Bytes, Chars, Floats, Ints
from ....common.jit.struct import Array, Struct, inline
from ..distortion.drift import Drift
from .effort import SearchEffort
from .reference import MAX_REFERENCES, Reference

# A macroblock's pixels outside a picture: 16 rows of luma, then 8 rows with Cb beside Cr.
STRIDE = 16
CHROMA_START = 256
PIXEL_COUNT = 384
IMPOSSIBLE = 1e30


class Motion(Struct):
    """Where each partition of a macroblock is predicted from."""

    vectors: Ints = inline(4)
    references: Ints = inline(4)


class Candidate(Struct):
    kind: int
    qp: int
    cost: float
    distortion: float
    drift: float  # the squared error that it inherits from damage to the reference
    motion: Motion = inline()
    motion_difference: Ints = inline(4)
    intra_modes: Chars = inline(16)
    predicted_modes: Chars = inline(16)
    counts: Bytes = inline(32)
    residual: Residual = inline()
    prediction: Bytes = inline(PIXEL_COUNT)
    coefficients: Floats = inline(27, 16)  # laid out like the levels, and orthonormal
    energies: Floats = inline(27)


class Analysis(Struct):
    """What is known of a macroblock before it is coded."""

    motion: int  # between the source pictures
    innovation: float  # the mean squared error that this motion leaves, smoothed over time
    importance: float  # what a unit of error here will cost over this frame and later ones
    must_be_intra: bool
    copy_error: float  # squared error of repeating the reference, luma and chroma
    copy_drift: float
    settled_distortion: float  # what was left when its modes were last weighed, and at which lambda
    settled_lambda: float


class MacroblockCoder(Struct):
    state: SliceState = inline()
    writer: BitWriter = inline()
    effort: SearchEffort
    whole_pixel_motion: bool
    source: Picture
    references: Array[Reference] = inline(MAX_REFERENCES)  # newest first
    reference_count: int
    drift: Drift
    analyses: Array[Analysis]
    # The macroblock at hand.
    address: int
    lambda_mode: float  # the squared error that one bit is worth
    lambda_motion: float  # its root, for absolute errors
    drift_weight: float
    qp: int
    skip_run: int
    pixels: Bytes = inline(PIXEL_COUNT)
    best: Candidate
    trial: Candidate


@inlined
def has_qp(candidate: Candidate) -> bool:
    return candidate.kind == I_16X16 or candidate.residual.luma_pattern != 0 or candidate.residual.chroma_pattern != 0


@inlined
def keep_better(coder: MacroblockCoder) -> None:
    if coder.trial.cost < coder.best.cost:
        coder.best, coder.trial = coder.trial, coder.best
