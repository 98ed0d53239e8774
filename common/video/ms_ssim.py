"""MS-SSIM: Wang, Simoncelli and Bovik, "Multi-scale structural similarity for image quality assessment"."""

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import correlate1d

from .frame import Plane
from .metrics import PEAK

WINDOW_PIXELS = 11

# The paper's: each scale's exponent in equation 7, finest first, and the constants of SSIM.
_EXPONENTS = np.array([0.0448, 0.2856, 0.3001, 0.2363, 0.1333])
_C1, _C2 = (0.01 * PEAK) ** 2, (0.03 * PEAK) ** 2
_SIGMA_PIXELS = 1.5

_MARGIN = WINDOW_PIXELS // 2
_WINDOW = np.exp(-0.5 * (np.arange(-_MARGIN, _MARGIN + 1) / _SIGMA_PIXELS) ** 2)
_WINDOW /= _WINDOW.sum()


def ms_ssim(first: Plane, second: Plane) -> float:
    """Equation 7. Under 176 pixels, the scales that hold no window are left out, and the others share their weight."""
    scales = min((min(first.shape) // WINDOW_PIXELS).bit_length(), len(_EXPONENTS))
    if not scales:
        raise ValueError(f"MS-SSIM needs planes of at least {WINDOW_PIXELS}x{WINDOW_PIXELS}")
    a, b = first.astype(np.float64), second.astype(np.float64)
    terms = []
    for scale in range(1, scales + 1):
        mean_a, mean_b = _local_mean(a), _local_mean(b)
        squares, product = mean_a**2 + mean_b**2, mean_a * mean_b
        structure = (2 * (_local_mean(a * b) - product) + _C2) / (_local_mean(a * a + b * b) - squares + _C2)
        luminance = (2 * product + _C1) / (squares + _C1) if scale == scales else 1.0
        terms.append(max(float((luminance * structure).mean()), 0.0))
        a, b = _halved(a), _halved(b)
    exponents = _EXPONENTS[:scales] * _EXPONENTS.sum() / _EXPONENTS[:scales].sum()
    return float(np.prod(np.power(terms, exponents)))


def _local_mean(plane: NDArray[np.float64]) -> NDArray[np.float64]:
    """The Gaussian-weighted mean under each window that lies wholly inside the plane."""
    across = correlate1d(plane, _WINDOW, axis=1)[:, _MARGIN:-_MARGIN]
    return correlate1d(across, _WINDOW, axis=0)[_MARGIN:-_MARGIN]


def _halved(plane: NDArray[np.float64]) -> NDArray[np.float64]:
    """The means of 2x2 blocks. An odd last row or column is repeated."""
    even = np.pad(plane, [(0, side % 2) for side in plane.shape], "edge")
    return (even[::2, ::2] + even[::2, 1::2] + even[1::2, ::2] + even[1::2, 1::2]) / 4
