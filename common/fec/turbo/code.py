"""The turbo code as a channel code."""

from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from ..block_code import BlockCode
from ..codes import CodeFamily, RadioCode, punctured_rates
from ..soft import Bits, Soft
from ..tables import TableRecipe
from . import decoder, encoder
from .interleaver import MAX_TURBO_BITS, MIN_TURBO_BITS
from .puncturing import codeword_bits


class TurboCode(BlockCode):
    """The UMTS turbo code, punctured to the rates from 8/9 to 8/24."""

    name = CodeFamily.TURBO
    rates = punctured_rates(name, 24)
    min_block_bits, max_block_bits = MIN_TURBO_BITS, MAX_TURBO_BITS
    is_rate_compatible = True
    table_path = Path(__file__).with_name("error_rates_turbo.json")
    table_recipe = TableRecipe(
        block_bits=(40, 80, 160, 320, 640, 1280, 2560, 5112),
        bits_per_point=12e6,
        floor_stretch=2,  # below what we can afford to simulate, a curve bends into its floor and halves its slope
        neighbours=4,  # interleavers of neighbouring sizes have quite different error floors
    )

    def _codeword_bits(self, code: RadioCode, block_bits: int) -> int:
        return codeword_bits(code, block_bits)

    def _encode_blocks(self, code: RadioCode, blocks: Bits) -> Bits:
        return encoder.encode(code, blocks)

    def _decode_blocks(
        self, code: RadioCode, soft: Soft, block_bits: int, crc_bytes: int
    ) -> tuple[Bits, NDArray[np.bool_]]:
        return decoder.decode(code, soft, block_bits, crc_bytes)
