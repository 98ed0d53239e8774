"""Table 1: the probability that a viewer sees the loss of a slice."""

import math
from dataclasses import dataclass

_INTERCEPT = 4.18061
_FLOOR = 1e-7  # as in Table 1, added before each logarithm. That is taken to be the natural one.


@dataclass(frozen=True)
class Factors:
    """What is known of one slice, had it alone been lost. The paper's names are in the comments."""

    initial_ssim: float  # ISSIM
    initial_mse: float  # IMSE
    worst_mse: float  # MaxIMSE
    residual_energy: float = 0.0  # ResidEng
    spans_rows: bool = False  # SXTNT2
    spans_frame: bool = False  # SXTNTFrame
    lasts_one_frame: bool = False  # Error1Frame
    high_motion: bool = False  # HighMOT
    camera_moves: bool = False  # NotStill
    before_scene_cut: bool = False  # BeforeSceneCut
    concealed_from_other_scene: bool = False  # OtherSceneConceal
    concealed_from_afar: bool = False  # FarConceal

    @property
    def visibility(self) -> float:
        """The probability that the loss is seen."""
        return self.odds / (1 + self.odds)

    @property
    def odds(self) -> float:
        """The odds of that: the exponential of Table 1's logit."""
        log_mse = math.log(self.initial_mse + _FLOOR)
        return math.exp(
            _INTERCEPT
            + 0.22871 * math.log(max(1 - self.initial_ssim, 0.0) + _FLOOR)
            - 0.41208 * self.spans_rows
            - 1.47672 * self.spans_frame
            - 0.33009 * self.lasts_one_frame
            + 0.27578 * math.log(self.worst_mse + _FLOOR)
            - 0.61219 * math.log(self.residual_energy + _FLOOR)
            + 0.18290 * self.high_motion
            + 0.73364 * self.camera_moves
            - 1.14434 * self.before_scene_cut
            + 2.08966 * self.concealed_from_other_scene
            + 0.30492 * log_mse
            + 0.25720 * log_mse * self.concealed_from_afar
        )
