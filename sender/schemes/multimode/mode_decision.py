"""Giving each block the mode with the least Lagrangian cost, and quantising it (step 1 of the design)."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ....common.jit.kernel import inlined, kernel
from ....common.jit.memory import Bytes, Floats, scratch
from ....common.jit.vector import load, store, total
from ....common.multimode.blocks import COEFFICIENTS, Blocks
from ....common.multimode.design import ModeSet, Quantisers
from ....common.multimode.mode_code import Modes
from ....common.multimode.tables import Mode, Tables, tables_of

_NO_COST_YET = 1e300


class CodedBlocks(NamedTuple):
    """The blocks of one component, coded."""

    modes: Modes
    words: NDArray[np.uint8]  # a row for each block, as long as its mode says
    reconstruction: Blocks


def code_blocks(
    source: Blocks, prediction: Blocks, choices: ModeSet, quantisers: Quantisers, lambda_: float
) -> CodedBlocks:
    """Code each block in the mode with the least quantisation error + channel error + lambda * bits."""
    overheads = (lambda_ * choices.rates + choices.lifetime * choices.channel_errors).astype(np.float32)
    coded = CodedBlocks(np.empty(len(source), np.uint8), np.empty(source.shape, np.uint8), prediction.copy())
    _code_blocks(tables_of(choices, quantisers), overheads, source, len(source), *coded)
    return coded


@inlined
def _quantise(tables: Tables, mode: Mode, word: int, value: float) -> int:
    """The index of the cell that holds `value`, by binary search."""
    thresholds = tables.thresholds + mode.first_cells[word]
    index, step = 0, 1 << mode.word_bits[word] >> 1
    while step:
        index += step * (value >= thresholds[index + step] * mode.scales[word])
        step >>= 1
    return index


@inlined
def _level(tables: Tables, mode: Mode, word: int, index: int) -> float:
    return tables.levels[mode.first_cells[word] + index] * mode.scales[word]


@kernel
def _best_mode(tables: Tables, overheads: Floats, residual: Floats, guess: int) -> int:
    """The mode of least cost. The guess is tried first, so that most other modes can be given up early."""
    energies = load(residual, 0, COEFFICIENTS) * load(residual, 0, COEFFICIENTS)
    best, best_cost = guess, _NO_COST_YET
    for turn in range(tables.mode_count):
        number = guess if turn == 0 else turn - (turn <= guess)
        if overheads[number] >= best_cost:
            continue
        mode = tables.modes[number]
        cost = overheads[number] + total(energies * load(mode.unsent_weights, 0, COEFFICIENTS))
        word = 0
        while word < mode.word_count and cost < best_cost:
            value = residual[mode.positions[word]]
            error = value - _level(tables, mode, word, _quantise(tables, mode, word, value))
            cost += tables.weights[mode.positions[word]] * error * error
            word += 1
        if cost < best_cost:
            best, best_cost = number, cost
    return best


@kernel
def _code_blocks(
    tables: Tables, overheads: Floats, source: Floats, count: int, modes: Bytes, words: Bytes, reference: Floats
) -> None:
    residual = scratch(np.float32, COEFFICIENTS)
    chosen = 0
    for block in range(count):
        at = block * COEFFICIENTS
        store(residual, 0, load(source, at, COEFFICIENTS) - load(reference, at, COEFFICIENTS))
        if tables.mode_count > 1:
            chosen = _best_mode(tables, overheads, residual, chosen)
        modes[block] = chosen
        mode = tables.modes[chosen]
        for word in range(mode.word_count):
            index = _quantise(tables, mode, word, residual[mode.positions[word]])
            words[at + word] = index
            reference[at + mode.positions[word]] += _level(tables, mode, word, index)
