"""`softcast:group=N`: SoftCast's linear least-squares decoder."""

from pydantic import Field

from ...common.codecs.interface import MAX_GROUP_FRAMES
from ...common.softcast import decoder, transform
from ..decoding import Decoding, VideoDecoder
from .plugin import SymbolDecoder


class SoftCast(Decoding):
    """The decoding of scheme `softcast`."""

    name = "softcast"
    group: int = Field(1, ge=1, le=MAX_GROUP_FRAMES)

    def decoder(self) -> VideoDecoder:
        return SymbolDecoder(decoder, "yuv", self.group)

    def warm_up(self) -> None:
        transform.warm_up()
