"""Video usability information (annex E): what an SPS says about showing its pictures."""

import contextlib
from fractions import Fraction
from typing import NamedTuple

from ..video.frame import Colour
from .header_bits import DamagedStream, HeaderReader, HeaderWriter

_EXTENDED_ASPECT_RATIO = 255
_UNSPECIFIED_VIDEO_FORMAT = 5


class Usability(NamedTuple):
    """The fields that we use."""

    fps: Fraction | None = None
    colour: Colour = Colour()
    full_range: bool = False


def parse_usability(reader: HeaderReader) -> Usability:
    """Read the VUI, from its present flag on. Some encoders cut it short, and what came before still counts."""
    found = Usability()
    with contextlib.suppress(DamagedStream):
        if not reader.flag():
            return found
        if reader.flag() and reader.bits(8) == _EXTENDED_ASPECT_RATIO:
            reader.bits(32)
        if reader.flag():  # overscan
            reader.flag()
        if reader.flag():  # video signal type
            reader.bits(3)
            found = found._replace(full_range=reader.flag())
            if reader.flag():
                found = found._replace(colour=Colour(reader.bits(8), reader.bits(8), reader.bits(8)))
        if reader.flag():  # chroma location
            reader.unsigned()
            reader.unsigned()
        if reader.flag():
            tick, time_scale = reader.bits(32), reader.bits(32)
            found = found._replace(fps=Fraction(time_scale, 2 * tick) if tick and time_scale else None)
    return found


def write_usability(writer: HeaderWriter, usability: Usability, max_references: int) -> None:
    """Write the VUI: the colours, the frame rate, and the promise that a player need hold no picture back."""
    fps, colour, full_range = usability
    writer.flags(True, False, False, True)  # present; no aspect ratio or overscan; the video signal type
    writer.bits(_UNSPECIFIED_VIDEO_FORMAT, 3)
    writer.flags(full_range, colour != Colour())
    for code in colour if colour != Colour() else ():
        writer.bits(code, 8)
    writer.flags(False, fps is not None)  # no chroma location
    if fps is not None:
        fps = fps.limit_denominator(100_000)
        writer.bits(fps.denominator, 32)
        writer.bits(2 * fps.numerator, 32)
        writer.flags(True)  # fixed frame rate
    writer.flags(False, False, False, True, True)  # no HRD or pic_struct; restrictions; vectors cross edges
    # No limits on picture or macroblock size, the range of vectors, no reordering, the pictures to store.
    for value in (0, 0, 15, 15, 0, max_references):
        writer.unsigned(value)
