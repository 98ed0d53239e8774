"""The Markov model of parity against closed forms and a plain simulation."""

import math

import numpy as np
import pytest

from fadecast.sender.protection.gilbert import Losses
from fadecast.sender.schemes.jsc.recovery_model import Block, Timing, gaps, still_missing


def test_rare_independent_losses_give_the_block_code_formula():
    rate, media, parity = 0.002, 8, 2
    total = media + parity
    residual = sum(
        lost / total * math.comb(total, lost) * rate**lost * (1 - rate) ** (total - lost)
        for lost in range(parity + 1, total + 1)
    )
    assert still_missing(Losses(rate, 1 / (1 - rate)), *[Block(media, parity)] * 2)[0, 0] == pytest.approx(
        residual, rel=0.02
    )


def test_bursts_match_a_simulated_receiver():
    losses, media, parity, frames = Losses(0.1, 3.0), 6, 3, 40_000
    draws, is_bad, deficit, holes = iter(np.random.default_rng(0).random(frames * (media + parity))), False, 0, []
    missing = np.zeros((2, 3))
    for _ in range(frames):
        holes.append(0)
        for packet in range(media + parity):
            is_bad = next(draws) < (2 / 3 if is_bad else 0.1 / 0.9 / 3)
            holes[-1] += is_bad and packet < media
            deficit = deficit + is_bad if packet < media else max(deficit - (not is_bad), 0)
        holes = holes[-3:] if deficit else []
        for age, count in enumerate(reversed(holes)):
            missing[:, age] += count / media, count > 0
    np.testing.assert_allclose(still_missing(losses, *[Block(media, parity)] * 2)[:, :3], missing / frames, rtol=0.1)


def test_each_retransmission_that_fits_divides_the_risk():
    timing = Timing(buffer=4.5, round_trip=2.0)
    assert gaps(Losses(0.1, 1 / 0.9), Block(3, 0.0), Block(3, 0.0), timing, 0.1, False)[:3] == pytest.approx(
        [1e-3, 1e-3, 1e-4]
    )
