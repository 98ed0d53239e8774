"""A mode set in the form that kernels read."""

from functools import lru_cache

import numpy as np

from ..jit.memory import Bytes, Floats, Ints
from ..jit.struct import Array, Struct, inline
from .blocks import COEFFICIENTS
from .design import CELLS_PER_SHAPE, MAX_BITS, SCALES, ModeSet, Quantisers


class Mode(Struct):
    """One mode's quantisers, and the order of its bits.

    A word is the quantiser's index for one coefficient. A slot is one bit of a word, in the order of sending.
    """

    word_count: int
    positions: Bytes = inline(COEFFICIENTS)
    word_bits: Bytes = inline(COEFFICIENTS)
    first_cells: Ints = inline(COEFFICIENTS)
    scales: Floats = inline(COEFFICIENTS)
    unsent_weights: Floats = inline(COEFFICIENTS)  # by position; zero where there is a word
    slot_count: int
    slot_words: Bytes = inline(COEFFICIENTS * MAX_BITS)
    slot_shifts: Bytes = inline(COEFFICIENTS * MAX_BITS)
    slot_classes: Bytes = inline(COEFFICIENTS * MAX_BITS)


class Tables(Struct):
    """The modes of a set, and the quantisers that they point into."""

    mode_count: int
    modes: Array[Mode]
    weights: Floats
    levels: Floats
    probabilities: Floats
    thresholds: Floats


@lru_cache(maxsize=256)
def tables_of(modes: ModeSet, quantisers: Quantisers) -> Tables:
    """The mode set and its quantisers as structs."""
    rows = Array(Mode, len(modes))
    positions = np.argsort(modes.bits == 0, axis=1, kind="stable")
    bits, shapes, scales = (
        np.take_along_axis(field, positions, axis=1).astype(np.intp)
        for field in (modes.bits, modes.shapes, modes.scales)
    )
    # Bit plane after bit plane, so that one burst of decoding errors does not fall on one word.
    slots = np.argsort(
        (np.arange(MAX_BITS)[:, None] >= bits[:, None, :]).reshape(len(modes), -1), axis=1, kind="stable"
    )
    shifts, words = np.divmod(slots, COEFFICIENTS)
    each_mode = np.arange(len(modes))[:, None]
    columns = {
        "word_count": np.count_nonzero(bits, axis=1),
        "positions": positions,
        "word_bits": bits,
        "first_cells": shapes * CELLS_PER_SHAPE + (1 << bits),
        "scales": SCALES[scales],
        "unsent_weights": modes.weights * (modes.bits == 0),
        "slot_count": bits.sum(axis=1),
        "slot_words": words,
        "slot_shifts": shifts,
        "slot_classes": modes.classes[each_mode, positions[each_mode, words], shifts],
    }
    for name, values in columns.items():
        rows.column(name)[:] = values
    return Tables(
        mode_count=len(modes),
        modes=rows,
        weights=modes.weights,
        levels=quantisers.levels,
        probabilities=quantisers.probabilities,
        thresholds=quantisers.thresholds,
    )
