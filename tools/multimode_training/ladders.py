"""A whole codebook: designs for a ladder of lambdas, since a lambda gives another bit rate on every clip."""

from collections.abc import Callable, Iterator

import numpy as np

from ...common.multimode.codebook import Codebook, Method, Recipe
from ...common.multimode.design import Design
from .algorithm import ADAPTING_ROUNDS, Designer
from .allocation import Goal
from .baselines import fixed_length_design, separate_design
from .training_set import Samples


def ladder_lambdas(method: Method) -> tuple[float, ...]:
    """The lambdas to train for. With a single mode only the design sets the rate, so that ladder has more."""
    exponents = np.arange(4, 16.1, 0.5) if method == "fixed-length" else np.arange(3, 14.0)
    return tuple((2**exponents).tolist())


def train_codebook(
    samples: list[Samples], recipe: Recipe, progress: Callable[[int], None] = lambda done: None
) -> Codebook:
    """Train the designs for each of the recipe's lambdas. `progress` is called with the number done."""
    designer = Designer(samples, recipe.error_rates)
    rungs: list[list[Design]] = []
    for lambda_ in recipe.lambdas:
        progress(len(rungs))
        rungs.append(list(_rung(designer, recipe.method, Goal(lambda_, recipe.shares))))
    return Codebook(recipe, designer.allocator.quantisers, [list(ladder) for ladder in zip(*rungs, strict=True)])


def _rung(designer: Designer, method: Method, goal: Goal) -> Iterator[Design]:
    """The design for all states, and for `multimode` also one for each, between which feedback can switch."""
    if method != "multimode":
        yield (fixed_length_design if method == "fixed-length" else separate_design)(designer, goal).design
        return
    general = designer.best(designer.start(goal.lambda_), goal)
    yield general.design
    for certainty in np.eye(len(goal.shares)) if len(goal.shares) > 1 else ():
        yield designer.best(general.subsets, goal._replace(shares=tuple(certainty)), ADAPTING_ROUNDS).design
