import sys

import numpy as np
import pytest

from fadecast.common.fec.codes import CodeFamily, RadioCode
from fadecast.common.fec.rcpc import viterbi
from fadecast.common.fec.soft import quantize
from fadecast.tools.bench import codes
from support.material import missing


@pytest.mark.parametrize("family", [CodeFamily.RCPC4, CodeFamily.RCPC6])
def test_libosmocore_decodes_our_code_as_we_do(family):
    code, rng = RadioCode(family, 16), np.random.default_rng(0)
    sent = rng.integers(0, 2, (50, 500), np.uint8)
    soft, _ = quantize(rng.normal(1.0 - 2 * viterbi.encode(code, sent), 0.85))
    peer = codes.osmocore_decoder(code, soft, 500)
    if peer is None:
        missing("needs libosmocore")
    ours = viterbi.decode(code, soft, 500)
    assert np.sum(peer() != ours) < 0.25 * np.sum(sent != ours)  # equally likely paths may be told apart differently


def test_every_decoder_is_measured_even_without_a_peer(monkeypatch):
    monkeypatch.setattr(codes, "REPEATS", 1)
    monkeypatch.setattr("ctypes.util.find_library", lambda name: None)
    monkeypatch.setitem(sys.modules, "zfec", None)
    speeds = codes.measure_codes()
    assert len({speed.name for speed in speeds}) == 8
    assert all(speed.mbps > 0 and speed.peer in (None, "our turbo decoder") for speed in speeds)
