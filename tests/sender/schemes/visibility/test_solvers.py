import itertools

import numpy as np
import pytest
from scipy.optimize import Bounds, LinearConstraint, milp
from scipy.sparse import eye, kron

from fadecast.sender.schemes.visibility.branch_and_bound import branch_and_bound, groups_of, solve_in_groups
from fadecast.sender.schemes.visibility.exact import solve_exactly
from fadecast.sender.schemes.visibility.knapsack import Problem

INVERSE_RATES = np.array([12, 14, 16, 18]) / 8
TABLE_2 = [(-1.59, 1.82), (-2.15, 2.35), (-2.59, 2.46), (-3.11, 2.5), (-3.43, 2.01)]


def paper_problem(rng, packets, line):
    sizes, visibilities = 8 * rng.integers(5, 400, (packets, 1)), rng.random(packets) ** 3
    losses = 1 - (1 - 10 ** (line[0] * INVERSE_RATES + line[1])) ** sizes
    bits = (sizes * INVERSE_RATES).astype(np.int64)
    return Problem(bits, visibilities[:, None] * losses, np.ones(packets, np.intp)), visibilities


def awkward_problem(rng, packets):
    """Ties, equal packets, zero risks, and stronger codes that are no better."""
    bits = np.cumsum(rng.integers(0, 5, (packets, 4)), axis=1)
    risks = rng.integers(0, 4, (packets, 4)) * 10.0 ** rng.integers(-60, 3)
    kinds = rng.integers(0, packets, packets)
    return Problem(bits[kinds], risks[kinds], rng.integers(0, 4, packets))


def least_risk(problem):
    packets = np.arange(len(problem.baseline))
    choices = np.array(list(itertools.product(range(4), repeat=len(packets))))
    fitting = choices[problem.bits[packets, choices].sum(axis=1) <= problem.budget_bits]
    return problem.risks[packets, fitting].sum(axis=1).min()


@pytest.mark.parametrize("solve", [solve_exactly, branch_and_bound])
def test_both_solvers_equal_brute_force(solve):
    rng = np.random.default_rng(1)
    for case in range(300):
        packets = 1 + case % 7
        problem = awkward_problem(rng, packets) if case % 2 else paper_problem(rng, packets, TABLE_2[case % 5])[0]
        choice = solve(problem)
        assert problem.bits_of(choice) <= problem.budget_bits
        assert problem.risk_of(choice) == pytest.approx(least_risk(problem), rel=1e-8, abs=0)


@pytest.mark.parametrize("line", TABLE_2)
def test_a_whole_gop_beats_groups_which_beat_equal_protection(line):
    problem, visibilities = paper_problem(np.random.default_rng(2), 450, line)
    whole, grouped = solve_exactly(problem), solve_in_groups(problem, visibilities)
    assert max(problem.bits_of(whole), problem.bits_of(grouped)) <= problem.budget_bits
    assert problem.risk_of(whole) < problem.risk_of(grouped) < problem.risk_of(problem.baseline)


def test_a_whole_gop_equals_highs():
    problem, _ = paper_problem(np.random.default_rng(3), 450, TABLE_2[3])
    constraints = [
        LinearConstraint(kron(eye(450), np.ones(4)), 1, 1),
        LinearConstraint(problem.bits.ravel(), ub=problem.budget_bits),
    ]
    found = milp(
        problem.risks.ravel(), integrality=1, bounds=Bounds(0, 1), constraints=constraints, options={"mip_rel_gap": 0}
    )
    assert problem.risk_of(solve_exactly(problem)) == pytest.approx(found.fun, abs=2e-6)


def test_identical_packets_do_not_stall_either_solver():
    risks = np.tile([1.0, 0.9, 0.3, 0.05], (450, 1))
    problem = Problem(np.tile([601, 700, 811, 905], (450, 1)), risks, np.ones(450, np.intp))
    assert problem.risk_of(solve_exactly(problem)) <= problem.risk_of(solve_in_groups(problem, np.ones(450))) < 405


def test_groups_are_the_papers():
    groups = groups_of(np.arange(1.0, 451))
    assert (groups[0] + 1).tolist() == [*range(1, 14), 449, 450]
    assert (groups[1] + 1).tolist() == [*range(14, 27), 447, 448]
    assert sorted(np.concatenate(groups_of(np.zeros(47)))) == list(range(47))
