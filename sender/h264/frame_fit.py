"""Coding a frame again and again until its size is acceptable."""

import math
from collections.abc import Callable
from typing import Generic, NamedTuple, Self, TypeVar

MIN_LAMBDA, MAX_LAMBDA = 0.05, 1e7  # from finer than QP 0, to where an inter frame skips every macroblock

AIM_SHARE, _FLOOR_SHARE = 0.88, 0.7  # of a frame's limit; a narrower range would take more attempts

_MAX_ATTEMPTS = 4  # after that, any size under the limit will do
_MAX_CUT_SHORT = 2.0  # an inter frame may be cut short by this factor; a scene cut left more undone would show
_LEAP_EXPONENT = 2.0  # sizes that fall as lambda to this power leap, as all of a still picture gets refined at once
_LEAST_SHARE = 0.2  # of a bracket, that an attempt cuts off
_LAST_RESORT_STEP = 30.0  # by which lambda then rises, about 15 steps of QP

# Lambda is corrected by (size / aim) to this power: the inverse of how steeply sizes fall with it, roughly.
_KEY_EXPONENT = 2.5
_INTER_EXPONENT = 0.7  # the size of an inter frame can leap, so it starts warily and grows with each attempt

_Coded = TypeVar("_Coded")

# Codes a frame at a lambda, and gives the coding and its bits. Beyond the second argument's bits, it skips the rest.
FrameCoding = Callable[[float, float], tuple[_Coded, float]]


class SizeRange(NamedTuple):
    """The sizes that a frame may have."""

    least_bits: float
    aim_bits: float
    most_bits: float
    is_floor_binding: bool  # otherwise `least_bits` only keeps a frame that was too large from being cut too far

    @classmethod
    def up_to(cls, most_bits: float, is_floor_binding: bool) -> Self:
        return cls(_FLOOR_SHARE * most_bits, AIM_SHARE * most_bits, most_bits, is_floor_binding)


class Attempt(NamedTuple):
    """One coding of a frame: its lambda, and the size that came of it."""

    lambda_: float
    bits: float


class Fitted(NamedTuple, Generic[_Coded]):
    """The coding that stands, which is that of the last attempt."""

    coded: _Coded
    attempts: list[Attempt]


def clamp_lambda(lambda_: float) -> float:
    return min(max(lambda_, MIN_LAMBDA), MAX_LAMBDA)


def fit_frame(code: FrameCoding[_Coded], lambda_: float, sizes: SizeRange, is_key: bool) -> Fitted[_Coded]:
    """Search from `lambda_` for a size in range. Only a frame that is too large at any lambda ends above it."""
    attempts: list[Attempt] = []
    cut_bits = math.inf
    while True:
        coded, bits = code(lambda_, cut_bits)
        attempts.append(Attempt(lambda_, max(bits, 1.0)))
        is_last = len(attempts) > _MAX_ATTEMPTS or cut_bits < math.inf
        may_be_small = is_last or (len(attempts) == 1 and not sizes.is_floor_binding)
        if bits <= sizes.most_bits and (bits >= sizes.least_bits or may_be_small):
            return Fitted(coded, attempts)
        if not is_key and not is_last and (nearest := _to_cut_short(attempts, sizes)):
            lambda_, cut_bits = nearest.lambda_, sizes.aim_bits
        elif (lambda_ := _next_lambda(attempts, sizes.aim_bits, is_key)) == attempts[-1].lambda_:
            return Fitted(coded, attempts)


def _bracket(attempts: list[Attempt], aim_bits: float) -> tuple[Attempt | None, Attempt | None]:
    """The attempts nearest to the aim in lambda, of those too large and of those too small."""
    too_large = max((attempt for attempt in attempts if attempt.bits > aim_bits), default=None)
    return too_large, min((attempt for attempt in attempts if attempt.bits <= aim_bits), default=None)


def _to_cut_short(attempts: list[Attempt], sizes: SizeRange) -> Attempt | None:
    """The attempt to repeat with the frame's end skipped, where no lambda is likely to give the size."""
    too_large, too_small = _bracket(attempts, sizes.aim_bits)
    if not (too_large and too_small):
        return None
    leaps = too_large.bits / too_small.bits > (too_small.lambda_ / too_large.lambda_) ** _LEAP_EXPONENT
    return too_large if leaps and too_large.bits < _MAX_CUT_SHORT * sizes.most_bits else None


def _next_lambda(attempts: list[Attempt], aim_bits: float, is_key: bool) -> float:
    """The next lambda: interpolated once attempts lie on both sides of the aim, and until then by a power law."""
    last, (too_large, too_small) = attempts[-1], _bracket(attempts, aim_bits)
    if len(attempts) == _MAX_ATTEMPTS and too_small:
        return too_small.lambda_
    if len(attempts) > _MAX_ATTEMPTS:
        return clamp_lambda(last.lambda_ * _LAST_RESORT_STEP)
    if too_large and too_small:
        share = math.log(too_large.bits / aim_bits) / math.log(too_large.bits / too_small.bits)
        share = min(max(share, _LEAST_SHARE), 1 - _LEAST_SHARE)
        return too_large.lambda_ * (too_small.lambda_ / too_large.lambda_) ** share
    miss = last.bits / aim_bits
    exponent = _INTER_EXPONENT * (len(attempts) + max(math.log2(miss), 0.0))
    return clamp_lambda(last.lambda_ * miss ** (_KEY_EXPONENT if is_key else min(exponent, _KEY_EXPONENT)))
