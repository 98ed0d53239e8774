import itertools

import numpy as np
import pytest
import scipy.stats

from fadecast.common.multimode.layout import Layout
from fadecast.common.multimode.library import shipped_codebook
from fadecast.common.multimode.protection import receive_classes
from fadecast.common.wire.trailer import Demodulated
from support.multimode import demodulate, encode, flipped, radio_frame, waves


def receive(damage):
    """The bits of an intra frame's packets as sent, and as received after `damage`."""
    codebook = shipped_codebook("multimode")
    coded, _ = next(encode(codebook, waves(1, 176, 144), 200e3))
    for payload, _ in itertools.product(coded.payloads, range(3)):
        sizes, frame = Layout.parse(payload.data, codebook, 99).class_sizes(), radio_frame(payload)
        sent, got = (receive_classes(Demodulated.parse(data), sizes) for data in demodulate([frame, damage(frame)]))
        yield sent.bits, got


@pytest.mark.parametrize("rate", [0, 1e-3, 1e-2])
def test_the_receiver_finds_the_error_rate_by_itself(rate):
    rng = np.random.default_rng(2)
    estimates_db = np.array([got.esn0_db for _, got in receive(lambda frame: flipped(frame, rate, rng))])
    assert scipy.stats.norm.sf(np.sqrt(2 * 10 ** (estimates_db / 10))).mean() == pytest.approx(rate, rel=0.2)


@pytest.mark.parametrize("soft_values", [False, True])
def test_error_rates_add_up_to_the_errors_made(soft_values):
    rng = np.random.default_rng(3)

    def noisy(frame):
        return frame.with_soft_values(frame.symbols() + rng.normal(0, 0.45, frame.bit_count))

    packets = list(receive(noisy if soft_values else lambda frame: flipped(frame, 0.01, rng)))
    wrong = np.concatenate([sent != got.bits for sent, got in packets])
    error_rates = np.concatenate([got.error_rates for _, got in packets])
    assert error_rates.sum() == pytest.approx(wrong.sum(), rel=0.2)
    assert error_rates[wrong].mean() > (10 if soft_values else 1) * error_rates.mean()
