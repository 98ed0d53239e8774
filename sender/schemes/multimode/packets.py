"""A coded frame, and how it is cut into packets."""

import math
from collections.abc import Iterator
from functools import cached_property
from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from ....common.fec.registry import coded_bits
from ....common.jit.kernel import kernel
from ....common.jit.memory import Bytes, Longs
from ....common.multimode.blocks import COEFFICIENTS, Grid, blocks_of
from ....common.multimode.codebook import Codebook
from ....common.multimode.design import MODE_CODE, Design
from ....common.multimode.layout import Layout
from ....common.multimode.protection import class_starts, protect_classes
from ....common.multimode.tables import Tables, tables_of
from ...coder import MAX_PAYLOAD_BYTES, Payload
from ...scheme import Slicing
from .mode_decision import CodedBlocks

_PLANNED_FILL = 0.9  # of a packet, since its size is known only roughly until it is written


def air_bits(payload: Payload) -> int:
    """A packet's bits after channel coding, with its trailer."""
    return coded_bits(MODE_CODE, len(payload.data)) + (len(payload.trailer.bits) if payload.trailer else 0)


class CodedPicture:
    """The modes and quantised coefficients of one frame."""

    def __init__(
        self, codebook: Codebook, grid: Grid, design: Design, is_intra: bool, components: list[CodedBlocks]
    ) -> None:
        self._codebook, self._grid = codebook, grid
        self.design, self.is_intra, self.components = design, is_intra, components

    @cached_property
    def mb_bits(self) -> NDArray[np.float64]:
        """About how many bits each macroblock will take on the air."""
        luma, chroma = (
            choices.rates[coded.modes].reshape(self._grid.mb_count, -1).sum(axis=1)
            for coded, choices in zip(self.components, self.design.sets_for(self.is_intra), strict=True)
        )
        return luma + chroma

    def packets(self, slicing: Slicing) -> Iterator[tuple[range, Payload]]:
        """Each packet, with the macroblocks that it holds."""
        limit_bits = 8 * min(slicing, MAX_PAYLOAD_BYTES) if isinstance(slicing, int) else 8 * MAX_PAYLOAD_BYTES
        mb_count = self._grid.mb_count
        if slicing == "row":
            edges = range(0, mb_count + 1, self._grid.shape[1])
        else:
            ends = np.cumsum(self.mb_bits)
            count = max(math.ceil(ends[-1] / (_PLANNED_FILL * limit_bits)), 1)
            edges = sorted({0, *np.searchsorted(ends, ends[-1] * np.arange(1, count) / count).tolist(), mb_count})
        for start, end in pairwise(edges):
            yield from self._within(range(start, end), limit_bits)

    def _within(self, macroblocks: range, limit_bits: int) -> Iterator[tuple[range, Payload]]:
        """These macroblocks as one packet, or halved until each part fits."""
        payload = self._payload(macroblocks)
        if air_bits(payload) <= limit_bits or len(macroblocks) == 1:
            yield macroblocks, payload
        else:
            half = len(macroblocks) // 2
            yield from self._within(macroblocks[:half], limit_bits)
            yield from self._within(macroblocks[half:], limit_bits)

    def _payload(self, macroblocks: range) -> Payload:
        spans = [(coded, blocks_of(component, macroblocks)) for component, coded in enumerate(self.components)]
        layout = Layout(self.is_intra, self.design, macroblocks, [coded.modes[span] for coded, span in spans])
        sizes = layout.class_sizes()
        bits, cursors = np.empty(sizes.sum(), np.uint8), class_starts(sizes)
        for (coded, span), modes, choices in zip(spans, layout.modes, layout.sets, strict=True):
            _sort_bits(
                tables_of(choices, self._codebook.quantisers), modes, coded.words[span], len(modes), cursors, bits
            )
        data = layout.serialize(self._codebook, self._grid.mb_count)
        return Payload(data, MODE_CODE, trailer=protect_classes(bits, sizes))


@kernel
def _sort_bits(tables: Tables, modes: Bytes, words: Bytes, count: int, cursors: Longs, bits: Bytes) -> None:
    """Puts every bit with the others of its class. `cursors` holds the place of each class's next."""
    for block in range(count):
        mode = tables.modes[modes[block]]
        for slot in range(mode.slot_count):
            at = cursors[mode.slot_classes[slot]]
            cursors[mode.slot_classes[slot]] = at + 1
            bits[at] = words[block * COEFFICIENTS + mode.slot_words[slot]] >> mode.slot_shifts[slot] & 1
