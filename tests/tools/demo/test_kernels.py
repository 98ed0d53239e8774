import pytest

from fadecast.common.jit.kernel import Kernel
from fadecast.tools.demo.kernels import entry_kernels
from fadecast.tools.scenario.model import Scenario
from fadecast.tools.virtual.simulation import simulate


@pytest.mark.parametrize(
    "settings",
    [
        {"scheme": "jsc", "channel": "rayleigh:esn0=8", "symbol_rate": "64k"},
        {"scheme": "gscp", "channel": "loss:rate=0.2"},
        {"scheme": "visibility", "channel": "awgn:esn0=0"},
        {"scheme": "multimode", "channel": "markov"},
    ],
)
def test_every_kernel_that_a_stream_calls_is_compiled_beforehand(settings, monkeypatch):
    called, call = set(), Kernel.__call__
    monkeypatch.setattr(Kernel, "__call__", lambda kernel, *arguments: called.add(kernel) or call(kernel, *arguments))
    simulate(Scenario.from_user(settings | {"size": "64x48", "frames": 8}))
    assert len(called) > 3
    assert called <= set(entry_kernels())
