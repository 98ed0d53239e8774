"""Payloads to coded bits and back, under any radio code.

A slice is so small that each NumPy call would cost as much as coding it. So every function here is one kernel call
on buffers that belong to the calling thread.
"""

import threading
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ..jit.kernel import kernel
from ..jit.kernel import warm_up as load_kernels
from ..jit.memory import Bytes, Chars, Longs, copy, fill
from ..jit.struct import Struct, inline
from .bits import pack, unpack
from .codes import CodeFamily, RadioCode
from .crc import append_crc, crc_of
from .framing import LONG_CRC_BYTES, MAX_CODED_PAYLOAD_BYTES, codeword_bits, framing
from .rcpc import MAX_STREAMS, Trellis, decode_rcpc, encode_rcpc, trellis_for
from .soft import SOFT_SCALE, Soft
from .turbo.decoder import MAX_ITERATIONS, decode_turbo
from .turbo.encoder import encode_turbo
from .turbo.plan import Plan, plan_for

_MAX_BYTES = MAX_CODED_PAYLOAD_BYTES + LONG_CRC_BYTES + 1  # the last is room for a tail, or for padding
_MAX_STEPS = 8 * _MAX_BYTES
_MAX_CODED_BITS = MAX_STREAMS * _MAX_STEPS


class _Layout(Struct):
    """One payload size under one code."""

    payload_bytes: int
    blocks: int
    data_bytes: int
    crc_bytes: int
    block_bits: int
    codeword_bits: int
    is_turbo: bool
    is_convolutional: bool
    turbo: Plan
    trellis: Trellis


class _Buffers(Struct):
    payload: Bytes = inline(_MAX_BYTES)
    block: Bytes = inline(_MAX_STEPS)
    coded: Bytes = inline(_MAX_CODED_BITS)
    packed: Bytes = inline(_MAX_CODED_BITS // 8)
    soft: Chars = inline(_MAX_CODED_BITS)
    outputs: Bytes = inline(_MAX_STEPS)
    survivors: Longs = inline(2 * _MAX_STEPS)
    squared_error: int
    bit_errors: int


class _PerThread(threading.local):
    def __init__(self) -> None:
        self.buffers = _Buffers()
        self.payload = np.asarray(self.buffers.payload).data
        self.packed = np.asarray(self.buffers.packed).data
        self.soft = self.buffers.soft
        self.soft_bytes = np.asarray(self.soft).view(np.uint8).data


_mine = _PerThread()


class Noise(NamedTuple):
    """How received values differ from the ones sent."""

    variance: float  # relative to a symbol's energy
    bit_errors: int


def encode(code: RadioCode, payload: bytes, after: RadioCode | None = None) -> bytes:
    """The payload's `coded_bits`, packed; or only those that `code` adds to the weaker code `after`."""
    layout = _layout(code, len(payload))
    _mine.payload[: len(payload)] = payload
    return _mine.packed[: _encode_packed(layout, _mine.buffers, _bits_sent(after, layout))].tobytes()


def decode(code: RadioCode, payload_bytes: int, soft: Soft, iterations: int = MAX_ITERATIONS) -> bytes | None:
    """The payload behind its `coded_bits` soft values, or None if a CRC fails."""
    layout = _layout(code, payload_bytes)
    _mine.soft[: layout.blocks * layout.codeword_bits] = soft
    return _mine.payload[:payload_bytes].tobytes() if _decode(layout, _mine.buffers, iterations) else None


def decode_and_measure(code: RadioCode, payload_bytes: int, soft: bytes) -> tuple[bytes, Noise] | tuple[None, None]:
    """`decode` and then `measure_noise`, at the cost of one call."""
    layout, buffers = _layout(code, payload_bytes), _mine.buffers
    _mine.soft_bytes[: len(soft)] = soft
    if not (count := _decode_and_compare(layout, buffers)):
        return None, None
    return _mine.payload[:payload_bytes].tobytes(), _noise(buffers, count)


def measure_noise(code: RadioCode, payload: bytes, soft: Soft, after: RadioCode | None = None) -> Noise:
    """Compares soft values with what `encode` sends for the same arguments."""
    layout, buffers = _layout(code, len(payload)), _mine.buffers
    _mine.payload[: len(payload)] = payload
    _mine.soft[: len(soft)] = soft
    return _noise(buffers, _compare(layout, buffers, _bits_sent(after, layout)))


def _noise(buffers: _Buffers, count: int) -> Noise:
    return Noise(buffers.squared_error / (count * SOFT_SCALE**2), buffers.bit_errors)


def warm_up() -> None:
    """Compiles or loads the kernels, so that the first packet does not wait for them."""
    load_kernels(_encode_packed, _decode_and_compare, _decode, _compare)


def _bits_sent(code: RadioCode | None, layout: _Layout) -> int:
    return codeword_bits(code, layout.block_bits) if code else 0


@lru_cache(maxsize=4096)
def _layout(code: RadioCode, payload_bytes: int) -> _Layout:
    if not 0 <= payload_bytes <= MAX_CODED_PAYLOAD_BYTES:
        raise ValueError(f"a radio frame holds at most {MAX_CODED_PAYLOAD_BYTES} bytes, not {payload_bytes}")
    frame = framing(code, payload_bytes)
    layout = _Layout(payload_bytes=payload_bytes, block_bits=frame.block_bits, **frame._asdict())
    layout.codeword_bits = codeword_bits(code, frame.block_bits)
    if code.uncoded:
        return layout
    if code.family is CodeFamily.TURBO:
        layout.is_turbo, layout.turbo = True, plan_for(code, frame.block_bits)
    else:
        layout.is_convolutional, layout.trellis = True, trellis_for(code)
    return layout


@kernel
def _encode(layout: _Layout, buffers: _Buffers, bits_sent: int) -> int:
    """Fills `coded` with every codeword but its first `bits_sent` bits, and returns the count."""
    fill(buffers.payload + layout.payload_bytes, 0, layout.blocks * layout.data_bytes - layout.payload_bytes)
    kept = layout.codeword_bits - bits_sent
    for block in range(layout.blocks):
        unpack(buffers.payload + block * layout.data_bytes, layout.data_bytes, buffers.block)
        append_crc(buffers.block, layout.block_bits, layout.crc_bytes)
        codeword = buffers.coded + block * kept
        if layout.is_turbo:
            encode_turbo(layout.turbo, buffers.block, 1, codeword)
        elif layout.is_convolutional:
            encode_rcpc(layout.trellis, buffers.block, 1, layout.block_bits, buffers.outputs, codeword)
        else:
            copy(codeword, buffers.block, layout.block_bits)
        for at in range(kept if bits_sent else 0):
            codeword[at] = codeword[at + bits_sent]
    return layout.blocks * kept


@kernel
def _encode_packed(layout: _Layout, buffers: _Buffers, bits_sent: int) -> int:
    """Returns the number of bytes in `packed`."""
    count = _encode(layout, buffers, bits_sent)
    size_bytes = (count + 7) >> 3
    fill(buffers.coded + count, 0, 8 * size_bytes - count)
    pack(buffers.coded, size_bytes, buffers.packed)
    return size_bytes


@kernel
def _compare(layout: _Layout, buffers: _Buffers, bits_sent: int) -> int:
    count = _encode(layout, buffers, bits_sent)
    squared_error = bit_errors = 0
    for at in range(count):
        error = buffers.soft[at] - SOFT_SCALE * (1 - 2 * buffers.coded[at])
        squared_error += error * error
        bit_errors += (buffers.soft[at] < 0) ^ buffers.coded[at]
    buffers.squared_error, buffers.bit_errors = squared_error, bit_errors
    return count


@kernel
def _decode_block(layout: _Layout, buffers: _Buffers, soft: Chars, iterations: int) -> bool:
    if layout.is_turbo:
        passed = buffers.outputs
        decode_turbo(layout.turbo, soft, 1, layout.crc_bytes, iterations, buffers.block, passed)
        return passed[0] != 0
    if layout.is_convolutional:
        decode_rcpc(layout.trellis, soft, 1, layout.block_bits, buffers.survivors, buffers.block)
    else:
        for at in range(layout.block_bits):
            buffers.block[at] = soft[at] < 0
    return crc_of(buffers.block, layout.block_bits, layout.crc_bytes) == 0


@kernel
def _decode(layout: _Layout, buffers: _Buffers, iterations: int) -> bool:
    for block in range(layout.blocks):
        if not _decode_block(layout, buffers, buffers.soft + block * layout.codeword_bits, iterations):
            return False
        pack(buffers.block, layout.data_bytes, buffers.payload + block * layout.data_bytes)
    return True


@kernel
def _decode_and_compare(layout: _Layout, buffers: _Buffers) -> int:
    return _compare(layout, buffers, 0) if _decode(layout, buffers, MAX_ITERATIONS) else 0
