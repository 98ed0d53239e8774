"""Gaussian noise as a function of a seed alone, so that a recorded channel replays alike on any machine and release.

Sample n is the normal quantile of the nth output of SplitMix64 (Steele, Lea and Flood, "Fast splittable pseudorandom
number generators"). The quantiles are interpolated in a table that is as fine in the far tails as in the middle.
"""

import threading
from statistics import NormalDist

import numpy as np
from numpy.typing import NDArray

from ...common.fec.framing import MAX_CODED_PAYLOAD_BYTES
from ...common.fec.soft import HALF_STEP_LEVELS, SOFT_LIMIT, SOFT_SCALE
from ...common.jit.integer import bit_length, shift_right_unsigned, wrapping_add, wrapping_multiply
from ...common.jit.kernel import inlined, kernel
from ...common.jit.kernel import warm_up as load_kernels
from ...common.jit.memory import Bytes, Chars, Floats, table
from ...common.jit.struct import Struct, inline

_GOLDEN_GAMMA = 0x9E3779B97F4A7C15 - 2**64
_FIRST_MULTIPLIER = 0xBF58476D1CE4E5B9 - 2**64
_SECOND_MULTIPLIER = 0x94D049BB133111EB - 2**64

_OCTAVES = 40  # of the tail's probability, which takes the samples to 7.1 standard deviations
_STEP_BITS = 5  # each octave is cut into 32 steps
_FRACTION_BITS = 16
_SAMPLE_BITS = 20  # after the binary point
_MAX_DEVIATION = 1e4
_MAGNITUDES = table(
    [
        round(-NormalDist().inv_cdf(2.0 ** (octave - _OCTAVES - 1) * (1 + step / 2**_STEP_BITS)) * 2**_SAMPLE_BITS)
        for octave, step in (divmod(entry, 2**_STEP_BITS) for entry in range((_OCTAVES << _STEP_BITS) + 1))
    ],
    np.int32,
)
_LEVELS = table(HALF_STEP_LEVELS, np.int8)
_MAX_SYMBOLS = 8 * 6 * MAX_CODED_PAYLOAD_BYTES  # beyond the lowest code rate together with the longest trailer


class _Buffers(Struct):
    packed: Bytes = inline(_MAX_SYMBOLS // 8)
    soft: Chars = inline(_MAX_SYMBOLS)


class _PerThread(threading.local):
    def __init__(self) -> None:
        self.buffers = _Buffers()
        self.packed, self.soft = np.asarray(self.buffers.packed).data, np.asarray(self.buffers.soft).data


_mine = _PerThread()


def standard_normal(seed: int, count: int) -> NDArray[np.float32]:
    """The first `count` standard normal samples of this seed."""
    samples = np.empty(count, np.float32)
    _draw(seed, count, samples)
    return samples


def noisy_soft_values(packed_bits: bytes, count: int, deviation: float, seed: int) -> bytes:
    """The soft values of BPSK symbols plus `deviation` times `standard_normal`, in one pass."""
    _mine.packed[: len(packed_bits)] = packed_bits
    _modulate(_mine.buffers, count, deviation, seed)
    return _mine.soft[:count].tobytes()


def warm_up() -> None:
    """Loads the kernels, so that the first packet does not wait for them."""
    load_kernels(_draw, _modulate)


@inlined
def _scrambled(state: int) -> int:
    """SplitMix64's output function."""
    state = wrapping_multiply(state ^ shift_right_unsigned(state, 30), _FIRST_MULTIPLIER)
    state = wrapping_multiply(state ^ shift_right_unsigned(state, 27), _SECOND_MULTIPLIER)
    return state ^ shift_right_unsigned(state, 31)


@inlined
def _sample(start: int, index: int) -> int:
    """Sample number `index`, in fixed point.

    The random word's lowest bit is the sign. The others are a probability, whose leading zeros count its octave.
    """
    word = _scrambled(wrapping_add(start, wrapping_multiply(index, _GOLDEN_GAMMA)))
    probability = max(shift_right_unsigned(word, 1), 1 << (63 - _OCTAVES))
    length = bit_length(probability)
    leading = probability >> (length - 1 - _STEP_BITS - _FRACTION_BITS)
    entry = (leading >> _FRACTION_BITS) + ((length - 65 + _OCTAVES) << _STEP_BITS)
    fraction = leading & (1 << _FRACTION_BITS) - 1
    magnitude = _MAGNITUDES[entry] + (fraction * (_MAGNITUDES[entry + 1] - _MAGNITUDES[entry]) >> _FRACTION_BITS)
    return magnitude * (1 - 2 * (word & 1))


@kernel
def _draw(seed: int, count: int, samples: Floats) -> None:
    start = _scrambled(wrapping_add(seed, _GOLDEN_GAMMA))
    for index in range(count):
        samples[index] = _sample(start, index) * 2.0**-_SAMPLE_BITS


@kernel
def _modulate(buffers: _Buffers, count: int, deviation: float, seed: int) -> None:
    start, packed, soft = _scrambled(wrapping_add(seed, _GOLDEN_GAMMA)), buffers.packed, buffers.soft
    scale = int(min(deviation, _MAX_DEVIATION) * (2 * SOFT_SCALE << _SAMPLE_BITS))
    for index in range(count):
        symbol = 1 - 2 * (packed[index >> 3] >> (~index & 7) & 1)
        half_steps = 2 * (SOFT_LIMIT + SOFT_SCALE * symbol) + (scale * _sample(start, index) >> 2 * _SAMPLE_BITS)
        soft[index] = _LEVELS[min(max(half_steps, 0), 4 * SOFT_LIMIT - 1)]
