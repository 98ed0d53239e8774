"""How large a frame comes out at a given lambda.

    inter frame:  bits = complexity / (base lambda)^0.8
    key frame:    lambda = 10 / (bits per pixel)^1.8

Each temporal layer has its own complexity, learnt from its frames. "Tuned" means the same as in `rate_account`.
"""

from collections.abc import Sequence

import numpy as np

from .cascade import Cascade
from .frame_fit import Attempt, SizeRange

_GAMMA = 0.8  # a fit to the sizes of inter frames
_KEY_LAMBDA, KEY_LAMBDA_EXPONENT = 10.0, 1.8  # a fit to the sizes of key frames

_SMOOTHING = 0.12  # the weight of each new frame; tuned
_PRIOR_FRAMES = 2.0  # as many as the first guess of the complexity counts for; tuned
_SUDDEN_RATIO, _SUDDEN_FALL = 1.8, 0.2  # a frame this much easier than expected lowers every layer by this share
_SHRUNK_SHARE = 0.7  # of its first size; a frame that a higher lambda leaves above this has no more to give
_MAX_COUNTED_EXCESS = 1.5  # a scene cut counts as this many times its limit at most, since it does not last


def key_frame_lambda(pixel_count: int, bits: float) -> float:
    """The lambda at which a typical key frame takes these bits."""
    return _KEY_LAMBDA * (pixel_count / bits) ** KEY_LAMBDA_EXPONENT


def key_frame_bits(pixel_count: int, lambda_: float) -> float:
    """The bits that a typical key frame takes at this lambda."""
    return pixel_count * (_KEY_LAMBDA / lambda_) ** (1 / KEY_LAMBDA_EXPONENT)


class InterSizeModel:
    """The complexity of each layer of a cascade. `guess` must come first."""

    def __init__(self, cascade: Cascade) -> None:
        self._cascade = cascade
        self._complexities = np.zeros(len(cascade.factors))
        self._frames_seen = 0.0

    @property
    def is_started(self) -> bool:
        return self._frames_seen > 0

    def base_lambda(self, mean_bits: float, layer_shares: Sequence[float]) -> float:
        """The base lambda at which frames take `mean_bits` on average, if the layers have these shares of them."""
        return (float(self._complexities @ layer_shares) / mean_bits) ** (1 / _GAMMA)

    def guess(self, base_lambda: float, mean_bits: float) -> None:
        """Start afresh, from the complexities at which this base lambda gives frames of `mean_bits`."""
        sizes, self._frames_seen = np.power(self._cascade.factors, -_GAMMA), _PRIOR_FRAMES
        self._complexities = mean_bits * base_lambda**_GAMMA * sizes / (sizes @ self._cascade.shares)

    def learn(self, layer: int, layer_share: float, attempts: Sequence[Attempt], sizes: SizeRange) -> None:
        """Learn from all the codings of one frame, since those that were too large show its complexity too."""
        first, *later = attempts
        # Headers do not shrink, so a frame that is mostly headers at a huge lambda would seem hugely complex.
        counted = [first, *(again for again in later if sizes.least_bits < again.bits < _SHRUNK_SHARE * first.bits)]
        most_bits, factor = _MAX_COUNTED_EXCESS * sizes.most_bits, self._cascade.factors[layer]
        complexity = max(min(bits, most_bits) * (lambda_ / factor) ** _GAMMA for lambda_, bits in counted)
        self._frames_seen += 1
        if complexity < self._complexities[layer] / _SUDDEN_RATIO:
            self._complexities *= 1 - _SUDDEN_FALL
        weight = min(max(_SMOOTHING, 1 / self._frames_seen) / layer_share, 1.0)
        self._complexities[layer] += (complexity - self._complexities[layer]) * weight
