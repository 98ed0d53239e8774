"""The exact optimum over a whole GOP, in milliseconds, so that it can be found between two frames.

At the relaxation's lambda, each code has a regret: its Lagrangian cost above the packet's best. A solution exceeds
the relaxation's bound by at least the sum of its regrets. So only the few packets that are near a tie need be searched.
"""

from bisect import bisect_left

import numpy as np
from numpy.typing import NDArray

from .knapsack import Choice, Problem

_FIRST_MARGIN = 1 / 256  # of the gap that rounding leaves. This and the next affect only the speed.
_WIDENING = 4
_PAST_A_TIE = 1 + 1e-9
_TOLERANCE = 1e-12  # of the risk, for rounding errors


def solve_exactly(problem: Problem) -> Choice:
    """The optimal choice. The margin of regret that is searched widens until it covers the gap to the bound."""
    lambda_ = _relaxed_lambda(problem)
    lagrangians = problem.risks + lambda_ * problem.bits
    regrets = lagrangians - lagrangians.min(axis=1, keepdims=True)
    best = min(problem.baseline, regrets.argmin(axis=1), key=problem.risk_of)
    bound = float(lagrangians.min(axis=1).sum()) - lambda_ * problem.budget_bits
    margin, searched = _FIRST_MARGIN * (problem.risk_of(best) - bound), 0.0
    while (gap := problem.risk_of(best) - bound) > searched + _TOLERANCE * problem.risk_of(best):
        searched, margin = min(margin, gap), _WIDENING * margin
        if (found := _best_within(problem, regrets, searched)) is not None:
            best = min(best, found, key=problem.risk_of)
    return best


def _relaxed_lambda(problem: Problem) -> float:
    """The lowest lambda at which the packets' own best codes fit the budget. They change only where two codes tie."""
    weaker, stronger = np.triu_indices(problem.bits.shape[1], 1)
    gains = problem.risks[:, weaker] - problem.risks[:, stronger]
    ties = np.unique(np.maximum(gains, 0) / np.maximum(problem.bits[:, stronger] - problem.bits[:, weaker], 1))
    lambdas = [0.0, *(ties * _PAST_A_TIE).tolist(), float(problem.risks.max())]

    def fits(lambda_: float) -> bool:
        return problem.bits_of((problem.risks + lambda_ * problem.bits).argmin(axis=1)) <= problem.budget_bits

    return lambdas[bisect_left(lambdas, True, key=fits)]


def _best_within(problem: Problem, regrets: NDArray[np.float64], margin: float) -> Choice | None:
    """The best solution whose regrets add up to at most `margin`, by dynamic programming over Pareto fronts."""
    choice = regrets.argmin(axis=1)
    open_packets = np.flatnonzero((regrets <= margin).sum(axis=1) > 1)
    bits, risks, regret = np.array([problem.bits_of(choice)]), np.zeros(1), np.zeros(1)
    steps = []
    for packet in open_packets:
        parents, codes = np.nonzero(regret[:, None] + regrets[packet] <= margin)
        bits = bits[parents] + problem.bits[packet, codes] - problem.bits[packet, choice[packet]]
        risks, regret = risks[parents] + problem.risks[packet, codes], regret[parents] + regrets[packet, codes]
        front = _pareto_front(bits, risks)
        bits, risks, regret = bits[front], risks[front], regret[front]
        steps.append((packet, parents[front], codes[front]))
    state = int(np.searchsorted(bits, problem.budget_bits, side="right")) - 1
    if state < 0:
        return None
    for packet, parents, codes in reversed(steps):
        choice[packet], state = codes[state], parents[state]
    return choice


def _pareto_front(bits: NDArray[np.int64], risks: NDArray[np.float64]) -> NDArray[np.intp]:
    """The states that no other beats on both counts, from the fewest bits to the least risk."""
    order = np.lexsort((risks, bits))
    least = np.minimum.accumulate(risks[order])
    return order[np.concatenate([[True], least[1:] < least[:-1]])]
