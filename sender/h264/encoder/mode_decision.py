"""Choosing a macroblock's mode and QP: equation 5 of Song et al., with the search pruned as the effort allows."""

from ....common.h264.macroblock import I_4X4, I_8X8, I_16X16, P_16X16, P_SKIP
from ....common.h264.neighbours import load_skip_neighbours, skip_motion
from ....common.h264.parameter_sets import MAX_QP
from ....common.jit.kernel import inlined, kernel
from ....common.jit.struct import assign
from .analysis import SEARCH_WORK, SKIP_WORK, STILL_WORK, TRIAL_WORK
from .candidate import IMPOSSIBLE, Candidate, MacroblockCoder, costs_more_than, has_qp, keep_better, leader, least_cost
from .inter_modes import refine_motion, try_inter, try_inter_modes, try_skip
from .intra_modes import code_intra_chroma, estimate_intra_16x16, try_intra_16x16, try_intra_blocks
from .motion_search import Search
from .residual import quantise_chroma, quantise_luma, set_cost, transform_luma

_CHEAPER = 0.6  # a fall of lambda to this share makes it worth looking again at what has not changed
_HARMLESS_DRIFT_BITS = 16  # no intra macroblock is cheaper
# Absolute error overstates what intra coding costs where it has no neighbours, which is where drift calls for it.
_DRIFT_BENEFIT_OF_DOUBT = 2.0  # from 1.5 to 6 the quality under loss is the same, and more is slower


@inlined
def _has_not_changed(coder: MacroblockCoder, skip_cost: float) -> bool:
    """Whether skipping costs about what the last decision here left, and lambda has not fallen much since.

    What was not worth coding then is not worth coding now.
    """
    analysis = coder.analyses[coder.address]
    is_same = skip_cost - analysis.settled_cost < coder.effort.unchanged_below_bits * coder.lambda_mode
    return is_same and coder.lambda_mode > _CHEAPER * analysis.settled_lambda


@inlined
def is_plainly_still(coder: MacroblockCoder) -> bool:
    """Whether skipping would repeat the previous picture, and the pre-analysis shows that to be good enough."""
    analysis, near = coder.analyses[coder.address], coder.state.near
    if coder.state.is_intra or analysis.must_be_intra or coder.references[0].age != 1:
        return False
    cost = analysis.copy_error + coder.drift_weight * analysis.copy_drift
    if cost >= coder.effort.inter_above_bits * coder.lambda_mode and not _has_not_changed(coder, cost):
        return False
    analysis.work = STILL_WORK
    load_skip_neighbours(near, coder.state.picture, coder.address)
    return skip_motion(near) == 0


@inlined
def _skip_is_plainly_best(coder: MacroblockCoder) -> bool:
    """Whether no search is needed: skipping is cheap, or its vector is the true motion and leaves no residual."""
    skip = coder.skip
    if skip.cost < coder.effort.inter_above_bits * coder.lambda_mode:
        return True
    if not coder.effort.hasty_skip or coder.drift_weight * skip.drift > _HARMLESS_DRIFT_BITS * coder.lambda_mode:
        return False
    if coder.analyses[coder.address].motion != skip.motion.vectors[0]:
        return False  # a blurred area leaves no residual even under the wrong vector
    try_inter(coder, P_16X16, skip.motion)
    return not has_qp(coder.best)


@kernel
def _try_intra_modes(coder: MacroblockCoder, inter_estimate: float) -> None:
    """Try Intra 16x16, 8x8 and 4x4 in turn, for as long as each comes close enough to the best so far."""
    effort = coder.effort
    mode, estimate = estimate_intra_16x16(coder)
    if estimate >= effort.intra_margin * inter_estimate:
        return
    coder.analyses[coder.address].work += TRIAL_WORK
    code_intra_chroma(coder)
    cost = try_intra_16x16(coder, mode)
    if cost >= effort.intra_cost_margin * least_cost(coder) and estimate >= effort.intra_blocks_margin * inter_estimate:
        return
    coder.analyses[coder.address].work += SEARCH_WORK
    if coder.state.allows_8x8 and try_intra_blocks(coder, I_8X8) >= effort.intra_4x4_margin * least_cost(coder):
        return
    try_intra_blocks(coder, I_4X4)


@inlined
def _try_4x4_transform(coder: MacroblockCoder) -> None:
    """Try the best inter candidate with the 4x4 transform in place of the 8x8 one."""
    assign(coder.trial, coder.best)
    coder.trial.transform_8x8 = False
    transform_luma(coder, coder.trial)
    quantise_luma(coder, coder.trial)
    set_cost(coder, coder.trial)
    keep_better(coder)


@inlined
def _try_other_qps(coder: MacroblockCoder) -> None:
    """Try the best candidate at the QPs around the one that lambda suggests."""
    radius = coder.effort.qp_radius
    for qp in range(max(coder.qp - radius, 0), min(coder.qp + radius, MAX_QP) + 1):
        if qp != coder.qp:
            assign(coder.trial, coder.best)
            coder.trial.qp = qp
            quantise_luma(coder, coder.trial)
            quantise_chroma(coder, coder.trial)
            set_cost(coder, coder.trial)
            keep_better(coder)


@inlined
def _try_all_modes(coder: MacroblockCoder, search: Search) -> None:
    """Try the inter modes, refine the best of them, and try the intra modes if the cost is still high."""
    effort, inter_estimate = coder.effort, try_inter_modes(coder, search)
    if coder.best.cost < effort.near_skip_margin * coder.skip.cost:
        if effort.refine_motion and not coder.whole_pixel_motion:
            refine_motion(coder, search)
        if coder.best.transform_8x8 and costs_more_than(coder, coder.best, effort.transform_above_bits):
            _try_4x4_transform(coder)
    if least_cost(coder) > effort.intra_above_bits * coder.lambda_mode:
        drift = coder.drift_weight * leader(coder).drift
        _try_intra_modes(coder, inter_estimate + _DRIFT_BENEFIT_OF_DOUBT * drift / coder.lambda_motion)


@kernel
def choose_mode(coder: MacroblockCoder, search: Search) -> Candidate:
    """The cheapest candidate for the macroblock at hand."""
    analysis = coder.analyses[coder.address]
    coder.skip.cost = coder.best.cost = IMPOSSIBLE
    coder.best.kind, analysis.work = P_SKIP, SKIP_WORK
    if coder.state.is_intra or analysis.must_be_intra:
        _try_intra_modes(coder, IMPOSSIBLE)
    else:
        try_skip(coder)
        if _has_not_changed(coder, coder.skip.cost):
            return coder.skip
        if not _skip_is_plainly_best(coder):
            _try_all_modes(coder, search)
    if coder.best.cost < coder.skip.cost and (coder.best.kind < P_SKIP or coder.best.kind == I_16X16):
        _try_other_qps(coder)
    chosen = leader(coder)
    analysis.settled_cost = chosen.distortion + coder.effort.settled_drift_share * coder.drift_weight * chosen.drift
    analysis.settled_lambda = coder.lambda_mode
    return chosen
