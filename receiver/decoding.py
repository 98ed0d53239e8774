"""What the receiver needs of a video decoder, and the registry that finds one by its spec."""

import importlib
import pkgutil
import re
from abc import ABC, abstractmethod
from collections.abc import Iterable
from functools import lru_cache
from typing import ClassVar, NamedTuple, Self

import numpy as np
from numpy.typing import NDArray

from ..common.codecs.interface import MAX_GROUP_FRAMES
from ..common.errors import unknown_name
from ..common.spec import Parameters, parse_arguments, split_spec
from ..common.video.frame import Frame, VideoFormat

_DECODERS = f"{__package__}.decoders"  # found by name, since each of them imports this module


class ReceivedFrame(NamedTuple):
    """What is in hand of one frame."""

    packets: list[tuple[int, bytes]]  # unwrapped sequence number and payload, in order
    has_start: bool  # it is certain that nothing is missing before the first
    has_rest: bool  # nothing is missing after the first
    number: int = 0  # in a described stream, the frame's place since its decoder started

    @property
    def complete(self) -> bool:
        return self.has_start and self.has_rest

    @property
    def was_empty(self) -> bool:
        """The sender sent nothing for this frame."""
        return self.complete and not self.packets


class Picture(NamedTuple):
    """A decoded frame, with the macroblocks that were concealed where the decoder tells them."""

    frame: Frame
    concealed_map: NDArray[np.bool_] | None = None


class VideoDecoder(ABC):
    """Turns the payloads of one frame after another into pictures."""

    needs_key_frame: bool = False
    waits_for_late_frames: ClassVar[bool] = False  # and then catches up, rather than going on without them

    def start(self, video: VideoFormat) -> None:  # noqa: B027
        """Called before the first frame of a described stream, for a codec whose packets do not state their size."""

    @abstractmethod
    def decode(self, received: ReceivedFrame) -> Picture | None:
        """The next frame's picture, or None if there is none to show. Called for every frame, however little came."""

    def look_ahead(self, frames: Iterable[ReceivedFrame]) -> bool:
        """See the frames that are in hand and not yet decoded. Returns whether they hold what earlier ones lacked."""
        return False

    def snapshot(self) -> Self | None:
        """An independent copy, from which to decode again when a late packet comes. None if that cannot be done."""
        return None

    def flush(self) -> list[Picture]:
        """The pictures that are still held back for reordering, at the end of a stream."""
        return []


class Decoding(Parameters):
    """A subclass with a `name` is a kind of decoder, and its fields are the options in `name:key=value`."""

    name: ClassVar[str]

    @abstractmethod
    def decoder(self) -> VideoDecoder:
        """A new decoder for one stream."""

    def warm_up(self) -> None:
        """Compile or load whatever the first frame would otherwise wait for."""


@lru_cache(maxsize=16)
def group_frames_of(spec: str) -> int:
    """How many frames a spec's decoder takes together, by its option `group`. Each is given the packets of them all."""
    stated = re.search(r"[:,]group=([0-9]{1,2})(,|$)", spec)
    return min(max(int(stated[1]), 1), MAX_GROUP_FRAMES) if stated else 1


def shipped_decodings() -> list[str]:
    """The names of the decoders in decoders/."""
    return [module.name for module in pkgutil.iter_modules(importlib.import_module(_DECODERS).__path__)]


def parse_decoding(spec: str) -> Decoding:
    """The Decoding that a spec names. Only that decoder is imported. Raises InputError."""
    name, arguments = split_spec(spec)
    if name in shipped_decodings():
        importlib.import_module(f"{_DECODERS}.{name}")
    known = {kind.name: kind for kind in Decoding.__subclasses__()}
    if name not in known:
        raise unknown_name("decoder", name, {*known, *shipped_decodings()})
    return known[name].from_user(parse_arguments(arguments))
