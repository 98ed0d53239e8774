import math
import random

import pytest

from fadecast.sender.transport.congestion.policer import PolicerDetector
from support.exchange import lossy


def found_bps(is_lost, seconds, seed=0):
    """The first rate that the detector finds in frames of one to six packets, or infinity."""
    detector, generator = PolicerDetector(), random.Random(seed)
    for frame in range(seconds * 30):
        for _ in range(generator.randint(1, 6)):
            bits = generator.randint(2000, 9600)
            detector.add(bits, frame / 30, is_lost(bits, frame / 30))
        detector.review(1e6, math.inf, frame / 30)
        if detector.rate_bps < math.inf:
            break
    return detector.rate_bps


@pytest.mark.parametrize(("rate", "burst"), [(0.03, 1.03), (0.1, 3), (0.4, 1.7), (0.4, 10)])
def test_random_loss_is_not_taken_for_a_policer(rate, burst):
    link = lossy(random.Random(1), rate, burst)
    assert found_bps(lambda bits, sent_s: not link(bits, sent_s), 40) == math.inf


def test_regular_outages_are_not_taken_for_a_policer():
    assert found_bps(lambda bits, sent_s: sent_s % 0.5 > 0.39, 20) == math.inf


@pytest.mark.parametrize("rate_bps", [150e3, 300e3, 500e3])
def test_the_rate_of_a_policer_is_measured(rate_bps):
    empty_s = -math.inf  # when the bucket was, or will be, empty

    def is_lost(bits, sent_s):
        nonlocal empty_s
        after_s = max(empty_s, sent_s - 0.5) + bits / rate_bps
        empty_s = empty_s if after_s > sent_s else after_s
        return after_s > sent_s

    assert found_bps(is_lost, 8) == pytest.approx(rate_bps, rel=0.08)
