"""All that the distortion estimates need to know of one coded picture."""

from ....common.h264.picture import Picture
from ....common.jit.memory import Floats
from ....common.jit.struct import Struct


class CodedPicture(Struct):
    source: Picture
    reconstruction: Picture  # with the modes and motion chosen
    concealed: Picture  # what the receiver would make of each macroblock if it were lost, and with which motion
    loss: Floats  # each macroblock's probability of being lost
    expected_error: Floats  # out: each macroblock's squared luma error at the receiver
