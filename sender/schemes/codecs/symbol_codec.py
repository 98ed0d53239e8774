"""A codec from frames to complex symbols, which cross the channel without a code."""

from abc import abstractmethod
from collections import deque
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from pydantic import Field

from ....common.codecs.interface import MAX_GROUP_FRAMES, CodecContext, ReceivedSymbols, context_of
from ....common.codecs.pictures import group_for_codec
from ....common.errors import InputError
from ....common.extension import call, mistake, name_of
from ....common.video.frame import Frame
from ...coder import CodedFrame, Coder, FrameRequest, Payload
from ...scheme import StreamSettings
from .codec import Codec
from .symbol_budget import SymbolBudget, SymbolPlanner

_MAX_GROUP_S = 1.25  # a frame is shown two groups after its capture, and a run is scored at most 3 s behind


class SymbolCodec(Codec):
    """A codec of your own that makes complex symbols, as SoftCast and learned joint source-channel codes do.

    Its fields are its settings. A subclass with a `name` can also be written as a spec, `name:key=value`.
    """

    links = ("radio",)
    group_frames: int = Field(1, description="How many frames are coded together.")

    @abstractmethod
    def encode(
        self, frames: Any, budget: SymbolBudget, context: CodecContext, /
    ) -> ArrayLike | tuple[ArrayLike, bytes]:
        """A group of frames as symbols, which are then scaled to a mean power of one. Side information may follow."""

    @abstractmethod
    def decode(self, received: ReceivedSymbols, context: CodecContext, /) -> Any:
        """The group's frames, or None to leave the last picture. It is not called if none of the symbols arrived."""

    def coder(self, settings: StreamSettings) -> Coder:
        """Private."""
        self._check_pixels()
        name, longest = name_of(self), min(max(int(_MAX_GROUP_S * settings.video.fps), 1), MAX_GROUP_FRAMES)
        if not settings.accounting.counts_symbols:
            raise InputError(f"scheme {name} sends symbols, so it needs a symbol_rate or a bandwidth_ratio")
        if settings.max_wire_bps:
            raise InputError(f"scheme {name} sends symbols, not bits, so a bitrate does not apply")
        if not 1 <= self.group_frames <= longest:
            raise InputError(f"scheme {name}: group_frames is from 1 to {longest} here, not {self.group_frames}")
        return _SymbolCoder(self, settings)

    def decoding(self) -> str:
        """Private."""
        return f"{super().decoding()},group={self.group_frames}"


class _SymbolCoder(Coder):
    """Codes a group once its last frame has come, and sends an equal share of it in each of the next frame periods."""

    def __init__(self, codec: SymbolCodec, settings: StreamSettings) -> None:
        self._codec, self._video, self._size = codec, settings.video, codec.group_frames
        self.delay_frames = self._size - 1
        self._planner = SymbolPlanner(settings, codec.decoding(), self.delay_frames)
        self._planner.budget(settings.bitrate_bps, self._size)  # refuses too small a one before the stream starts
        self._symbol_rate = settings.bitrate_bps
        self._memory: dict[str, Any] = {}
        self._gathered: dict[int, Frame] = {}
        self._unsent: deque[int] = deque()
        self._shares: dict[int, list[Payload]] = {}

    def encode(self, frame: Frame, request: FrameRequest) -> CodedFrame:
        if self._gathered and min(self._gathered) // self._size != request.index // self._size:
            self._code_group()
        self._gathered[request.index], self._symbol_rate = frame, request.nominal_bps or self._symbol_rate
        self._unsent.append(request.index)
        if (request.index + 1) % self._size == 0:
            self._code_group()
        return CodedFrame([], b"")

    def finish(self, coded: CodedFrame) -> CodedFrame:
        index = self._unsent.popleft()
        if index in self._gathered:  # the stream has ended within a group
            self._code_group()
        return replace(coded, payloads=self._shares.pop(index))

    def _code_group(self) -> None:
        """Encode the frames gathered so far, and cut their symbols into each frame's share.

        A frame that the sender dropped is replaced by its neighbour, and its share of the symbols is lost.
        """
        gathered, self._gathered = self._gathered, {}
        indices = range(min(gathered) // self._size * self._size, max(gathered) + 1)
        frames = [gathered[min(known for known in gathered if known >= index)] for index in indices]
        budget = self._planner.budget(self._symbol_rate, len(frames))
        context = context_of(self._video, indices.start, indices.start == 0, self._memory)
        answer = call(self._codec, "encode", group_for_codec(frames, self._codec.pixels), budget, context)
        shares = self._planner.shares(*self._checked(answer, budget), self._symbol_rate, len(frames))
        self._shares |= {index: share for index, share in zip(indices, shares, strict=True) if index in gathered}

    def _checked(self, answer: Any, budget: SymbolBudget) -> tuple[NDArray[np.complex128], bytes | None]:
        """The symbols, at a mean power of one, and the side information."""
        has_side = isinstance(answer, tuple) and len(answer) == 2 and isinstance(answer[1], bytes | bytearray)
        symbols, side = (answer[0], bytes(answer[1])) if has_side else (answer, None)
        if not (isinstance(symbols, np.ndarray) and symbols.dtype.kind == "c" and symbols.ndim == 1):
            raise mistake(self._codec, "encode", "a 1-D array of complex numbers, alone or with bytes", answer)
        place, allowed = f"{type(self._codec).__name__}.encode", budget.symbols(len(side or b""))
        if side and not allowed:
            raise InputError(f"{place}: {len(side)} bytes of side information leave no symbols; raise the budget")
        if len(symbols) > allowed:
            beside = f" beside {len(side)} bytes of side information" if side else ""
            raise InputError(f"{place} returned {len(symbols)} symbols, and the budget allows {allowed}{beside}")
        if not np.isfinite(symbols).all():
            raise InputError(f"{place} returned symbols that are infinite or not numbers")
        symbols = symbols.astype(np.complex128)
        power = np.vdot(symbols, symbols).real / max(len(symbols), 1)
        return symbols / np.sqrt(power or 1.0), side or None
