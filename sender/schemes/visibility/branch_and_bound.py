"""The paper's solver: branch and bound (section 4) on groups of 15 packets (section 5)."""

import numpy as np
from numpy.typing import NDArray

from ....common.jit.kernel import inlined, kernel
from ....common.jit.memory import Doubles, Longs, copy
from ....common.jit.struct import Struct
from .knapsack import Choice, Problem

_LEAST_VISIBLE, _MOST_VISIBLE = 13, 2  # in each group (section 5)
_TOLERANCE = 1e-9  # a branch that promises to lower the risk by less than this share is not grown
_NONE = -1
_FREE_BITS = 1e-200  # a tiny packet's codes can round to the same size, and such an upgrade comes first


class _Tree(Struct):
    """The state of the search. A node is a bit mask for each packet, of the codes that it may still take."""

    packets: int
    codes: int
    budget_bits: int
    bits: Longs
    risks: Doubles
    kinds: Longs  # the same for packets whose tables are the same
    nodes: Longs  # a stack of those still to be grown
    best: Longs
    upper: float  # its risk
    # The relaxation of the current node, rounded down, and each packet's most profitable next code.
    rounded: Longs
    upgrades: Longs
    gains_per_bit: Doubles


@kernel
def _take(tree: _Tree, node: Longs, packet: int, code: int) -> None:
    """Give a packet this code in the relaxation, and find its most profitable upgrade."""
    bits, risks = tree.bits + packet * tree.codes, tree.risks + packet * tree.codes
    tree.rounded[packet], tree.upgrades[packet], tree.gains_per_bit[packet] = code, _NONE, 0.0
    for stronger in range(code + 1, tree.codes):
        gain_per_bit = (risks[code] - risks[stronger]) / max(float(bits[stronger] - bits[code]), _FREE_BITS)
        if node[packet] >> stronger & 1 and gain_per_bit > tree.gains_per_bit[packet]:
            tree.upgrades[packet], tree.gains_per_bit[packet] = stronger, gain_per_bit


@kernel
def _relax(tree: _Tree, node: Longs) -> tuple[int, int]:
    """Solve the linear relaxation, in which codes may mix, by taking upgrades in order of profit.

    Returns the bits left over, below zero if nothing fits, and the packet whose upgrade they buy a fraction of.
    """
    spare_bits = tree.budget_bits
    for packet in range(tree.packets):
        weakest = 0
        while not node[packet] >> weakest & 1:
            weakest += 1
        _take(tree, node, packet, weakest)
        spare_bits -= tree.bits[packet * tree.codes + weakest]
    while True:
        packet = 0
        for other in range(tree.packets):
            packet = other if tree.gains_per_bit[other] > tree.gains_per_bit[packet] else packet
        if tree.upgrades[packet] == _NONE:
            return spare_bits, _NONE
        bits = tree.bits + packet * tree.codes
        added_bits = bits[tree.upgrades[packet]] - bits[tree.rounded[packet]]
        if added_bits > spare_bits:
            return spare_bits, packet
        spare_bits -= added_bits
        _take(tree, node, packet, tree.upgrades[packet])


@inlined
def _rounded_risk(tree: _Tree) -> float:
    risk = 0.0
    for packet in range(tree.packets):
        risk += tree.risks[packet * tree.codes + tree.rounded[packet]]
    return risk


@inlined
def _branch(tree: _Tree, node: Longs, fractional: int) -> None:
    """The fractional entry becomes one in this node, and zero in the next, there also for packets alike."""
    entry, without = 1 << tree.upgrades[fractional], node + tree.packets
    for packet in range(tree.packets):
        is_alike = tree.kinds[packet] == tree.kinds[fractional] and node[packet] == node[fractional]
        without[packet] = node[packet] - entry if is_alike else node[packet]
    node[fractional] = entry


@kernel
def _grow(tree: _Tree) -> None:
    """Search the tree depth first, leaving the optimum in `tree.best`."""
    depth = 1
    while depth:
        depth -= 1
        node = tree.nodes + depth * tree.packets
        spare_bits, fractional = _relax(tree, node)
        if spare_bits < 0:
            continue
        risk = _rounded_risk(tree)
        if risk < tree.upper:
            tree.upper = risk
            copy(tree.best, tree.rounded, tree.packets)
        if fractional != _NONE and risk - spare_bits * tree.gains_per_bit[fractional] < tree.upper * (1 - _TOLERANCE):
            _branch(tree, node, fractional)
            depth += 2


def branch_and_bound(problem: Problem) -> Choice:
    """The optimal choice. Its time can grow exponentially with the number of packets."""
    packets, codes = problem.bits.shape
    best = problem.baseline.astype(np.int64)
    tables = np.hstack([problem.bits, problem.risks]).tolist()
    tree = _Tree(
        packets=packets,
        codes=codes,
        budget_bits=problem.budget_bits,
        bits=np.ascontiguousarray(problem.bits, np.int64),
        risks=np.ascontiguousarray(problem.risks),
        kinds=np.array([tables.index(table) for table in tables], np.int64),
        nodes=np.full((packets * codes + 1) * packets, (1 << codes) - 1, np.int64),  # each level rules out a code
        best=best,
        upper=problem.risk_of(problem.baseline),
        rounded=np.zeros(packets, np.int64),
        upgrades=np.zeros(packets, np.int64),
        gains_per_bit=np.zeros(packets),
    )
    _grow(tree)
    return best


def groups_of(weights: NDArray[np.float64]) -> list[NDArray[np.intp]]:
    """The packets of each group. It takes from both ends of the ranking, so that many give bits to few."""
    ranking, groups = np.argsort(weights, kind="stable"), []
    while len(ranking) > _LEAST_VISIBLE + _MOST_VISIBLE:
        groups.append(np.concatenate([ranking[:_LEAST_VISIBLE], ranking[-_MOST_VISIBLE:]]))
        ranking = ranking[_LEAST_VISIBLE:-_MOST_VISIBLE]
    return [*groups, ranking]


def solve_in_groups(problem: Problem, weights: NDArray[np.float64]) -> Choice:
    """The choice in which each group spends its own bits optimally."""
    choice = problem.baseline.copy()
    for group in groups_of(weights):
        choice[group] = branch_and_bound(problem.part(group))
    return choice
