"""What encoder and decoder both keep while they work through a slice."""

from ..jit.kernel import inlined
from ..jit.memory import Bytes, fill
from ..jit.struct import Struct, inline
from .cabac_initial_states import I_SLICE_TABLE
from .macroblock import Macroblock
from .neighbours import Neighbours, find_neighbours
from .picture import Picture, chroma_at, luma_at
from .scaling import Scaling, scaling_for
from .slice_header import SliceHeader


class SliceState(Struct):
    """A slice's header fields as kernels need them, and the place of the macroblock at hand."""

    picture: Picture
    number: int  # differs from that of every other slice of the picture
    is_intra: bool
    constrained_intra: bool
    qp: int  # of the last macroblock that had one
    filter_mode: int
    alpha_offset: int
    beta_offset: int
    chroma_qp_offset: int
    cr_qp_offset: int
    cabac: bool
    context_table: int  # which of CABAC's initial states apply
    allows_8x8: bool
    scaling: Scaling
    # The macroblock at hand.
    x: int
    y: int
    macroblock: Macroblock
    luma: Bytes
    chroma: Bytes
    near: Neighbours = inline()


def begin_slice(state: SliceState, header: SliceHeader, number: int) -> None:
    """Copy into `state` the fields of a slice's header and parameter sets."""
    pps = header.pps
    state.number, state.is_intra, state.qp = number, header.is_intra, header.qp
    state.filter_mode = header.filter_mode
    state.alpha_offset, state.beta_offset = header.alpha_offset, header.beta_offset
    state.constrained_intra, state.cabac, state.allows_8x8 = pps.constrained_intra, pps.cabac, pps.transform_8x8
    state.chroma_qp_offset = pps.chroma_qp_offset
    state.cr_qp_offset = pps.chroma_qp_offset if pps.cr_qp_offset is None else pps.cr_qp_offset
    state.context_table = I_SLICE_TABLE if header.is_intra else header.cabac_init_idc
    state.scaling = scaling_for(header.sps.scaling_lists, pps.scaling_lists)


@inlined
def locate_macroblock(state: SliceState, address: int) -> None:
    """Make this the macroblock at hand. Unless it is skipped, `load_neighbours` must follow."""
    picture = state.picture
    mb_y = address // picture.width_mbs
    mb_x = address - mb_y * picture.width_mbs
    state.x, state.y = 16 * mb_x, 16 * mb_y
    state.luma, state.chroma = luma_at(picture, 16 * mb_x, 16 * mb_y), chroma_at(picture, 8 * mb_x, 8 * mb_y)
    macroblock = state.macroblock = picture.macroblocks[address]
    macroblock.slice_number, macroblock.qp, macroblock.filter_mode = state.number, state.qp, state.filter_mode
    macroblock.alpha_offset, macroblock.beta_offset = state.alpha_offset, state.beta_offset
    macroblock.chroma_qp_offset, macroblock.cr_qp_offset = state.chroma_qp_offset, state.cr_qp_offset
    macroblock.transform_8x8, macroblock.traits = False, 0
    fill(macroblock.motion_differences, 0, 16)
    find_neighbours(state.near, picture, address, mb_x)
