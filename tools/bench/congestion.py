"""How well a scheme follows a bottleneck, in simulation: `fadecast bench --only congestion`, or

python -m fadecast.tools.bench.congestion KEY=VALUE ...    # one run, by a scenario's keys; `channel` can be repeated
"""

import sys
from collections import Counter
from collections.abc import Iterator
from itertools import groupby
from statistics import fmean
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...channel.chain import Chain
from ...channel.events import PacketCrossed
from ...channel.specs import parse_model
from ...common.endpoint import Direction
from ...common.errors import InputError
from ...common.extension import spec_of
from ..results.observer import Watcher
from ..results.records import FrameRecord
from ..scenario.model import Scenario
from ..virtual.simulation import simulate
from .figure import Figure

STEP_S = 0.25  # capacity and delivered rate are compared in steps of this length
STEPS_PER_S = 4
OUTAGE_STEPS = 2  # the shortest pause that counts as an outage
CALM_STEPS = 8  # recovery is timed only where no other outage follows this soon
# A stream has recovered once it uses this share of the capacity, over so many steps.
RECOVERED_STEPS = 2
RECOVERED_SHARE = 0.5
SETTLING_S = 4.0  # left out of the loss rate

CEILING_BPS = 3e6  # above every case's capacity
CASES: dict[str, dict[str, Any]] = {
    "RFC 8867, 5.1": {
        "channel": ["bottleneck:rate=1M,rate@40s=2.5M,rate@60s=600k,rate@80s=1M,queue=300ms"],
        "delay": "50ms",
        "duration": "100s",
    },
    "beside TCP": {"channel": ["bottleneck:rate=2M,tcp=1"], "duration": "30s"},
    "policer": {"channel": ["policer:rate=1M"], "duration": "30s"},
}


class Following(NamedTuple):
    """How well one run followed its link's capacity. The module's own command prints it, so its names stay."""

    used_share: float  # the delivered rate, over each second's capacity or the bit rate if that is less
    median_queueing_ms: float
    recovery_s: list[float]  # after each outage, until a whole frame is shown and half the capacity is in use
    psnr_y: float
    frozen_s: float
    psnr_y_p5: float
    p95_queueing_ms: float
    loss_rate: float  # of the packets, once the stream has settled
    picture_back_s: list[float]  # after each outage, until a whole frame is shown


class _Deliveries(Watcher):
    """Notes when bits left the bottleneck, which packets were dropped, and when whole frames were shown."""

    def __init__(self) -> None:
        self.bits_by_step: Counter[int] = Counter()
        self.whole_frames_s: list[float] = []
        self.dropped: list[bool] = []

    def event(self, event: object) -> None:
        if isinstance(event, PacketCrossed) and event.direction is Direction.FORWARD:
            if event.elapsed_s >= SETTLING_S:
                self.dropped.append(event.dropped is not None)
            if event.dropped is None:
                self.bits_by_step[int((event.elapsed_s + event.queued_s) / STEP_S)] += 8 * event.size_bytes

    def frame(self, frame: FrameRecord) -> None:
        if frame.complete and not frame.frozen and frame.shown_s is not None:
            self.whole_frames_s.append(frame.shown_s)


def measure_congestion(scenario: Scenario) -> list[Figure]:
    """The lines of `fadecast bench`: for the scenario's channel, or if it has none for the standard cases."""
    if set(map(spec_of, scenario.channel)) - {"clean"}:
        return list(_figures(measure_following(scenario)))
    return [
        figure._replace(name=f"{name}: {figure.name}")
        for name, case in CASES.items()
        for figure in _figures(measure_following(scenario.changed(bitrate=CEILING_BPS, loop=True, frames=None, **case)))
    ]


def _figures(run: Following) -> Iterator[Figure]:
    yield Figure("capacity used", 100 * run.used_share, "%")
    yield Figure("median queueing", run.median_queueing_ms, "ms")
    yield Figure("queueing, 95th percentile", run.p95_queueing_ms, "ms")
    yield Figure("settled loss", 100 * run.loss_rate, "%")
    if run.recovery_s:
        yield Figure("slowest recovery", max(run.recovery_s), "s")
        yield Figure("slowest return of the picture", max(run.picture_back_s), "s")
    yield Figure("luma PSNR", run.psnr_y, "dB")
    yield Figure("luma PSNR, 5th percentile", run.psnr_y_p5, "dB")
    yield Figure("frozen", run.frozen_s, "s")


def measure_following(scenario: Scenario) -> Following:
    """Simulate the scenario, and set what was delivered against what its channel offered."""
    deliveries = _Deliveries()
    summary = simulate(scenario, [deliveries])
    if summary["duration_s"] < 1 or not summary["queueing_ms"]:
        raise InputError("the congestion benchmark needs a second or more of a stream that gets through")
    steps = range(int(summary["duration_s"]) * STEPS_PER_S)
    chain = Chain((0,))
    chain.replace(map(parse_model, scenario.channel))
    capacities_bps = [chain.condition(step * STEP_S).capacity_bps for step in steps]
    offered_bps = np.array([scenario.bitrate_bps if bps is None else bps for bps in capacities_bps])
    delivered_bps = np.array([deliveries.bits_by_step[step] / STEP_S for step in steps])
    usable_bps = np.minimum(offered_bps.reshape(-1, STEPS_PER_S).mean(axis=1), scenario.bitrate_bps)
    is_used = _ahead(delivered_bps) >= RECOVERED_SHARE * np.minimum(_ahead(offered_bps), scenario.bitrate_bps)
    ends = _outage_ends(offered_bps)
    picture_back_s = [round(_picture_back_s(end, deliveries.whole_frames_s), 2) for end in ends]
    return Following(
        round(float(delivered_bps.mean() / usable_bps.mean()), 3),
        summary["queueing_ms"]["p50"],
        [max(_rate_back_s(end, is_used), back_s) for end, back_s in zip(ends, picture_back_s, strict=True)],
        round(summary["psnr_y"], 2),
        round(summary["frozen_s"], 2),
        round(summary["psnr_y_p5"], 2),
        summary["queueing_ms"]["p95"],
        round(fmean(deliveries.dropped or [0]), 4),
        picture_back_s,
    )


def _ahead(rates_bps: NDArray[np.float64]) -> NDArray[np.float64]:
    """Each step's mean rate over the RECOVERED_STEPS that begin with it."""
    return np.convolve(rates_bps, np.ones(RECOVERED_STEPS) / RECOVERED_STEPS, "valid")


def _outage_ends(offered_bps: NDArray[np.float64]) -> list[int]:
    """The step after each outage that is followed by at least CALM_STEPS without another."""
    runs = [list(run) for is_out, run in groupby(range(len(offered_bps)), lambda at: offered_bps[at] == 0) if is_out]
    outages = [run for run in runs if len(run) >= OUTAGE_STEPS]
    next_starts = [*(outage[0] for outage in outages[1:]), len(offered_bps)]
    return [run[-1] + 1 for run, start in zip(outages, next_starts, strict=False) if start > run[-1] + CALM_STEPS]


def _rate_back_s(end_step: int, is_used: NDArray[np.bool_]) -> float:
    """How long after an outage the link is in use again. The first step is left out: the old queue leaves in it."""
    return STEP_S * next((step + 1 - end_step for step in range(end_step + 1, len(is_used)) if is_used[step]), np.inf)


def _picture_back_s(end_step: int, whole_frames_s: list[float]) -> float:
    """How long after an outage a whole frame is shown. It counts from the start of the step that ends it."""
    end_s = end_step * STEP_S
    return next((shown_s for shown_s in whole_frames_s if shown_s > end_s + STEP_S), np.inf) - end_s


if __name__ == "__main__":
    pairs = [argument.split("=", 1) for argument in sys.argv[1:]]
    channel = [value for key, value in pairs if key == "channel"]
    print(measure_following(Scenario.from_user({**dict(pairs), "channel": channel})))
