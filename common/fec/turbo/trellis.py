"""One max-log-MAP pass over the 8-state trellis of a constituent code, with one window of the block in each lane.

A metric is a cost: sending a 1 costs the bit's soft value, and a 0 nothing. A state is its three register bits, the
newest on top. Each window starts from the metrics that its neighbour reached in the previous iteration.
"""

import numpy as np

from ...jit.integer import count_ones
from ...jit.kernel import inlined, kernel
from ...jit.memory import Shorts, Words, fill, scratch
from ...jit.vector import I16x16, load, mask_bits, maximum, minimum, store
from .plan import LANES, MAX_WINDOW_STEPS

Metrics = tuple[I16x16, I16x16, I16x16, I16x16, I16x16, I16x16, I16x16, I16x16]
STATES = 8

# A constituent decoder's memory: four planes indexed by step * LANES + window, then the metrics at the windows' edges.
EMPTY_SLOT = MAX_WINDOW_STEPS * LANES  # always zero: what tail bits and padding learn from the other decoder
PLANE = EMPTY_SLOT + LANES
SYSTEMATIC, PARITY, PRIOR, EXTRINSIC = (plane * PLANE for plane in range(4))
_EDGE_STRIDE = 2 * LANES  # edge w lies before window w, and there is one more edge than windows
_FORWARD_EDGES = 4 * PLANE
_BACKWARD_EDGES = _FORWARD_EDGES + STATES * _EDGE_STRIDE
CONSTITUENT_SIZE = _BACKWARD_EDGES + STATES * _EDGE_STRIDE

# With inputs up to 256, a branch costs at most 1280. Metrics then stay within 14 branches of zero between
# normalisations, and a forward and a backward one add up without leaving int16.
CERTAIN = 1023
_NORMALISE_MASK = 7
_IMPOSSIBLE = 4 * CERTAIN
_ALL_FORWARD_METRICS = STATES * PLANE


@inlined
def _load_metrics(span: Shorts, stride: int) -> Metrics:
    return (
        load(span, 0, LANES),
        load(span, stride, LANES),
        load(span, 2 * stride, LANES),
        load(span, 3 * stride, LANES),
        load(span, 4 * stride, LANES),
        load(span, 5 * stride, LANES),
        load(span, 6 * stride, LANES),
        load(span, 7 * stride, LANES),
    )


@inlined
def _store_metrics(span: Shorts, stride: int, metrics: Metrics) -> None:
    for state in range(STATES):
        store(span, state * stride, metrics[state])


@inlined
def _normalised(m: Metrics) -> Metrics:
    base = m[0]
    return m[0] - base, m[1] - base, m[2] - base, m[3] - base, m[4] - base, m[5] - base, m[6] - base, m[7] - base


@inlined
def _step_forward(a: Metrics, bit: I16x16, parity: I16x16) -> Metrics:
    """One step of the forward recursion: the next alphas."""
    both = bit + parity
    return (
        minimum(a[0], a[1] + both),
        minimum(a[2] + bit, a[3] + parity),
        minimum(a[4] + parity, a[5] + bit),
        minimum(a[6] + both, a[7]),
        minimum(a[0] + both, a[1]),
        minimum(a[2] + parity, a[3] + bit),
        minimum(a[4] + bit, a[5] + parity),
        minimum(a[6], a[7] + both),
    )


@inlined
def _step_backward(b: Metrics, bit: I16x16, parity: I16x16) -> Metrics:
    """One step of the backward recursion: the previous betas."""
    both = bit + parity
    return (
        minimum(b[0], b[4] + both),
        minimum(b[4], b[0] + both),
        minimum(b[5] + parity, b[1] + bit),
        minimum(b[1] + parity, b[5] + bit),
        minimum(b[2] + parity, b[6] + bit),
        minimum(b[6] + parity, b[2] + bit),
        minimum(b[7], b[3] + both),
        minimum(b[3], b[7] + both),
    )


@inlined
def _extrinsic(a: Metrics, b: Metrics, parity: I16x16) -> I16x16:
    """The cost of the best path with a 1 here, less that of the best with a 0, leaving out the bit's own value."""
    zero_plain = minimum(minimum(a[0] + b[0], a[1] + b[4]), minimum(a[6] + b[7], a[7] + b[3]))
    one_plain = minimum(minimum(a[2] + b[1], a[3] + b[5]), minimum(a[4] + b[6], a[5] + b[2]))
    zero_parity = minimum(minimum(a[2] + b[5], a[3] + b[1]), minimum(a[4] + b[2], a[5] + b[6]))
    one_parity = minimum(minimum(a[0] + b[4], a[1] + b[0]), minimum(a[6] + b[3], a[7] + b[7]))
    return minimum(one_plain, one_parity + parity) - minimum(zero_plain, zero_parity + parity)


@inlined
def _damped(extrinsic: I16x16) -> I16x16:
    """The extrinsic values times 3/4, because max-log-MAP overrates its own output (Vogt and Finger, 2000)."""
    return (minimum(maximum(extrinsic, -CERTAIN), CERTAIN) * 3 + 2) >> 2


@kernel
def _pin_to_state_zero(edge: Shorts) -> None:
    edge[0] = 0
    for state in range(1, STATES):
        edge[state * _EDGE_STRIDE] = _IMPOSSIBLE


@kernel
def reset(constituent: Shorts, steps: int) -> None:
    """Forgets everything: no values received, and any state possible between two windows."""
    for plane in range(0, _FORWARD_EDGES, PLANE):
        fill(constituent + plane, 0, steps * LANES)
        constituent[plane + EMPTY_SLOT] = 0
    fill(constituent + _FORWARD_EDGES, 0, CONSTITUENT_SIZE - _FORWARD_EDGES)
    _pin_to_state_zero(constituent + _FORWARD_EDGES)


@inlined
def _run_forward(constituent: Shorts, steps: int, forward: Shorts) -> None:
    metrics = _load_metrics(constituent + _FORWARD_EDGES, _EDGE_STRIDE)
    for step in range(steps):
        at = constituent + step * LANES
        _store_metrics(forward + step * STATES * LANES, LANES, metrics)
        bit = load(at, SYSTEMATIC, LANES) + load(at, PRIOR, LANES)
        metrics = _step_forward(metrics, bit, load(at, PARITY, LANES))
        if step & _NORMALISE_MASK == _NORMALISE_MASK:
            metrics = _normalised(metrics)
    _store_metrics(constituent + _FORWARD_EDGES + 1, _EDGE_STRIDE, _normalised(metrics))


@kernel
def map_pass(constituent: Shorts, windows: int, steps: int, decisions: Words) -> int:
    """Renews the extrinsic plane, and `decisions[step]` with one bit for each window.

    Returns the number of bits that this pass decides otherwise than the other constituent decoder did.
    """
    forward = scratch(np.int16, _ALL_FORWARD_METRICS)
    _pin_to_state_zero(constituent + _BACKWARD_EDGES + windows)
    _run_forward(constituent, steps, forward)
    metrics = _load_metrics(constituent + _BACKWARD_EDGES + 1, _EDGE_STRIDE)
    disputed = 0
    for step in range(steps - 1, -1, -1):
        at = constituent + step * LANES
        bit = load(at, SYSTEMATIC, LANES) + load(at, PRIOR, LANES)
        parity = load(at, PARITY, LANES)
        extrinsic = _extrinsic(_load_metrics(forward + step * STATES * LANES, LANES), metrics, parity)
        ones = mask_bits(bit + extrinsic < 0)
        decisions[step] = ones
        disputed += count_ones(ones ^ mask_bits(bit + load(at, EXTRINSIC, LANES) < 0))
        store(at, EXTRINSIC, _damped(extrinsic))
        metrics = _step_backward(metrics, bit, parity)
        if step & _NORMALISE_MASK == 0:
            metrics = _normalised(metrics)
    _store_metrics(constituent + _BACKWARD_EDGES, _EDGE_STRIDE, metrics)
    return disputed
