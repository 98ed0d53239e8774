"""The paper's two baselines, each designed as well as its definition allows."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from ...common.multimode.blocks import COEFFICIENTS, COMPONENTS
from ...common.multimode.design import AIR_BITS, CODES, MAX_BITS, ModeSet
from .algorithm import ADAPTING_ROUNDS, LEAST_ROUNDS, Designer, Evaluation
from .allocation import Goal

_FIRST_CLASS = 2  # rate 8/10, under which the modes of a separate design first take shape
_ROUNDS_PER_LENGTH = 3  # our choice, as is the next
_FRUITLESS_LENGTHS = 2  # the search ends once this many longer words have brought no gain


def separate_design(designer: Designer, goal: Goal) -> Evaluation:
    """A design whose source coder ignores the channel, under the one code that gives the least end-to-end cost."""
    start = designer.best(designer.start(goal.lambda_), goal._replace(one_class=_FIRST_CLASS), LEAST_ROUNDS)
    trials: list[Evaluation] = []
    for one_class in range(len(CODES)):
        trials.append(designer.best(start.subsets, goal._replace(one_class=one_class), ADAPTING_ROUNDS))
        if one_class > _FIRST_CLASS and trials[-1].cost > trials[-2].cost:
            break
    best = min(range(len(trials)), key=lambda one_class: trials[one_class].cost)
    return designer.best(trials[best].subsets, goal._replace(one_class=best))


def fixed_length_design(designer: Designer, goal: Goal) -> Evaluation:
    """A design with a single mode.

    Each coefficient is then a prediction loop of its own, and keeps the best of all that it has tried. The plain
    descent would swing between sending a coefficient in every frame and in none.
    """
    tried: list[tuple[ModeSet, ...]] = []
    costs: list[NDArray[np.float64]] = []
    for evaluation in _each_word_length(designer, goal):
        tried.append(evaluation.design.sets)
        costs.append(_coefficient_costs(designer, evaluation, goal))
        if len(costs) - np.argmin(costs, axis=0).max() > _FRUITLESS_LENGTHS * _ROUNDS_PER_LENGTH:
            break
    winners = np.tile(np.argmin(costs, axis=0), (2, 1))  # a coefficient's intra and inter words go together
    sets = [_spliced(rivals, chosen) for rivals, chosen in zip(zip(*tried, strict=True), winners, strict=True)]
    return designer.evaluate([designer.allocator.with_channel_errors(modes, goal) for modes in sets], goal)


def _each_word_length(designer: Designer, goal: Goal) -> Iterator[Evaluation]:
    """The designs of descents in which all words of inter frames have no bits, then one bit, and so on."""
    subsets = designer.start(goal.lambda_, mode_count=1)
    for word_bits in np.repeat(np.arange(MAX_BITS + 1), _ROUNDS_PER_LENGTH).tolist():
        lengths = [None] * len(COMPONENTS) + [word_bits] * len(COMPONENTS)
        parts = zip(subsets, designer.lifetimes, lengths, strict=True)
        sets = [designer.allocator.redesign(part, goal, lifetime, length) for part, lifetime, length in parts]
        evaluation = designer.evaluate(sets, goal)
        yield evaluation
        subsets = evaluation.subsets


def _coefficient_costs(designer: Designer, evaluation: Evaluation, goal: Goal) -> NDArray[np.float64]:
    """The Lagrangian, by component and coefficient."""
    intra, inter = np.reshape(
        [
            goal.lambda_ * (AIR_BITS[modes.classes] * modes.is_sent).sum(axis=2)
            + modes.lifetime * designer.allocator.state_errors(modes) @ goal.shares
            for modes in evaluation.design.sets
        ],
        (2, len(COMPONENTS), COEFFICIENTS),
    )
    return evaluation.squared_errors + (intra + (designer.group_frames - 1) * inter) / designer.group_frames


def _spliced(rivals: tuple[ModeSet, ...], chosen: NDArray[np.intp]) -> ModeSet:
    """One mode, with each coefficient as the chosen rival has it."""
    fields = {
        name: np.array([getattr(modes, name)[0] for modes in rivals])[chosen, np.arange(COEFFICIENTS)][None]
        for name in ("bits", "shapes", "scales", "classes")
    }
    return replace(rivals[0], **fields)
