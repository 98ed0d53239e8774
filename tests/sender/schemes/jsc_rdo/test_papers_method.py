from fractions import Fraction
from pathlib import Path

import pytest

from fadecast.common.accounting import Accounting
from fadecast.common.errors import InputError
from fadecast.common.video.frame import VideoFormat
from fadecast.sender.coder import FrameRequest, LinkEstimate
from fadecast.sender.h264.rate_control import STEADY
from fadecast.sender.scheme import StreamSettings, parse_scheme
from fadecast.sender.schemes.jsc_rdo.rate_control import IntegratingRateControl
from fadecast.tools.reproduce import papers
from fadecast.tools.scenario.model import Scenario
from fadecast.tools.sweep.plan import read_plan
from fadecast.tools.virtual.simulation import simulate
from support.material import footage

SHORT = {"bitrate": "150k", "slices": "row", "accounting": "payload", "intact_first_frame": True, "effort": "fast"}


def run(scheme, frames, **options):
    clip = {"input": footage("carphone_pristine.mp4"), "frames": frames, "channel": "loss:rate=0.1"}
    return simulate(Scenario.from_user(SHORT | clip | {"scheme": scheme} | options))


def test_lambda_follows_equation_7():
    settings = StreamSettings(VideoFormat(32, 64, Fraction(10)), 4000, 50, accounting=Accounting.PAYLOAD)
    control = IntegratingRateControl(settings, STEADY)
    for index in range(2):
        request = FrameRequest(index, 0.0, 4000, 400 * index, LinkEstimate())
        control.account.settle(request)
        lambda_ = control.begin_frame(request, is_key=index == 0)
        control.end_frame(control.fit(lambda_, lambda *_: (400, 400))[0])
    target_bits, beta, sum_bits = 100, 5 * 4**2, 0
    for count, bits in enumerate([150, 180, 20], 1):
        sum_bits += bits
        expected = lambda_ * (1 + (sum_bits - count * target_bits) / (beta * target_bits))
        lambda_ = control.after_slice(lambda_, 2, bits)
        assert lambda_ == pytest.approx(expected)


def test_the_papers_rate_control_meets_the_rate():
    assert run("jsc-eep:method=paper,search=fast", 100)["kbps"] == pytest.approx(150, rel=0.03)
    with pytest.raises(InputError, match="--threads 1"):
        run("ef-eep:rate=paper", 2, threads=2)


def test_each_addition_can_be_switched_off_alone():
    options = ("method=ours", "estimate=rope", "search=exhaustive", "drift=1", "importance=no", "rate=paper")
    assert len({run(f"jsc-eep:{option}", 8)["mse_y"] for option in options}) == len(options)


def test_the_reproduction_uses_none_of_them():
    points = read_plan(Path(papers.__file__).with_name("jsc_rdo.toml")).points
    assert {point.at["scheme"] for point in points} == {"jsc-uep", "jsc-eep-discard", "jsc-eep", "ef-eep"}
    for scheme in {parse_scheme(point.scenario.scheme) for point in points}:
        assert (scheme.importance, scheme.rate) == (False, "paper")
        assert scheme.name == "ef-eep" or (scheme.estimate, scheme.search, scheme.drift) == ("block", "exhaustive", 1)
