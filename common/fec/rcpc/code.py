"""An RCPC family as a channel code."""

from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from ..block_code import BlockCode
from ..codes import RadioCode
from ..crc import check_crcs
from ..soft import Bits, Soft
from ..tables import TableRecipe
from . import viterbi
from .puncturing import codeword_bits, rates_of


class RcpcCode(BlockCode):
    """The RCPC code `rcpc4` or `rcpc6`."""

    is_rate_compatible = True
    # Short blocks suffice, since a long one fails as several short ones do.
    table_recipe = TableRecipe(block_bits=(24, 96, 400), bits_per_point=4e6, has_bit_errors=True)

    def __init__(self, name: str) -> None:
        self.name, self.rates = name, rates_of(name)
        self.table_path = Path(__file__).with_name(f"error_rates_{name}.json")

    def _codeword_bits(self, code: RadioCode, block_bits: int) -> int:
        return codeword_bits(code, block_bits)

    def _encode_blocks(self, code: RadioCode, blocks: Bits) -> Bits:
        return viterbi.encode(code, blocks)

    def _decode_blocks(
        self, code: RadioCode, soft: Soft, block_bits: int, crc_bytes: int
    ) -> tuple[Bits, NDArray[np.bool_]]:
        blocks = viterbi.decode(code, soft, block_bits)
        return blocks, check_crcs(blocks, crc_bytes)
