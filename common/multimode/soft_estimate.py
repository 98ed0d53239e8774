"""Equation 2: a coefficient's expected value, given the index received and each bit's probability of error."""

import numpy as np

from ..jit.kernel import kernel
from ..jit.memory import Bytes, Floats, Longs, fill, scratch
from .blocks import COEFFICIENTS
from .design import MAX_BITS
from .tables import Tables

_MAX_CELLS = 1 << MAX_BITS
_MAX_SLOTS = COEFFICIENTS * MAX_BITS
_NEGLIGIBLE_ERRORS = 1e-9


@kernel
def soft_estimate(levels: Floats, probabilities: Floats, bits: int, index: int, error_rates: Floats) -> float:
    """The mean of the centroids i, weighted by P(i) p(index | i)."""
    expected_errors = 0.0
    for bit in range(bits):
        expected_errors += error_rates[bit]
    if expected_errors < _NEGLIGIBLE_ERRORS:
        return levels[index]
    likelihoods = scratch(np.float64, _MAX_CELLS)
    likelihoods[0] = 1.0
    for bit in range(bits):
        if_one = 1.0 - error_rates[bit] if index >> bit & 1 else error_rates[bit]
        for cell in range(1 << bit):
            likelihoods[cell + (1 << bit)] = likelihoods[cell] * if_one
            likelihoods[cell] *= 1.0 - if_one
    moment = mass = 0.0
    for cell in range(1 << bits):
        chance = probabilities[cell] * likelihoods[cell]
        moment += chance * levels[cell]
        mass += chance
    return moment / mass


@kernel
def add_estimates(
    tables: Tables, modes: Bytes, count: int, bits: Bytes, error_rates: Floats, cursors: Longs, blocks: Floats
) -> None:
    """Adds the decoded prediction error to each block. `cursors` holds the place of each class's next bit."""
    words = scratch(np.uint8, COEFFICIENTS)
    word_error_rates = scratch(np.float32, _MAX_SLOTS)
    for block in range(count):
        mode = tables.modes[modes[block]]
        fill(words, 0, mode.word_count)
        for slot in range(mode.slot_count):
            word, shift, at = mode.slot_words[slot], mode.slot_shifts[slot], cursors[mode.slot_classes[slot]]
            cursors[mode.slot_classes[slot]] = at + 1
            words[word] |= bits[at] << shift
            word_error_rates[word * MAX_BITS + shift] = error_rates[at]
        for word in range(mode.word_count):
            first_cell = mode.first_cells[word]
            levels, probabilities = tables.levels + first_cell, tables.probabilities + first_cell
            level = soft_estimate(
                levels, probabilities, mode.word_bits[word], words[word], word_error_rates + word * MAX_BITS
            )
            blocks[block * COEFFICIENTS + mode.positions[word]] += level * mode.scales[word]
