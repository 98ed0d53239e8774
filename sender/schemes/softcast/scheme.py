"""The analog baseline, after Jakubczak and Katabi, "A cross-layer design for scalable mobile video"."""

import math
from bisect import bisect_left
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray
from pydantic import Field

from ....common.codecs.interface import CodecContext, ReceivedSymbols
from ....common.softcast import decoder
from ....common.softcast.metadata import MAX_GRID, Metadata, gains_for, level_of, scale_steps_for
from ....common.softcast.transform import HADAMARD, SPREAD, chunks_of, spectrum, warm_up
from ...coder import Coder
from ...scheme import StreamSettings
from ..codecs.symbol_budget import SymbolBudget
from ..codecs.symbol_codec import SymbolCodec

_CHUNK_SIDE = 20  # the best for Hall in QCIF and CIF: smaller chunks fit the spectrum better, and cost more metadata


class SoftCast(SymbolCodec):
    """A 3-D DCT whose strongest chunks are scaled and sent as I and Q values, so that quality follows the SNR."""

    name = "softcast"
    pixels = "yuv"
    group_frames: int = Field(8, description="How many frames are transformed together.")
    grid: int | None = Field(None, ge=1, le=MAX_GRID, description="Chunks along each side. By default 16 for CIF.")

    def encode(self, frames: Any, budget: SymbolBudget, context: CodecContext) -> tuple[NDArray[np.complex128], bytes]:
        means = tuple(round(plane.mean()) for plane in frames)
        spectra = [spectrum(plane - np.float32(mean)) for plane, mean in zip(frames, means, strict=True)]
        grid = self.grid or min(max(round(math.sqrt(context.width * context.height) / _CHUNK_SIDE), 1), MAX_GRID)
        layout = chunks_of(len(frames[0]), context.height, context.width, grid)
        chunks = [spectra[plane][place].ravel() for plane, place in layout]
        metadata, count = _selection(chunks, Metadata(grid, means, {}), budget)
        kept = [chunks[place] for place in metadata.ranked]
        values = np.concatenate([*kept, np.zeros(count)])[:count]
        values *= gains_for(metadata.variances(list(map(len, kept)), count))
        # Each block takes one value from every sixteenth of the ranking, and leaves one in every sixteenth of the air.
        symbols = (HADAMARD @ values.reshape(SPREAD, -1)).ravel().view(np.complex128)
        power = 2 * float(values @ values) / max(count, 1)
        return symbols, replace(metadata, scale_steps=scale_steps_for(power)).serialize()

    def decode(self, received: ReceivedSymbols, context: CodecContext) -> Any:
        return decoder.decode(received, context)

    def coder(self, settings: StreamSettings) -> Coder:
        warm_up()
        return super().coder(settings)

    def decoding(self) -> str:
        return f"softcast:group={self.group_frames}"


def _selection(chunks: list[NDArray[np.float32]], bare: Metadata, budget: SymbolBudget) -> tuple[Metadata, int]:
    """The metadata of the chunks to send, and how many real values fit beside it.

    The chunks are the fewest of the strongest that fill the symbols which their own metadata leaves.
    """
    variances = np.array([chunk @ chunk / len(chunk) for chunk in chunks])
    ranking = np.argsort(-variances, kind="stable").tolist()
    filled = np.cumsum([len(chunks[place]) for place in ranking])
    most = min(int(np.searchsorted(filled, 2 * budget.symbols())) + 1, len(chunks))
    levels = [(place, level_of(float(variances[place]))) for place in ranking[:most]]

    def plan(last: int) -> tuple[Metadata, int]:
        metadata = replace(bare, levels=dict(levels[: last + 1]))
        return metadata, 2 * budget.symbols(len(metadata.serialize())) // SPREAD * SPREAD

    return plan(bisect_left(range(most - 1), True, key=lambda last: filled[last] >= plan(last)[1]))
