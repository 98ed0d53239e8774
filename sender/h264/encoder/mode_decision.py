"""Choosing a macroblock's mode and QP: equation 5 of Song et al., with the search pruned as the effort allows."""

from ....common.h264.macroblock import I_4X4, I_16X16, P_16X16, P_SKIP
from ....common.h264.parameter_sets import MAX_QP
from ....common.jit.kernel import inlined, kernel
from .candidate import IMPOSSIBLE, MacroblockCoder, has_qp
from .inter_modes import refine_motion, start_with_skip, try_inter, try_inter_modes
from .intra_modes import estimate_intra_16x16, try_intra_4x4, try_intra_16x16
from .motion_search import Search
from .residual import quantise_candidate

_CHEAPER = 0.7
_HARMLESS_DRIFT_BITS = 16  # no intra macroblock is cheaper
# Absolute error overstates what intra coding costs where it has no neighbours, which is where drift calls for it.
_DRIFT_BENEFIT_OF_DOUBT = 4.0


@inlined
def _has_not_changed(coder: MacroblockCoder) -> bool:
    """What was not worth coding the last time is not worth it now, unless bits have become much cheaper."""
    analysis = coder.analyses[coder.address]
    added_bits = (coder.best.cost - analysis.settled_distortion) / coder.lambda_mode
    return added_bits < coder.effort.unchanged_below_bits and coder.lambda_mode > _CHEAPER * analysis.settled_lambda


@inlined
def _skip_is_plainly_best(coder: MacroblockCoder) -> bool:
    if coder.best.cost < coder.effort.inter_above_bits * coder.lambda_mode:
        return True
    if not coder.effort.hasty_skip or coder.drift_weight * coder.best.drift > _HARMLESS_DRIFT_BITS * coder.lambda_mode:
        return False
    if coder.analyses[coder.address].motion != coder.best.motion.vectors[0]:
        return False  # a blurred area leaves no residual even under the wrong vector
    try_inter(coder, P_16X16, coder.best.motion, False)
    return coder.best.kind == P_SKIP and not has_qp(coder.trial)


@inlined
def _try_intra_modes(coder: MacroblockCoder, inter_estimate: float) -> None:
    mode, estimate = estimate_intra_16x16(coder)
    came_close = False
    if estimate < coder.effort.intra_margin * inter_estimate:
        try_intra_16x16(coder, mode)
        came_close = coder.best.kind == I_16X16 or coder.trial.cost < coder.effort.intra_cost_margin * coder.best.cost
    if came_close or estimate < coder.effort.intra_4x4_margin * inter_estimate:
        try_intra_4x4(coder)


@kernel
def _choose_qp(coder: MacroblockCoder) -> None:
    """Try the QPs around lambda's, and leave the best candidate quantised with the best of them."""
    candidate, effort = coder.best, coder.effort
    best_qp, best_cost = coder.qp, candidate.cost
    for qp in range(max(coder.qp - effort.qp_radius, 0), min(coder.qp + effort.qp_radius, MAX_QP) + 1):
        if qp != coder.qp:
            quantise_candidate(coder, candidate, qp, effort.trim_all)
            if candidate.cost < best_cost:
                best_qp, best_cost = qp, candidate.cost
    if candidate.qp != best_qp or not effort.trim_all:
        quantise_candidate(coder, candidate, best_qp, True)


@inlined
def _try_all_modes(coder: MacroblockCoder, search: Search) -> None:
    inter_estimate = try_inter_modes(coder, search)
    if coder.best.cost > coder.effort.intra_above_bits * coder.lambda_mode:
        drift = coder.drift_weight * coder.best.drift / coder.lambda_motion
        _try_intra_modes(coder, inter_estimate + _DRIFT_BENEFIT_OF_DOUBT * drift)
    if coder.best.kind < P_SKIP and coder.effort.refine_motion and not coder.whole_pixel_motion:
        refine_motion(coder, search)


@kernel
def choose_mode(coder: MacroblockCoder, search: Search) -> None:
    """Leave the cheapest candidate in `coder.best`."""
    analysis, coder.best.cost = coder.analyses[coder.address], IMPOSSIBLE
    if coder.state.is_intra or analysis.must_be_intra:
        _try_intra_modes(coder, IMPOSSIBLE)
    else:
        start_with_skip(coder)
        if _has_not_changed(coder):
            return
        if not _skip_is_plainly_best(coder):
            _try_all_modes(coder, search)
    if coder.best.kind != P_SKIP and coder.best.kind != I_4X4:
        _choose_qp(coder)
    analysis.settled_distortion, analysis.settled_lambda = coder.best.distortion, coder.lambda_mode
