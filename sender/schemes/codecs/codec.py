"""What the two kinds of codec have in common."""

import zlib
from typing import ClassVar

from ....common.codecs.interface import Pixels
from ....common.errors import InputError
from ....common.extension import Extension, name_of, spec_of
from ...scheme import Scheme

_MAX_NAME_CHARACTERS = 24  # the name is sent in every description of the stream


class Codec(Scheme, Extension):
    """A scheme that brings its own `encode` and `decode`."""

    pixels: ClassVar[Pixels] = "rgb"

    def decoding(self) -> str:
        """Private. The spec holds no settings, so a packet can only pick among the codecs that the receiver has."""
        name = "".join(filter(str.isalnum, name_of(self)))[:_MAX_NAME_CHARACTERS]
        return f"plugin:id={name}-{zlib.crc32(spec_of(self).encode()):08x}"

    def _check_pixels(self) -> None:
        if self.pixels not in ("rgb", "yuv"):
            raise InputError(f"{type(self).__name__}.pixels must be 'rgb' or 'yuv', not {self.pixels!r}")
