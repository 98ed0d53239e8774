"""The encoder's choices that hold for a whole stream."""

from dataclasses import dataclass

from ....common.h264.parameter_sets import Profile
from ....common.h264.reference_filter import ReferenceFilter

# Drift outlives the coding error of the same block, which the next residual corrects, so it weighs more. Tuned.
DRIFT_WEIGHT = 2.5


@dataclass(frozen=True)
class EncoderOptions:
    """The papers' plain rate-distortion cost is `drift_weight=1, weighs_importance=False, weighs_chroma=False`."""

    profile: Profile = "high"
    effort: str = "default"
    threads: int = 1
    drift_weight: float = DRIFT_WEIGHT
    weighs_importance: bool = True  # errors count more where they will be copied for longer
    weighs_chroma: bool = True  # chroma errors count as they do in a PSNR that weighs the planes 6:1:1
    whole_pixel_motion: bool = False
    usual_filter: ReferenceFilter | None = None
    # References without drift are believed undamaged, so intra blocks may predict from any neighbour.
    trusts_drift: bool = False
    recent_pictures: int = 0  # if set, so many (up to 14) are held for the caller to choose from, and one can be kept


PAPERS_ENCODER = EncoderOptions(profile="baseline", weighs_chroma=False)  # the papers use Baseline, and score luma
