"""A channel code made from an encoder and a decoder of plain blocks of bits.

This adds what the two lack: segmentation, CRCs, the uncoded rate, and forecasts from a simulated table.
"""

from abc import abstractmethod
from collections.abc import Iterable, Sequence
from functools import cached_property
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .codes import Part, RadioCode
from .crc import append_crcs, check_crcs
from .framing import MAX_CODED_PAYLOAD_BYTES, Framing, frame_payload
from .interface import ChannelCode
from .soft import Bits, Soft, antipodal
from .tables import ErrorTable, TableRecipe, uncoded_loss_probabilities, uncoded_loss_probability


class BlockCode(ChannelCode):
    """The base of the turbo and RCPC codes, and of users' codes.

    A subclass writes the three abstract methods, which see neither the uncoded rate nor a modulation.
    """

    min_block_bits = 0
    max_block_bits: int | None = None
    is_rate_compatible = False  # a weaker codeword is a prefix of every stronger one
    table_path: Path
    table_recipe: TableRecipe

    @abstractmethod
    def _codeword_bits(self, code: RadioCode, block_bits: int) -> int: ...

    @abstractmethod
    def _encode_blocks(self, code: RadioCode, blocks: Bits) -> Bits: ...

    @abstractmethod
    def _decode_blocks(
        self, code: RadioCode, soft: Soft, block_bits: int, crc_bytes: int
    ) -> tuple[Bits, NDArray[np.bool_]]: ...

    def codeword_bits(self, code: RadioCode, block_bits: int) -> int:
        """The length of one block's codeword, tail included."""
        return block_bits if code.uncoded else self._codeword_bits(code.on(1), block_bits)

    def encode_blocks(self, code: RadioCode, blocks: Bits) -> Bits:
        """A codeword for each row of bits, with no CRC added."""
        return blocks if code.uncoded else self._encode_blocks(code.on(1), np.ascontiguousarray(blocks))

    def decode_blocks(
        self, code: RadioCode, soft: Soft, block_bits: int, crc_bytes: int = 0
    ) -> tuple[Bits, NDArray[np.bool_]]:
        """The decoded block for each row of soft values, and whether each passes its CRC."""
        if code.uncoded:
            blocks = (soft < 0).view(np.uint8)
            return blocks, check_crcs(blocks, crc_bytes)
        return self._decode_blocks(code.on(1), np.ascontiguousarray(soft), block_bits, crc_bytes)

    def framing(self, code: RadioCode, payload_bytes: int) -> Framing:
        if code.uncoded:
            return frame_payload(payload_bytes)
        return frame_payload(payload_bytes, self.min_block_bits, self.max_block_bits)

    def shape(self, code: RadioCode, payload_bytes: int) -> tuple[int, int]:
        frame = self.framing(code, payload_bytes)
        return frame.blocks, self.codeword_bits(code, frame.block_bits)

    def encode(self, code: RadioCode, payload: bytes, span: range) -> Bits:
        frame = self.framing(code, len(payload))
        data = np.frombuffer(payload.ljust(frame.blocks * frame.data_bytes, b"\0"), np.uint8)
        blocks = np.zeros((frame.blocks, frame.block_bits), np.uint8)
        blocks[:, : 8 * frame.data_bytes] = np.unpackbits(data).reshape(frame.blocks, -1)
        append_crcs(blocks, frame.crc_bytes)
        return self.encode_blocks(code, blocks)[:, span.start : span.stop]

    def decode(self, code: RadioCode, payload_bytes: int, soft: Soft) -> bytes | None:
        frame = self.framing(code, payload_bytes)
        blocks, passed = self.decode_blocks(code, soft, frame.block_bits, frame.crc_bytes)
        return np.packbits(blocks[:, : 8 * frame.data_bytes]).tobytes()[:payload_bytes] if passed.all() else None

    def further_parity(self, sent: Sequence[Part], payload_bytes: int) -> Iterable[Part]:
        """The parts that could follow: the step to each stronger rate, or a repeat of the codeword at any rate."""
        held = self.combined(sent, payload_bytes, 0).on(1)
        if held.uncoded or not self.is_rate_compatible:
            return [sent[0]]
        codes = [code for code in self.rates if not code.uncoded]
        return [*(Part(code, held) for code in codes if code.rate < held.rate), *map(Part, codes)]

    def span(self, part: Part, payload_bytes: int) -> range | None:
        code, after = part.code, part.after
        is_weaker = after and after.family == self.name and code.rate < after.rate < 1
        if after and is_weaker and self.is_rate_compatible and part == Part(code, after):
            return range(self.shape(after, payload_bytes)[1], self.shape(code, payload_bytes)[1])
        return super().span(part, payload_bytes)

    def shares_codeword(self, first: RadioCode, later: RadioCode) -> bool:
        return first.rate == later.rate or (self.is_rate_compatible and not first.uncoded and not later.uncoded)

    @cached_property
    def table(self) -> ErrorTable:
        return self.read_table()

    def read_table(self) -> ErrorTable:
        framings = [self.framing(self.rates[-1], size) for size in range(MAX_CODED_PAYLOAD_BYTES + 1)]
        return ErrorTable(self.table_path, framings)

    def loss_probabilities(
        self, code: RadioCode, payload_bytes: ArrayLike, esn0_db: ArrayLike, hard: bool
    ) -> NDArray[np.float64]:
        if code.uncoded:
            return uncoded_loss_probabilities(payload_bytes, esn0_db)
        return self.table.loss_probabilities(code.on(1), payload_bytes, esn0_db, hard)

    def loss_probability(self, code: RadioCode, payload_bytes: int, esn0_db: float, hard: bool) -> float:
        if code.uncoded:
            return uncoded_loss_probability(payload_bytes, esn0_db)
        return self.table.loss_probability(code.on(1), payload_bytes, esn0_db, hard)

    def warm_up(self) -> None:
        for code in (self.rates[0], self.rates[-1]):
            self.decode(code, 1, antipodal(self.encode(code, b"\0", range(self.shape(code, 1)[1]))))
            self.loss_probability(code, 1, 0.0, False)
