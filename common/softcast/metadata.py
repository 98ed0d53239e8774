"""What SoftCast sends digitally: which chunks were kept, their variances, and the scale of the whole."""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import NDArray

from ..h264.header_bits import HeaderReader, HeaderWriter

MAX_GRID = 32
VARIANCE_STEP_DB = 3.0  # an error of half this costs under 0.05 dB, since gains go with the fourth root
_LEVEL_RANGE = -8, 40  # from far below rounding noise to beyond the largest coefficient
_SCALE_STEPS_PER_DB = 400  # which leaves an error 77 dB below the signal
_SCALE_BITS = 16


@dataclass(frozen=True)
class Metadata:
    """The side information of one group. Every field takes the same bits whatever the scale."""

    grid: int
    means: tuple[int, ...]  # of the three planes, which are taken out before the transform
    levels: dict[int, int]  # each kept chunk's variance, in steps, by its place in the list of chunks
    scale_steps: int = 0

    @property
    def ranked(self) -> list[int]:
        """The kept chunks in the order in which they are sent: the strongest first."""
        return sorted(self.levels, key=lambda chunk: (-self.levels[chunk], chunk))

    @property
    def scale(self) -> float:
        """The factor that brought the symbols to a mean power of one."""
        return 10 ** (self.scale_steps / _SCALE_STEPS_PER_DB / 20)

    def variances(self, sizes: list[int], count: int) -> NDArray[np.float64]:
        """The variance of each of the first `count` values sent, given the ranked chunks' sizes. Padding has none."""
        levels = np.array([self.levels[chunk] for chunk in self.ranked], float)
        variances = np.repeat(10 ** (levels * VARIANCE_STEP_DB / 10), np.array(sizes, int))[:count]
        return np.pad(variances, (0, count - len(variances)))

    def serialize(self) -> bytes:
        """The metadata as bytes. A chunk is two Exp-Golomb codes: its gap from the last, and its change in level."""
        writer = HeaderWriter()
        writer.unsigned(self.grid - 1)
        for mean in self.means:
            writer.bits(mean, 8)
        writer.bits(self.scale_steps + (1 << _SCALE_BITS - 1), _SCALE_BITS)
        last_chunk, last_level = -1, 0
        for chunk, level in sorted(self.levels.items()):
            writer.unsigned(chunk - last_chunk - 1)
            writer.signed(level - last_level)
            last_chunk, last_level = chunk, level
        return writer.rbsp()

    @classmethod
    def parse(cls, data: bytes) -> Self:
        """The inverse of `serialize`. Raises DamagedStream."""
        reader = HeaderReader(data, len(data))
        grid, means = reader.unsigned(MAX_GRID - 1) + 1, tuple(reader.bits(8) for _ in range(3))
        scale_steps = reader.bits(_SCALE_BITS) - (1 << _SCALE_BITS - 1)
        levels, chunk, level = {}, -1, 0
        while reader.has_more:
            chunk += reader.unsigned() + 1
            levels[chunk] = level = _clamped(level + reader.signed(), *_LEVEL_RANGE)
        return cls(grid, means, levels, scale_steps)


def level_of(variance: float) -> int:
    """A chunk's variance, quantised to steps of VARIANCE_STEP_DB."""
    return _clamped(round(10 * math.log10(variance or 1e-30) / VARIANCE_STEP_DB), *_LEVEL_RANGE)


def scale_steps_for(power: float) -> int:
    """The scale that brings symbols of this mean power to one."""
    limit = (1 << _SCALE_BITS - 1) - 1
    return _clamped(round(-10 * math.log10(power or 1e-30) * _SCALE_STEPS_PER_DB), -limit, limit)


def gains_for(variances: NDArray[np.float64]) -> NDArray[np.float64]:
    """The power allocation that minimises the squared error: in proportion to variance ** -1/4."""
    return np.where(variances > 0, variances, np.inf) ** -0.25


def _clamped(value: int, lowest: int, highest: int) -> int:
    return min(max(value, lowest), highest)
