"""The design algorithm of section 4, for one lambda."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple, TypeVar

import numpy as np
from numpy.typing import NDArray

from ...common.multimode.blocks import BLOCKS_PER_MB, COMPONENTS, LUMA
from ...common.multimode.design import MAX_MODES, Design, ModeSet
from .allocation import Allocator, Goal
from .partition import Subsets, first_subsets, partition
from .training_set import Samples

# The paper gives no counts. These are our own, and bound the time that training takes.
MAX_ROUNDS = 12
LEAST_ROUNDS = 4  # the weights move in the first ones, so the cost may rise
ADAPTING_ROUNDS = 2  # to carry a finished design over to another channel or code

_CONVERGED = 0.001  # a round that gains less than this part of the cost is the last

_Item = TypeVar("_Item")


class Evaluation(NamedTuple):
    """A design, with its cost and statistics on the training set."""

    design: Design
    cost: float  # D + lambda R for each macroblock, with the channel's part of D
    subsets: list[Subsets]  # in the order of the design's sets
    squared_errors: NDArray[np.float64]  # of quantising, by component and coefficient, in the mean block


class Designer:
    """Improves a design by turns: it assigns blocks to modes, and then designs each mode for its blocks."""

    def __init__(self, samples: list[Samples], error_rates: Sequence[float]) -> None:
        self._samples = samples
        self.allocator = Allocator(error_rates)
        self.group_frames = frames = len(samples[LUMA].groups)
        # A channel error lasts to the end of its group, since the encoder knows nothing of it.
        self.lifetimes = _in_order([(float(frames), frames / 2)] * len(COMPONENTS))

    def start(self, lambda_: float, mode_count: int = MAX_MODES) -> list[Subsets]:
        """Step 0: the first division of the training blocks among the modes."""
        return _in_order([first_subsets(samples, mode_count, lambda_) for samples in self._samples])

    def descend(self, subsets: list[Subsets], goal: Goal, rounds: int = MAX_ROUNDS) -> Iterator[Evaluation]:
        """Each round's design: steps 2 and 3, then step 1, until step 4 finds that the cost has converged."""
        previous_cost = np.inf
        for number in range(1, rounds + 1):
            parts = zip(subsets, self.lifetimes, strict=True)
            evaluation = self.evaluate(
                [self.allocator.redesign(part, goal, lifetime) for part, lifetime in parts], goal
            )
            yield evaluation
            if number >= LEAST_ROUNDS and evaluation.cost > previous_cost * (1 - _CONVERGED):
                return
            subsets, previous_cost = evaluation.subsets, evaluation.cost

    def best(self, subsets: list[Subsets], goal: Goal, rounds: int = MAX_ROUNDS) -> Evaluation:
        """The best design of a descent. Prediction ties the frames together, so it need not be the last."""
        return min(self.descend(subsets, goal, rounds), key=lambda evaluation: evaluation.cost)

    def evaluate(self, sets: list[ModeSet], goal: Goal) -> Evaluation:
        """Step 1: code the training set with these mode sets, and find the cost."""
        partitions = [
            partition(samples, intra, inter, self.allocator.quantisers, goal.lambda_)
            for samples, intra, inter in zip(self._samples, sets, sets[len(COMPONENTS) :], strict=False)
        ]
        exposures = _in_order([part.exposures for part in partitions])
        costs = sum(part.squared_errors.sum() + goal.lambda_ * part.bits for part in partitions)
        for exposure, modes in zip(exposures, sets, strict=True):
            costs += exposure @ self.allocator.state_errors(modes).sum(axis=1)
        mb_count = self.group_frames * self._samples[LUMA].groups.shape[1] / BLOCKS_PER_MB[LUMA]
        design = Design(goal.lambda_, tuple(sets), np.asarray(costs / mb_count, np.float32))
        return Evaluation(
            design,
            float(design.state_costs @ goal.shares),
            _in_order([part.subsets for part in partitions]),
            np.array([part.squared_errors for part in partitions]) / np.multiply(BLOCKS_PER_MB, mb_count)[:, None],
        )


def _in_order(pairs: list[tuple[_Item, _Item]]) -> list[_Item]:
    """The intra items of all components, and then their inter items: the order of a design's sets."""
    return [intra for intra, _ in pairs] + [inter for _, inter in pairs]
