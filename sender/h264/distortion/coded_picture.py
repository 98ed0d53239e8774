"""All that the distortion estimates need to know of one coded picture."""

from ....common.h264.macroblock import Macroblock
from ....common.h264.picture import Picture
from ....common.jit.kernel import inlined
from ....common.jit.memory import Floats
from ....common.jit.struct import Array, Struct
from .drift import Drift


class ListedDrift(Struct):
    """The drift of one entry of a reference list."""

    drift: Drift


class CodedPicture(Struct):
    """The input and output of one step of an estimate."""

    source: Picture
    reconstruction: Picture  # with the modes and motion chosen
    concealed: Picture  # what the receiver would make of each macroblock if it were lost, and with which motion
    references: Array[ListedDrift]  # by reference index
    previous: Array[ListedDrift]  # one entry: the picture shown before, from which losses are concealed
    loss: Floats  # each macroblock's probability of being lost
    expected_error: Floats  # out: each macroblock's squared luma error at the receiver


@inlined
def has_one_motion(macroblock: Macroblock) -> bool:
    """Whether all four quarters have the same vector and reference."""
    motion, index = macroblock.motion, macroblock.reference_index
    return motion[0] == motion[3] == motion[12] == motion[15] and index[0] == index[3] == index[12] == index[15]
