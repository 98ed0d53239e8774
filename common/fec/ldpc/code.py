"""The NR LDPC code as a channel code. A payload is a transport block."""

import math
from collections.abc import Iterable, Sequence
from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..codes import WHOLE_SIXTEENTHS, CodeFamily, Part, RadioCode
from ..crc import CRC_BITS
from ..interface import ChannelCode
from ..soft import Bits, Soft, antipodal
from ..tables import any_failures
from . import transport_block
from .graph import PUNCTURED_COLUMNS
from .mcs import QAM_RATES, RATES
from .transport_block import REDUNDANCY_VERSIONS, Segmentation, layout, transport_crc
from .waterfall import Blocks, Waterfall, shipped_waterfall

# The lengths that a retransmission may have, in sixteenths of the first transmission.
_PARITY_LENGTHS = (2, 3, 4, 6, 8, 12, 16, 24, 32)
_REPEAT_LENGTHS = (16, 24, 32, 48, 63)
_SEGMENTED_BYTES = 500  # makes several code blocks at the lowest rate, so that warming up loads every kernel


class LdpcCode(ChannelCode):
    """The LDPC code of 5G NR, with the rates and modulations of its MCS tables."""

    name = CodeFamily.LDPC
    rates, qam_rates = RATES, QAM_RATES
    takes_llrs = True

    def shape(self, code: RadioCode, payload_bytes: int) -> tuple[int, int]:
        segments = _segmentation(code, payload_bytes)
        return segments.blocks, _whole_symbols(_sent_bits(segments, code.rate), code)

    def encode(self, code: RadioCode, payload: bytes, span: range) -> Bits:
        count = _transport_bits(code.rate, len(payload))
        bits = np.unpackbits(np.frombuffer(payload.ljust(count // 8, b"\0"), np.uint8))
        return transport_block.encode(bits, code.rate, span)

    def decode(self, code: RadioCode, payload_bytes: int, soft: Soft) -> bytes | None:
        bits = transport_block.decode(soft, _transport_bits(code.rate, payload_bytes), code.rate)
        return None if bits is None else np.packbits(bits[: 8 * payload_bytes]).tobytes()

    def further_parity(self, sent: Sequence[Part], payload_bytes: int) -> Iterable[Part]:
        """The redundancy version that starts soonest after all that was sent, or version 0, at each allowed length."""
        code, segments = sent[0].code, _segmentation(sent[0].code, payload_bytes)
        end = max((self.span(part, payload_bytes) or range(0)).stop for part in sent) % segments.buffer_bits
        versions = range(REDUNDANCY_VERSIONS)
        version = next((version for version in versions if segments.start_of(version) + segments.lifting >= end), 0)
        parity = [Part(code, None, version, length) for length in _PARITY_LENGTHS]
        return dict.fromkeys([*parity, *(Part(code, None, 0, length) for length in _REPEAT_LENGTHS)])

    def span(self, part: Part, payload_bytes: int) -> range | None:
        if part.after:
            return None
        segments = _segmentation(part.code, payload_bytes)
        start, count = segments.start_of(part.version), _sent_bits(segments, part.code.rate)
        return range(start, start + _whole_symbols(count * part.sixteenths / WHOLE_SIXTEENTHS, part.code))

    def buffer_bits(self, code: RadioCode, payload_bytes: int) -> int:
        return _segmentation(code, payload_bytes).buffer_bits

    def combined(self, parts: Sequence[Part], payload_bytes: int, distinct_bits: int) -> RadioCode:
        code = parts[0].code
        return code._replace(numerator=_segmentation(code, payload_bytes).block_bits, denominator=distinct_bits)

    def loss_probabilities(
        self, code: RadioCode, payload_bytes: ArrayLike, esn0_db: ArrayLike, hard: bool
    ) -> NDArray[np.float64]:
        sizes = np.asarray(payload_bytes)
        curves = np.array([_curve(code, size, hard) for size in sizes.ravel().tolist()]).T.reshape(3, *sizes.shape)
        threshold_db, steepness, repeats = curves
        return any_failures(Waterfall.margin(np.asarray(esn0_db) - threshold_db, steepness), repeats)

    def blocks(self, code: RadioCode, payload_bytes: int, hard: bool) -> Blocks:
        """All that the forecast needs to know of a payload's code blocks."""
        segments = _segmentation(code, payload_bytes)
        rate = segments.block_bits / _sent_bits(segments, code.rate)
        return Blocks(segments.base_graph, segments.block_bits, rate, segments.buffer_bits, code.bits_per_symbol, hard)

    def warm_up(self) -> None:
        code = self.rates[-1]
        for rate in (0.9, 0.5):  # one of each base graph
            _ = layout(1000, rate).graph
        self.decode(
            code,
            _SEGMENTED_BYTES,
            antipodal(self.encode(code, bytes(_SEGMENTED_BYTES), range(self.shape(code, _SEGMENTED_BYTES)[1]))),
        )
        self.loss_probability(code, 1, 0.0, False)


@lru_cache(maxsize=1 << 14)
def _transport_bits(rate: float, payload_bytes: int) -> int:
    """The size of the transport block: the payload, padded until its code blocks are equal and of whole bytes."""
    bits = 8 * payload_bytes
    while (bits + CRC_BITS[transport_crc(bits)]) % (8 * layout(bits, rate).blocks):
        bits += 8
    return bits


def _segmentation(code: RadioCode, payload_bytes: int) -> Segmentation:
    return layout(_transport_bits(code.rate, payload_bytes), code.rate)


def _sent_bits(segments: Segmentation, rate: float) -> float:
    """The bits that one code block sends the first time, before rounding to symbols.

    Base graph 2 cannot be decoded without all its core parity, which lowers the rate of very short blocks.
    """
    fewest = segments.block_bits + PUNCTURED_COLUMNS * segments.lifting if segments.base_graph == 2 else 0
    return max(segments.block_bits / rate, fewest)


def _whole_symbols(bits: float, code: RadioCode) -> int:
    return math.ceil(bits / code.bits_per_symbol) * code.bits_per_symbol


@lru_cache(maxsize=1 << 14)
def _curve(code: RadioCode, payload_bytes: int, hard: bool) -> tuple[float, float, int]:
    """A block's threshold and steepness, and how many blocks must survive."""
    blocks = LdpcCode().blocks(code, payload_bytes, hard)
    return *shipped_waterfall().curve(blocks), _segmentation(code, payload_bytes).blocks
