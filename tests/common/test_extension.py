"""Mistakes in a user's class get one line."""

import numpy as np
import pytest
from numpy.typing import NDArray

import fadecast
from fadecast import ByteCodec, ChannelCode, CongestionController, NoiseModel, Policy, Protection, SymbolCodec
from support.examples import waves
from support.sweeps import use_inline_pool

WORKING = {
    Policy: ("scheme", {"protect": lambda self, frame: Protection()}),
    ByteCodec: ("scheme", {"encode": lambda self, f, b, c: b"x", "decode": lambda self, p, c: None}),
    SymbolCodec: ("scheme", {"encode": lambda self, f, b, c: np.ones(9, complex), "decode": lambda self, r, c: None}),
    CongestionController: ("congestion", {"rate": lambda self, feedback: 1e5}),
    NoiseModel: ("channel", {"receive": lambda self, symbols, time_s, rng: symbols}),
    ChannelCode: (
        "code",
        {"rates": ("1/2",), "encode": lambda s, bits, r: np.tile(bits, 2), "decode": lambda s, x, r, k: x[:, :k] < 0},
    ),
}


def simulate_with(base, **changes):
    key, members = WORKING[base]
    namespace = {name: member for name, member in (members | changes).items() if member is not None}
    mine = type(base)("Mine", (base,), {"__module__": __name__, **namespace})
    return fadecast.simulate(input=waves(2), symbol_rate="200k", **{key: mine()})


def sets_gain(self, *_):
    self.gain = 1


@pytest.mark.parametrize(
    ("base", "changes", "line"),
    [
        (Policy, {"__init__": sets_gain}, "Mine cannot set gain"),
        (Policy, {"__init__": lambda self: None}, "Mine.__init__ must call super"),
        (Policy, {"gain": 2.0}, "Mine: every attribute needs a type"),
        (Policy, {"protect": None}, "Mine must define protect"),
        (Policy, {"protect": lambda self: None}, r"Mine.protect must take the arguments \(self, frame\)"),
        (Policy, {"protect": sets_gain}, "keep what changes in the memory"),
        (ByteCodec, {"encode": lambda s, f, b, c: f}, r"Mine.encode must return bytes.*shape \(48, 64, 3\)"),
        (
            ByteCodec,
            {"decode": lambda s, p, c: np.zeros((48, 64, 3))},
            "Mine.decode must return .*uint8.* not a float64",
        ),
        (ByteCodec, {"pixels": "bgr"}, "Mine.pixels must be"),
        (SymbolCodec, {"encode": lambda s, f, b, c: np.ones(9)}, "Mine.encode must return a 1-D array of complex"),
        (SymbolCodec, {"encode": lambda s, f, b, c: np.ones(b.symbols() + 1, complex)}, "and the budget allows"),
        (SymbolCodec, {"encode": lambda s, f, b, c: np.full(3, np.nan, complex)}, "not numbers"),
        (SymbolCodec, {"decode": lambda s, r, c: waves(1)[0]}, r"Mine.decode must return .*\(1, 48, 64, 3\)"),
        (CongestionController, {"rate": lambda s, f: None}, "Mine.rate must return bits a second"),
        (CongestionController, {"rate": lambda s, f: np.nan}, "Mine.rate must return bits a second"),
        (NoiseModel, {"receive": lambda s, x, t, r: x[1:]}, "Mine.receive must return"),
        (ChannelCode, {"rates": (0.5,)}, "Mine.rates must list"),
        (ChannelCode, {"rates": ("1/3",)}, "Mine.encode makes 2048 bits of 1024"),
        (
            ChannelCode,
            {"encode": lambda s, bits, r: 1.0 - 2 * np.tile(bits, 2)},
            "Mine.encode must return an array of zeros",
        ),
        (ChannelCode, {"decode": lambda s, x, r, k: x[:, :k] > 0}, "Mine.decode fails .* without noise"),
    ],
)
def test_a_mistake_is_named_in_one_line(base, changes, line):
    with pytest.raises(fadecast.InputError, match=line) as caught:
        simulate_with(base, **changes)
    assert len(str(caught.value)) < 160 and "\n" not in str(caught.value)


@pytest.mark.parametrize(
    ("base", "method"), [(b, m) for b, (_, members) in WORKING.items() for m in members if m != "rates"]
)
def test_an_exception_comes_with_the_users_own_traceback(base, method):
    with pytest.raises(fadecast.FadecastError, match=f"Mine.{method} raised KeyError: 'typo'") as caught:
        simulate_with(base, **{method: lambda *_: {}["typo"]})
    assert isinstance(caught.value.__cause__, KeyError) and caught.value.trace.count("File ") == 1


class Weighted(Policy):
    weights: NDArray[np.float64] = np.zeros(3)

    def protect(self, frame):
        return Protection(parity=int(self.weights.sum()))


def test_an_array_is_a_setting_like_any_other(monkeypatch, tmp_path):
    use_inline_pool(monkeypatch)
    results = fadecast.sweep(input=waves(2), scheme=[Weighted(), Weighted(weights=np.ones(3))], metrics=[])
    assert [point.mean["repair_kbps"] > 0 for point in results] == [False, True]
    assert Weighted(weights=np.ones(3)) == Weighted(weights=np.ones(3)) != Weighted()


@pytest.mark.parametrize(
    ("make", "line"),
    [
        (lambda: Weighted(weigths=1), "Weighted: unknown setting 'weigths': did you mean 'weights'"),
        (lambda: Weighted(1), "Weighted takes its settings by name"),
        (lambda: fadecast.simulate(scheme=Weighted), r"in place of an instance Weighted\(\)"),
    ],
)
def test_a_wrong_way_to_make_one(make, line):
    with pytest.raises(fadecast.InputError, match=line):
        make()
