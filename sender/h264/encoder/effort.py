"""How hard the encoder searches."""

from ....common.jit.struct import Struct


class SearchEffort(Struct):
    """Thresholds in bits are multiplied by the macroblock's lambda."""

    references: int  # where several are allowed
    whole_pixel_steps: int
    quarter_pixel_steps: int
    unchanged_below_bits: float  # skip at once when that costs only this much more than the last choice left
    hasty_skip: bool  # skip without a motion search when the skip vector is the true motion and leaves no residual
    inter_above_bits: float  # other modes are tried when skipping costs more than this
    older_above_bits: float  # older references are searched when the newest costs more than this
    split_above_bits: float  # partitions are searched when the whole macroblock costs more than this
    intra_above_bits: float  # and likewise intra modes
    halves_margin_bits: int  # halves are searched unless the quarters lose to the whole by more than this
    trial_margin: float  # a partitioning is coded on trial when its estimate is within this factor of the best
    intra_margin: float  # the same for Intra 16x16
    intra_4x4_margin: float  # Intra 4x4 is tried when Intra 16x16's estimate is within this factor,
    intra_cost_margin: float  # or its true cost within this one
    intra_mode_trials: int  # of each 4x4 block's modes
    qp_radius: int  # QPs tried on each side of the one that lambda suggests
    trim_all: bool  # optimise the levels of every candidate one by one, not only those of the winner
    refine_motion: bool  # try the vectors around the chosen ones at their true cost


_NAMES = ("fast", "default", "best")
_SETTINGS = {
    "references": (1, 3, 3),
    "whole_pixel_steps": (4, 12, 24),
    "quarter_pixel_steps": (2, 4, 8),
    "unchanged_below_bits": (30.0, 10.0, 0.0),
    "hasty_skip": (True, True, False),
    "inter_above_bits": (24.0, 20.0, 8.0),
    "older_above_bits": (80.0, 80.0, 10.0),
    "split_above_bits": (200.0, 80.0, 30.0),
    "intra_above_bits": (60.0, 30.0, 16.0),
    "halves_margin_bits": (0, 10, 24),
    "trial_margin": (1.0, 1.0, 1.25),
    "intra_margin": (1.5, 3.0, 5.0),
    "intra_4x4_margin": (1.0, 1.3, 2.5),
    "intra_cost_margin": (1.0, 1.6, 2.5),
    "intra_mode_trials": (1, 2, 3),
    "qp_radius": (0, 1, 2),
    "trim_all": (False, False, True),
    "refine_motion": (False, False, True),
}


def search_effort(name: str) -> SearchEffort:
    return SearchEffort(**{field: values[_NAMES.index(name)] for field, values in _SETTINGS.items()})
