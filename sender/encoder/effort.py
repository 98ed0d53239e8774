"""How hard the encoder searches."""

from ...common.jit.struct import Struct


class SearchEffort(Struct):
    """Thresholds in bits are multiplied by the macroblock's price of a bit."""

    whole_pixel_steps: int
    subpixel_rounds: int  # at each of half and quarter pixels
    hasty_skip: bool  # skip without a motion search when the skip vector leaves no residual
    split_above_bits: float  # partitions are searched when the whole macroblock's estimate costs more than this
    trial_margin: float  # a prediction is coded on trial when its estimate is within this factor of the best
    intra_margin: float  # the same for Intra 16x16
    intra_4x4_margin: float  # Intra 4x4 is tried when Intra 16x16's estimate is within this factor
    intra_mode_trials: int  # of each 4x4 block's modes
    qp_radius: int  # QPs tried on each side of the one that lambda suggests
    trim_winner: bool  # optimise the chosen candidate's levels one by one
    trim_all: bool  # and those of every candidate
    refine_motion: bool  # try the vectors around the chosen one at their true cost


# fmt: off
EFFORTS = {
    "fast": {
        "whole_pixel_steps": 4, "subpixel_rounds": 1, "hasty_skip": True, "split_above_bits": 400.0,
        "trial_margin": 1.0, "intra_margin": 1.0, "intra_4x4_margin": 1.1, "intra_mode_trials": 1,
        "qp_radius": 0, "trim_winner": True, "trim_all": False, "refine_motion": False,
    },
    "default": {
        "whole_pixel_steps": 12, "subpixel_rounds": 2, "hasty_skip": False, "split_above_bits": 120.0,
        "trial_margin": 1.06, "intra_margin": 1.2, "intra_4x4_margin": 1.5, "intra_mode_trials": 1,
        "qp_radius": 0, "trim_winner": True, "trim_all": False, "refine_motion": False,
    },
    "best": {
        "whole_pixel_steps": 24, "subpixel_rounds": 4, "hasty_skip": False, "split_above_bits": 30.0,
        "trial_margin": 1.25, "intra_margin": 1.6, "intra_4x4_margin": 2.5, "intra_mode_trials": 3,
        "qp_radius": 2, "trim_winner": True, "trim_all": True, "refine_motion": True,
    },
}
# fmt: on
