"""What follows a picture's slices: the deblocking filter, and measuring what the coding has lost."""

from ....common.h264.deblocking import deblock_rows
from ....common.h264.picture import Picture, luma_at, prefetch_ahead
from ....common.h264.pixel_cost import macroblock_squared_error
from ....common.jit.kernel import kernel
from ....common.jit.memory import Floats
from .analysis import chroma_squared_error


@kernel
def finish_rows(picture: Picture, source: Picture, luma_errors: Floats, first_row: int, end_row: int) -> int:
    """Filter these rows of macroblocks and set each one's squared luma error. Returns their squared chroma error."""
    chroma_error, stride = 0, picture.stride
    for row in range(first_row, end_row + 1):
        if row < end_row:
            deblock_rows(picture, row, row + 1)
        for column in range(picture.width_mbs if row > first_row else 0):  # the row above is now final
            x, y = 16 * column, 16 * (row - 1)
            error = macroblock_squared_error(luma_at(source, x, y), stride, luma_at(picture, x, y), stride)
            luma_errors[(row - 1) * picture.width_mbs + column] = error
            prefetch_ahead(source, x, y)
            chroma_error += chroma_squared_error(source, picture, x, y)
    return chroma_error
