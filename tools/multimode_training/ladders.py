"""A whole book: designs for a ladder of prices, since a price gives another bit rate on every clip."""

from collections.abc import Callable, Iterator

import numpy as np

from ...common.multimode.codebook import Book, Method, Recipe
from ...common.multimode.design import Design
from .algorithm import ADAPTING_ROUNDS, Designer
from .allocation import Goal
from .baselines import fixed_length_design, separate_design
from .training_set import Samples


def ladder_prices(method: Method) -> tuple[float, ...]:
    """With a single mode only the design sets the rate, so its ladder has more rungs and reaches further."""
    exponents = np.arange(4, 16.1, 0.5) if method == "fixed-length" else np.arange(3, 14.0)
    return tuple((2**exponents).tolist())


def train_book(samples: list[Samples], recipe: Recipe, progress: Callable[[int], None] = lambda done: None) -> Book:
    designer = Designer(samples, recipe.error_rates)
    rungs: list[list[Design]] = []
    for price in recipe.prices:
        progress(len(rungs))
        rungs.append(list(_rung(designer, recipe.method, Goal(price, recipe.shares))))
    return Book(recipe, designer.allocator.quantisers, [list(ladder) for ladder in zip(*rungs, strict=True)])


def _rung(designer: Designer, method: Method, goal: Goal) -> Iterator[Design]:
    """The design for all states, and for `multimode` also one for each, between which feedback can switch."""
    if method != "multimode":
        yield (fixed_length_design if method == "fixed-length" else separate_design)(designer, goal).design
        return
    general = designer.best(designer.start(goal.price), goal)
    yield general.design
    for certainty in np.eye(len(goal.shares)) if len(goal.shares) > 1 else ():
        yield designer.best(general.subsets, goal._replace(shares=tuple(certainty)), ADAPTING_ROUNDS).design
