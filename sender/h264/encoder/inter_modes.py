"""The inter candidates: skip, and 16x16, 16x8, 8x16 and 8x8 partitions."""

import numpy as np

from ....common.h264.inter import predict_inter_chroma
from ....common.h264.macroblock import (
    P_8X8,
    P_8X16,
    P_16X8,
    P_16X16,
    P_SKIP,
    PARTITION_BLOCK,
    PARTITION_COUNT,
    PARTITION_HEIGHT,
    PARTITION_WIDTH,
    motion_x,
    motion_y,
    pack_motion,
    quadrant_of,
    scale_motion,
)
from ....common.h264.neighbours import predicted_motion, set_motion, skip_motion
from ....common.jit.kernel import inlined, kernel
from ....common.jit.memory import fill, scratch, table
from ....common.jit.struct import assign
from ....common.jit.vector import average, load, store
from ..distortion.drift import inherited_drift
from .analysis import SEARCH_WORK, STEPS, TRIAL_WORK
from .candidate import (
    CHROMA_START,
    Candidate,
    MacroblockCoder,
    Motion,
    costs_more_than,
    keep_better,
    leader,
    least_cost,
)
from .entropy.interface import prediction_bits, skip_bits
from .motion_search import UNREACHABLE, Search, add_guess, search_partition, set_search_bounds, within_bounds
from .reference import nearest_samples
from .residual import measure_prediction, quantise_chroma, quantise_luma, set_cost, transform_chroma, transform_luma
from .transforms import STRIDE

_TYPE_BITS = table([1, 3, 3, 7], np.uint8)  # about what each partitioning's mb_type takes


@inlined
def _predict_partition(
    coder: MacroblockCoder, candidate: Candidate, block: int, width: int, height: int, index: int
) -> None:
    reference, motion = coder.references[candidate.motion.references[index]], candidate.motion.vectors[index]
    stride = reference.picture.stride
    offset_x, offset_y = 4 * (block & 3), block & 12
    x, y = coder.state.x + offset_x, coder.state.y + offset_y
    first, second = nearest_samples(reference, x, y, motion)
    target = candidate.prediction + (offset_y * STRIDE + offset_x)
    for row in range(height):
        if width == 16:
            store(target, row * STRIDE, average(load(first, row * stride, 16), load(second, row * stride, 16)))
        else:
            store(target, row * STRIDE, average(load(first, row * stride, 8), load(second, row * stride, 8)))
    target = candidate.prediction + (CHROMA_START + (offset_y * STRIDE + offset_x >> 1))
    predict_inter_chroma(target, STRIDE, reference.picture, x >> 1, y >> 1, width >> 1, height >> 1, motion)
    if reference.drift.is_present:
        candidate.drift += inherited_drift(reference.drift, x, y, width, height, motion)


@kernel
def _predict(coder: MacroblockCoder, candidate: Candidate, kind: int) -> None:
    """Make a candidate's prediction from its motion, and measure its error and the drift that it inherits."""
    candidate.kind, candidate.drift = kind, 0.0
    if PARTITION_COUNT[kind] == 1:  # constant sizes make the commonest case faster
        _predict_partition(coder, candidate, 0, 16, 16, 0)
    else:
        for index in range(PARTITION_COUNT[kind]):
            block = PARTITION_BLOCK[kind][index]
            _predict_partition(coder, candidate, block, 4 * PARTITION_WIDTH[kind], 4 * PARTITION_HEIGHT[kind], index)
    measure_prediction(coder, candidate)


@inlined
def _count_motion_bits(coder: MacroblockCoder, candidate: Candidate) -> None:
    """Set a candidate's motion vector differences, and the bits of its type and motion."""
    kind, near = candidate.kind, coder.state.near
    width, height = PARTITION_WIDTH[kind], PARTITION_HEIGHT[kind]
    for index in range(PARTITION_COUNT[kind]):
        block, motion = PARTITION_BLOCK[kind][index], candidate.motion.vectors[index]
        predicted = predicted_motion(near, block, width, height, candidate.motion.references[index])
        if index + 1 < PARTITION_COUNT[kind]:
            set_motion(near, block, width, height, candidate.motion.references[index], motion)
        candidate.motion_difference[index] = pack_motion(
            motion_x(motion) - motion_x(predicted), motion_y(motion) - motion_y(predicted)
        )
    candidate.prediction_bits = prediction_bits(coder, candidate)


@kernel
def try_skip(coder: MacroblockCoder) -> None:
    """Make `coder.skip` the skip candidate, with its cost."""
    candidate = coder.skip
    candidate.motion.vectors[0], candidate.motion.references[0] = skip_motion(coder.state.near), 0
    _predict(coder, candidate, P_SKIP)
    candidate.distortion = candidate.luma.prediction_error + coder.chroma_weight * candidate.chroma.prediction_error
    candidate.cost = candidate.distortion + coder.drift_weight * candidate.drift + coder.lambda_mode * skip_bits(coder)


@kernel
def try_inter(coder: MacroblockCoder, kind: int, motion: Motion) -> None:
    """Code an inter candidate on trial, and keep it if it is the best so far.

    It gets the 8x8 transform where the profile has one. The 4x4 transform is tried later, on the winner alone.
    """
    candidate = coder.trial
    assign(candidate.motion, motion)
    candidate.qp, candidate.transform_8x8 = coder.qp, coder.state.allows_8x8
    _predict(coder, candidate, kind)
    _count_motion_bits(coder, candidate)
    transform_luma(coder, candidate)
    transform_chroma(coder, candidate)
    quantise_luma(coder, candidate)
    quantise_chroma(coder, candidate)
    set_cost(coder, candidate)
    keep_better(coder)
    coder.analyses[coder.address].work += TRIAL_WORK


@inlined
def _guess_whole(search: Search, coder: MacroblockCoder) -> None:
    """Add the 16x16 search's guesses: the pre-analysis's motion, none, and that of neighbours in time and space.

    Neighbours in other slices cannot predict a vector, but they are good guesses all the same.
    """
    picture, address, age = coder.state.picture, coder.address, coder.references[0].age
    add_guess(search, scale_motion(coder.analyses[address].motion, age, 1))
    add_guess(search, 0)
    add_guess(search, coder.references[0].picture.macroblocks[address].motion[10])
    if coder.state.x:
        add_guess(search, picture.macroblocks[address - 1].motion[7])
    if address - picture.width_mbs >= coder.band_start:
        add_guess(search, picture.macroblocks[address - picture.width_mbs].motion[13])
    for later in (address + 1, address + picture.width_mbs):
        if later < picture.width_mbs * picture.height_mbs:
            add_guess(search, coder.analyses[later].motion)


@inlined
def _search_whole(search: Search, coder: MacroblockCoder) -> int:
    """Search each reference for the whole macroblock, and code the best on trial. Returns its estimated cost."""
    found, references = search.found[P_16X16], coder.references
    _guess_whole(search, coder)
    search.wholes[0] = found.vectors[0] = search_partition(search, coder, 0, 16, 16, 0)
    found.references[0], estimate = 0, search.cost
    search.whole_costs[0] = estimate
    if coder.best.kind != P_16X16 or coder.best.motion.vectors[0] != found.vectors[0]:
        try_inter(coder, P_16X16, found)
    is_costly = least_cost(coder) > coder.effort.older_above_bits * coder.lambda_mode
    search.reference_count = coder.reference_count if is_costly else 1
    for reference in range(1, search.reference_count):
        older, newer = references[reference], references[reference - 1]
        add_guess(search, scale_motion(search.wholes[reference - 1], older.age, newer.age))
        if older.age != newer.age + 1:
            add_guess(search, 0)
        search.wholes[reference] = search_partition(search, coder, 0, 16, 16, reference)
        search.whole_costs[reference] = search.cost
        if search.cost < estimate:
            found.vectors[0], found.references[0], estimate = search.wholes[reference], reference, search.cost
    if found.references[0]:
        try_inter(coder, P_16X16, found)
    return estimate + (search.lambda_16ths * _TYPE_BITS[P_16X16] >> 4)


@inlined
def _guess_part(search: Search, coder: MacroblockCoder, kind: int, block: int, reference: int) -> bool:
    """Add a partition's guesses in one reference, and return whether that reference is worth searching.

    Quarters search those in which the whole did well, and halves those that their quarters chose.
    """
    if kind == P_8X8:
        best_whole_cost = search.whole_costs[search.found[P_16X16].references[0]]
        if search.whole_costs[reference] > coder.effort.reference_margin * best_whole_cost:
            return False
        add_guess(search, search.wholes[reference])
        add_guess(search, coder.references[0].picture.macroblocks[coder.address].motion[block])
    else:
        quarters = search.found[P_8X8]
        for quadrant in (quadrant_of(block), quadrant_of(block) + (1 if kind == P_16X8 else 2)):
            if quarters.references[quadrant] == reference:
                add_guess(search, quarters.vectors[quadrant])
    return search.guess_count > 0


@kernel
def _search_split(search: Search, coder: MacroblockCoder, kind: int, limit: int) -> int:
    """Search each partition of a macroblock of this kind. Returns the estimated cost, or UNREACHABLE above `limit`."""
    width, height, found = PARTITION_WIDTH[kind], PARTITION_HEIGHT[kind], search.found[kind]
    estimate = search.lambda_16ths * _TYPE_BITS[kind] >> 4
    for index in range(PARTITION_COUNT[kind]):
        block, cost = PARTITION_BLOCK[kind][index], UNREACHABLE
        for reference in range(search.reference_count):
            if _guess_part(search, coder, kind, block, reference):
                motion = search_partition(search, coder, block, 4 * width, 4 * height, reference)
                if search.cost < cost:
                    found.vectors[index], found.references[index], cost = motion, reference, search.cost
        set_motion(coder.state.near, block, width, height, found.references[index], found.vectors[index])
        estimate += cost
        if estimate > limit:
            return UNREACHABLE
    return estimate


@kernel
def try_inter_modes(coder: MacroblockCoder, search: Search) -> int:
    """Search the partitions, and code the promising ones on trial. Returns the best estimate, in absolute error."""
    effort, estimates = coder.effort, scratch(np.int64, 4)
    fill(estimates, UNREACHABLE, 4)
    set_search_bounds(search, coder)
    best = _search_whole(search, coder)
    if costs_more_than(coder, leader(coder), effort.split_above_bits):
        coder.analyses[coder.address].work += SEARCH_WORK
        limit = best + (search.lambda_16ths * effort.halves_margin_bits >> 4)
        estimates[P_8X8] = _search_split(search, coder, P_8X8, limit)
        if estimates[P_8X8] <= limit:
            for kind in (P_16X8, P_8X16):
                best = min(best, estimates[P_8X8], estimates[P_16X8])
                estimates[kind] = _search_split(search, coder, kind, int(best * effort.trial_margin))
            best = min(best, estimates[P_8X16])
    for kind in range(P_16X8, P_8X8 + 1):
        if estimates[kind] <= best * effort.trial_margin:
            try_inter(coder, kind, search.found[kind])
    return best


@kernel
def refine_motion(coder: MacroblockCoder, search: Search) -> None:
    """Try the quarter-pixel neighbours of each of the best candidate's vectors, at their true cost."""
    kind = coder.best.kind
    nudged = search.found[kind]
    for index in range(PARTITION_COUNT[kind]):
        x, y = motion_x(coder.best.motion.vectors[index]), motion_y(coder.best.motion.vectors[index])
        for step in range(8 if kind == P_16X16 else 4):
            if within_bounds(search, x + STEPS[step][0], y + STEPS[step][1]):
                assign(nudged, coder.best.motion)
                nudged.vectors[index] = pack_motion(x + STEPS[step][0], y + STEPS[step][1])
                try_inter(coder, kind, nudged)
