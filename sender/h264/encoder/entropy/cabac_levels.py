"""A block's levels in CABAC (7.3.5.3.3): writing them, and choosing them by their cost."""

import numpy as np

from .....common.h264.cabac_tables import (
    FIRST_BIN_INCREMENT,
    FIRST_POSITION,
    LAST_CONTEXT,
    LAST_POSITION,
    LATER_BIN_INCREMENT,
    LEVEL_CONTEXT,
    LEVEL_PREFIX_BINS,
    NEXT_NODE,
    SIGNIFICANCE_CONTEXT,
)
from .....common.jit.integer import bit_length, count_ones
from .....common.jit.kernel import inlined, kernel
from .....common.jit.memory import Shorts, scratch
from ..candidate import IMPOSSIBLE
from ..entropy_state import EntropyState, LevelCosts, SliceWriter
from ..steps import Steps
from .arithmetic import bin_bits, put_exp_golomb, put_unary, write_bin, write_bypass


@kernel
def write_levels(entropy: EntropyState, category: int, levels: Shorts, count: int) -> None:
    """Write the significance map and the levels of a block that has `count` of them, at least one."""
    writer, position, remaining = entropy.writer, FIRST_POSITION[category], count
    entropy.level_costs[category].known_positions = 0
    while remaining and position < LAST_POSITION[category]:
        write_bin(writer, SIGNIFICANCE_CONTEXT[category][position], levels[position] != 0)
        if levels[position]:
            remaining -= 1
            write_bin(writer, LAST_CONTEXT[category][position], remaining == 0)
        position += remaining > 0
    node = 0
    for _ in range(count):
        while levels[position] == 0:
            position -= 1
        excess = abs(levels[position]) - 1
        first = LEVEL_CONTEXT[category] + FIRST_BIN_INCREMENT[node]
        later = LEVEL_CONTEXT[category] + LATER_BIN_INCREMENT[category][node]
        put_unary(writer, True, excess, first, later, later, LEVEL_PREFIX_BINS)
        if excess >= LEVEL_PREFIX_BINS:
            put_exp_golomb(writer, True, excess - LEVEL_PREFIX_BINS, 0)
        write_bypass(writer, levels[position] < 0, 1)
        node = NEXT_NODE[node][excess > 0]
        position -= 1


@kernel
def _update_costs(costs: LevelCosts, writer: SliceWriter, category: int, needed: int) -> None:
    """Work out a category's costs from the contexts' states, for about `needed` positions, as most blocks end early."""
    zeros_bits, costs.known_positions = 0.0, (needed | 7) + 1
    for position in range(FIRST_POSITION[category], min(LAST_POSITION[category], costs.known_positions)):
        significance, last = SIGNIFICANCE_CONTEXT[category][position], LAST_CONTEXT[category][position]
        absent_bits, present_bits = bin_bits(writer, significance, 0), bin_bits(writer, significance, 1)
        costs.as_last[position] = zeros_bits + present_bits + bin_bits(writer, last, 1)
        costs.as_inner[position] = present_bits + bin_bits(writer, last, 0) - absent_bits
        zeros_bits += absent_bits
    costs.as_last[LAST_POSITION[category]] = zeros_bits
    for node in range(8):
        first = LEVEL_CONTEXT[category] + FIRST_BIN_INCREMENT[node]
        later = LEVEL_CONTEXT[category] + LATER_BIN_INCREMENT[category][node]
        costs.one[node] = bin_bits(writer, first, 0) + 1
        costs.two[node] = bin_bits(writer, first, 1) + bin_bits(writer, later, 0) + 1
        costs.further[node] = bin_bits(writer, later, 1)


@inlined
def _level_bits(costs: LevelCosts, node: int, level: int) -> float:
    if level == 1:
        return costs.one[node]
    if level <= LEVEL_PREFIX_BINS:
        return costs.two[node] + (level - 2) * costs.further[node]
    return costs.two[node] + (LEVEL_PREFIX_BINS - 2) * costs.further[node] + 2 * bit_length(level - LEVEL_PREFIX_BINS)


@inlined
def choose_levels(
    entropy: EntropyState,
    category: int,
    levels: Shorts,
    coefficients: Shorts,
    present: int,
    steps: Steps,
    lambda_: float,
) -> tuple[float, float, int]:
    """Trellis quantisation. Returns the change in squared error, the bits, and the number of levels, at least one.

    The search runs in the order of coding, from the highest frequency down. Each coefficient is rounded, rounded and
    lowered by one, or dropped, and either continues the best path so far or starts a new one as the last level.
    """
    costs = entropy.level_costs[category]
    if costs.known_positions < bit_length(present):
        _update_costs(costs, entropy.writer, category, bit_length(present))
    cost, node, kept, remaining, changes = IMPOSSIBLE, 0, 0, present, scratch(np.float64, 64)
    while remaining:
        position = bit_length(remaining) - 1
        remaining &= ~(-1 << position)
        coefficient = coefficients[steps.index[position]]
        exact = abs(coefficient) * steps.inverse[position]
        level, weight = int(exact + 0.5), steps.squared[position]
        bits = costs.one[node]
        if level > 1:
            bits, lower_bits = _level_bits(costs, node, level), _level_bits(costs, node, level - 1)
            if weight * (2 * (exact - level) + 1) < lambda_ * (bits - lower_bits):
                level, bits = level - 1, lower_bits
        own_change = weight * level * (level - 2 * exact)
        continued = cost + own_change + lambda_ * (costs.as_inner[position] + bits)
        started = own_change + lambda_ * (costs.as_last[position] + _level_bits(costs, 0, level))
        # Masks instead of branches, which the processor could not foresee.
        starts, is_kept = -int(started < min(cost, continued)), -int(min(started, continued) < cost)
        cost = min(cost, started, continued)
        changes[position] = own_change
        kept = kept & ~starts | (1 << position) & is_kept
        node += NEXT_NODE[node & ~starts][level > 1] - node & is_kept
        levels[position] = -level if coefficient < 0 else level
    change = 0.0
    while present:
        position = bit_length(present) - 1
        present &= ~(-1 << position)
        change += changes[position] * (kept >> position & 1)
        levels[position] *= kept >> position & 1
    return change, (cost - change) / lambda_, count_ones(kept)
