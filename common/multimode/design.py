"""A design: the modes among which a block may choose, for one lambda (section 3.1 of the paper)."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from ..fec.codes import CodeFamily
from ..fec.registry import code_rates
from .blocks import BLOCKS_PER_MB, COMPONENTS
from .mode_code import ModeCode

# The paper gives neither limit. Both are our choice, and the file format depends on them.
MAX_MODES = 32
MAX_BITS = 8
CODES = code_rates(CodeFamily.RCPC6)  # a bit's class is its place here
AIR_BITS = np.array([1 / code.rate for code in CODES])  # for one bit of each class
MODE_CODE = CODES[-1]  # rate 1/3
SCALES = (2 ** (np.arange(-4, 41) / 4)).astype(np.float32)  # standard deviations, 1/2 to 1024
CELLS_PER_SHAPE = 2 << MAX_BITS


@dataclass(frozen=True, eq=False)
class Quantisers:
    """The scalar quantisers at unit scale, with a row for each shape of density.

    The quantiser of n bits starts at cell 2^n of its row.
    """

    levels: NDArray[np.float32]  # centroids, rising, so that an index is the natural binary code
    probabilities: NDArray[np.float32]

    @staticmethod
    def cells(bits: int) -> slice:
        return slice(1 << bits, 2 << bits)

    @cached_property
    def thresholds(self) -> NDArray[np.float32]:
        """The lower edge of each cell but a quantiser's first."""
        return np.divide(self.levels + np.roll(self.levels, 1, axis=1), 2, dtype=np.float32)


@dataclass(frozen=True, eq=False)
class ModeSet:
    """The modes for one kind of block. If there are several, the first is empty: it sends nothing."""

    bits: NDArray[np.uint8]  # by mode and coefficient
    shapes: NDArray[np.uint8]  # likewise: the row of the quantisers
    scales: NDArray[np.uint8]  # likewise: the place in SCALES
    classes: NDArray[np.uint8]  # by mode, coefficient and bit, the least significant first
    channel_errors: NDArray[np.float32]  # by mode: the squared error that the channel is expected to add
    populations: NDArray[np.int64]  # by mode: how many training blocks took it
    run_counts: NDArray[np.int64]  # how often each class of run of empty blocks occurred
    weights: NDArray[np.float32]  # by coefficient: for how many frames its quantisation error counts
    lifetime: float  # for how many frames a channel error counts. A separate design takes no account of them.

    def __len__(self) -> int:
        return len(self.bits)

    @cached_property
    def code(self) -> ModeCode:
        return ModeCode(self.populations, self.run_counts)

    @cached_property
    def is_sent(self) -> NDArray[np.bool_]:
        """Whether each bit is sent, by mode, coefficient and bit."""
        return np.arange(MAX_BITS) < self.bits[..., None]

    @cached_property
    def class_bits(self) -> NDArray[np.int64]:
        """By mode and class: the number of bits before channel coding."""
        rows = zip(self.classes, self.is_sent, strict=True)
        return np.array([np.bincount(classes[is_sent], minlength=len(CODES)) for classes, is_sent in rows])

    @cached_property
    def rates(self) -> NDArray[np.float64]:
        """By mode: a block's bits on the air. The mode index counts at its entropy, which runs let it approach."""
        index_bits = -np.log2(self.populations / self.populations.sum())
        return self.class_bits @ AIR_BITS + index_bits / MODE_CODE.rate

    @property
    def mean_rate(self) -> float:
        return float(np.average(self.rates, weights=self.populations))


@dataclass(frozen=True, eq=False)
class Design:
    """The four mode sets that were trained together for one lambda."""

    lambda_: float  # the squared error that a bit is worth
    sets: tuple[ModeSet, ...]  # intra luma, intra chroma, inter luma, inter chroma
    state_costs: NDArray[np.float32]  # its Lagrangian for each training macroblock, in each state of the channel

    def sets_for(self, is_intra: bool) -> tuple[ModeSet, ...]:
        """The mode sets of an intra or an inter frame, by component."""
        return self.sets[: len(COMPONENTS)] if is_intra else self.sets[len(COMPONENTS) :]

    def mb_bits(self, is_intra: bool) -> float:
        """The mean bits of a macroblock of the training set."""
        return sum(count * modes.mean_rate for count, modes in zip(BLOCKS_PER_MB, self.sets_for(is_intra), strict=True))
