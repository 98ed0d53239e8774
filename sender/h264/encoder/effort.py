"""How hard the encoder searches: a ladder of steps, of which `--effort` names three.

The steps are only numbers that the kernels read, so an encoder can change step at any frame. They were set by
measuring quality against time; docs/performance.md has the figures.
"""

import functools
import math

from ....common.jit.struct import Struct

EFFORT_STEPS = {"fast": 2, "default": 4, "best": 6}
STEP_COUNT = 7


class SearchEffort(Struct):
    """The settings of one step.

    A threshold in bits is multiplied by the macroblock's lambda. A margin is a factor on the best cost so far.
    """

    references: int  # where several are allowed
    still_share: float  # pre-analysis takes a block as still if it changes by less than this share of the coding error
    scan_interval: int  # and looks far for one in so many poor matches
    whole_pixel_steps: int
    quarter_pixel_steps: int
    unchanged_below_bits: float  # skip at once when that costs only this much more than the last choice left
    settled_drift_share: float  # of the drift that it left; below 1, heavy damage is looked at again in every frame
    hasty_skip: bool  # skip without a motion search when the skip vector is the true motion and leaves no residual
    inter_above_bits: float  # other modes are tried when skipping costs more than this
    older_above_bits: float  # older references are searched when the newest costs more than this
    split_above_bits: float  # partitions are searched when the whole macroblock costs more than this
    transform_above_bits: float  # and likewise the 4x4 transform
    intra_above_bits: float  # and intra modes
    reference_margin: float  # quarters search the references in which the whole came within this
    halves_margin_bits: int  # halves are searched unless the quarters lose to the whole by more than this
    trial_margin: float  # a partitioning is coded on trial when its estimate is within this
    near_skip_margin: float  # the best inter candidate is refined when it is within this of skipping
    intra_margin: float  # Intra 16x16 is coded on trial when its estimate is within this
    intra_blocks_margin: float  # smaller blocks are tried when that estimate is within this,
    intra_cost_margin: float  # or its true cost within this
    intra_4x4_margin: float  # Intra 4x4 is tried when Intra 8x8's cost is within this
    intra_mode_trials: int  # how many of a block's modes are coded on trial,
    intra_mode_margin: float  # of those whose estimate is within this
    qp_radius: int  # QPs tried on each side of the one that lambda suggests
    refine_motion: bool  # try the vectors around the chosen ones at their true cost


_NEVER = math.inf
# fmt: off
_LADDER = {
    "references":           (1,      1,      1,      2,      3,      4,      5),
    "still_share":          (4.0,    2.0,    1.0,    1.0,    0.7,    0.3,    0.0),
    "scan_interval":        (200,    100,    60,     40,     30,     15,     7),
    "whole_pixel_steps":    (0,      1,      2,      4,      6,      12,     24),
    "quarter_pixel_steps":  (1,      1,      2,      3,      4,      6,      8),
    "unchanged_below_bits": (80.0,   45.0,   30.0,   20.0,   12.0,   5.0,    0.0),
    "settled_drift_share":  (1.0,    0.95,   0.9,    0.9,    0.85,   0.5,    0.0),
    "hasty_skip":           (False,  True,   True,   True,   True,   True,   False),
    "inter_above_bits":     (100.0,  60.0,   45.0,   40.0,   32.0,   20.0,   8.0),
    "older_above_bits":     (200.0,  160.0,  120.0,  100.0,  80.0,   40.0,   10.0),
    "split_above_bits":     (_NEVER, _NEVER, 200.0,  130.0,  90.0,   60.0,   30.0),
    "transform_above_bits": (_NEVER, 400.0,  200.0,  140.0,  100.0,  40.0,   0.0),
    "intra_above_bits":     (200.0,  150.0,  120.0,  90.0,   60.0,   30.0,   16.0),
    "reference_margin":     (1.0,    1.0,    1.0,    1.0,    1.1,    1.3,    2.0),
    "halves_margin_bits":   (0,      0,      0,      5,      10,     16,     24),
    "trial_margin":         (1.0,    1.0,    1.0,    1.0,    1.0,    1.1,    1.25),
    "near_skip_margin":     (1.0,    1.0,    1.0,    1.0,    1.1,    1.2,    1.5),
    "intra_margin":         (0.9,    1.0,    1.1,    1.2,    1.4,    2.5,    5.0),
    "intra_blocks_margin":  (0.0,    0.7,    1.0,    1.1,    1.2,    1.8,    2.5),
    "intra_cost_margin":    (0.0,    0.0,    1.0,    1.2,    1.4,    1.8,    2.5),
    "intra_4x4_margin":     (0.0,    0.0,    0.0,    1.01,   1.1,    1.2,    1.5),
    "intra_mode_trials":    (1,      1,      1,      1,      2,      3,      4),
    "intra_mode_margin":    (1.0,    1.0,    1.0,    1.0,    1.1,    1.25,   1.5),
    "qp_radius":            (0,      0,      0,      0,      0,      1,      2),
    "refine_motion":        (False,  False,  False,  False,  False,  False,  True),
}
# fmt: on


@functools.cache
def search_effort(step: int) -> SearchEffort:
    """The settings of a step, from 0 for the fastest."""
    return SearchEffort(**{field: values[step] for field, values in _LADDER.items()})
