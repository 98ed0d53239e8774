"""The Bjontegaard rate difference between two curves of quality against rate.

Bjontegaard, "Calculation of average PSNR differences between RD-curves" (VCEG-M33), with the piecewise cubic
interpolation that has since replaced its single cubic, which can swing between the points.
"""

import math
from collections.abc import Iterable

import numpy as np

MIN_POINTS = 3

Curve = Iterable[tuple[float, float]]  # rate and quality


def bd_rate(curve: Curve, baseline: Curve) -> float | None:
    """How much more rate the curve needs for the same quality, as a share, over the qualities that both reach.

    None if there are no such qualities, if either has too few points, or if its quality does not rise with its rate.
    """
    from scipy.interpolate import PchipInterpolator

    tables = [np.array(sorted(points), float).reshape(-1, 2) for points in (curve, baseline)]
    if not all(len(table) >= MIN_POINTS and table[0, 0] > 0 and (np.diff(table[:, 1]) > 0).all() for table in tables):
        return None
    lowest, highest = max(table[0, 1] for table in tables), min(table[-1, 1] for table in tables)
    if lowest >= highest:
        return None
    ours, theirs = (PchipInterpolator(table[:, 1], np.log(table[:, 0])).integrate(lowest, highest) for table in tables)
    return math.expm1(float(ours - theirs) / (highest - lowest))
