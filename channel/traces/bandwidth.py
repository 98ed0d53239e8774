"""Traces of capacity: Mahimahi's delivery times, and rates that change in steps."""

import re
from dataclasses import dataclass

import numpy as np

from ...common.errors import InputError
from ..condition import Condition
from ..network.capacity import OPPORTUNITY_BYTES, Capacity, Opportunities, SteppedRate
from ..packet import Packet
from .options import Remarks, TraceOptions
from .trace import CURVE_POINTS, Curve, Floats, Playhead, Trace, step_at, time_average

PLAUSIBLE_MEAN_BPS = (10e3, 10e9)
SPIKE_FACTOR = 100  # times the median
LONG_SILENCE_MS = 10_000
SHORTEST_TRACE_S = 0.001
LATEST_MS = 2**53

_RATE_UNIT = re.compile(
    r"(?<![a-z])(k|m|g|kilo|mega|giga)?(i)?(?:(bit|byte)s?(?:ps)?|(b)(?:ps|\s*(?:/|_|_?per_?)\s*s(?:ec|econd)?))(?![a-z])",
    re.IGNORECASE,
)
_PREFIX_POWERS = {"": 0, "k": 1, "m": 2, "g": 3}


@dataclass
class PathSteps:
    """What a trace says of the path besides its capacity."""

    edges_s: Floats
    loss_rates: Floats
    delays_s: Floats


@dataclass
class CapacityTrace(Trace):
    unit = "seconds"
    options = ("scale", "queue", "overhead_bytes")

    capacity: Capacity
    duration_s: float
    path: PathSteps | None = None

    @property
    def length(self) -> float:
        return self.duration_s

    @property
    def mean_bps(self) -> float:
        return self.capacity.mean_bps

    def figures(self) -> dict[str, float]:
        figures = {"duration_s": self.duration_s, "mean_kbps": self.mean_bps / 1000}
        if self.path:
            figures["loss_rate"] = time_average(self.path.edges_s, self.path.loss_rates)
        if self.path and self.path.delays_s.any():
            figures["mean_delay_ms"] = 1000 * time_average(self.path.edges_s, self.path.delays_s)
        return figures

    def curves(self) -> list[Curve]:
        edges_s = np.linspace(0, self.duration_s, CURVE_POINTS + 1)
        offered_bytes = np.array([self.capacity.offered_bytes(time_s) for time_s in edges_s])
        curves = [Curve("capacity (kb/s)", edges_s, np.diff(offered_bytes) / np.diff(edges_s) * 8 / 1000)]
        if self.path and self.path.loss_rates.any():
            curves.append(Curve("loss rate", self.path.edges_s, self.path.loss_rates))
        if self.path and self.path.delays_s.any():
            curves.append(Curve("delay (ms)", self.path.edges_s, 1000 * self.path.delays_s))
        return curves

    def apply(self, packet: Packet, playhead: Playhead, options: TraceOptions) -> None:
        playhead.queue.carry(packet, self.capacity, options, playhead.origin)
        if self.path and packet.dropped is None:
            step = step_at(self.path.edges_s, self.position(packet.time_s, playhead))
            if playhead.rng.random() < self.path.loss_rates[step]:
                packet.drop("loss")
            packet.time_s = playhead.latest_s = max(packet.time_s + float(self.path.delays_s[step]), playhead.latest_s)

    def nominal(self, origin: float | None) -> Condition:
        return Condition(loss_rate=self.figures().get("loss_rate", 0.0), capacity_bps=self.mean_bps)

    def condition(self, time_s: float, playhead: Playhead) -> Condition:
        queue = playhead.queue.condition(time_s, self.capacity, playhead.origin)
        loss_rate = (
            self.path.loss_rates[step_at(self.path.edges_s, self.position(time_s, playhead))] if self.path else 0
        )
        return Condition(loss_rate=float(loss_rate), capacity_bps=queue.capacity_bps, queue_s=queue.queue_s)


def unit_in_bps(text: str) -> tuple[float, str] | None:
    """The rate unit that a column's name mentions, and how it is spelt there. A capital B alone means bytes."""
    match = _RATE_UNIT.search(text) or _RATE_UNIT.search(re.sub(r"(?<=[a-z])(?=[KMG][bB]|Bps|Bytes|Bits)", " ", text))
    if not match:
        return None
    prefix, binary, word, letter = match.groups("")
    in_bytes = word.lower() == "byte" or (letter == "B" and not match[0].endswith("PS"))
    return (1024 if binary else 1000) ** _PREFIX_POWERS[prefix[:1].lower()] * (8.0 if in_bytes else 1.0), match[0]


def bandwidth_log(
    edges_s: Floats, readings: Floats, name: str, options: TraceOptions, remarks: Remarks
) -> CapacityTrace:
    """`name` is the column's, which may state its unit."""
    unit = unit_in_bps(options.unit or name)
    if options.unit and not unit:
        raise InputError(f"unknown unit {options.unit!r}: choose from Mbps, kbps, bps, B/s, kB/s, MB/s")
    if not unit:
        unit = _likely_unit(readings, remarks)
    elif not options.unit:
        remarks.assume(f"the rates are in {unit[1]}, as the header says ({unit[0]:,.0f} bit/s; unit= overrides it)")
    return stepped_trace(edges_s, readings * unit[0], options, remarks)


def _likely_unit(readings: Floats, remarks: Remarks) -> tuple[float, str]:
    typical = float(np.median(readings[readings > 0])) if readings.max() > 0 else 0.0
    if typical < 150:
        unit, others = (1e6, "Mb/s"), "unit=kbps or unit=MB/s"
    elif typical < 100_000:
        unit, others = (1e3, "kb/s"), "unit=Mbps or unit=B/s"
    else:
        unit, others = (8.0, "bytes/s"), "unit=bps or unit=kbps"
    rounded = f"{typical:,.0f}" if typical >= 100 else f"{typical:.3g}"
    remarks.assume(f"no unit is stated: readings near {rounded} are taken as {unit[1]} (if not, give {others})")
    return unit


def stepped_trace(
    edges_s: Floats, rates_bps: Floats, options: TraceOptions, remarks: Remarks, path: PathSteps | None = None
) -> CapacityTrace:
    if rates_bps.min() < 0:
        raise InputError("it holds negative readings, so they are not rates; if they are levels in dB, give format=snr")
    if edges_s[-1] < SHORTEST_TRACE_S:
        raise InputError(f"it lasts only {edges_s[-1]:.3g} s: check time_unit=")
    rates_bps = rates_bps * options.scale
    if not 1e-3 < time_average(edges_s, rates_bps) < 1e18:
        raise InputError("its capacity is zero throughout, or beyond all measure")
    spike_bps = SPIKE_FACTOR * float(np.median(rates_bps[rates_bps > 0]))
    usual_bps = time_average(edges_s, np.where(rates_bps > spike_bps, spike_bps / SPIKE_FACTOR, rates_bps))
    trace = CapacityTrace(SteppedRate(edges_s, rates_bps, usual_bps), float(edges_s[-1]), path)
    if trace.mean_bps > 1.5 * usual_bps:
        remarks.warn(
            f"spikes of up to {rates_bps.max() / 1000:,.0f} kb/s dominate the mean; "
            f"without them it is {usual_bps / 1000:,.0f} kb/s"
        )
    if not PLAUSIBLE_MEAN_BPS[0] <= trace.mean_bps <= PLAUSIBLE_MEAN_BPS[1]:
        remarks.warn(f"a mean of {trace.mean_bps / 1000:,.6g} kb/s is implausible: check unit= and column=")
    return trace


def mahimahi_trace(times_ms: Floats, options: TraceOptions, remarks: Remarks) -> CapacityTrace:
    gaps_ms = np.diff(times_ms)
    if (gaps_ms < 0).any() or times_ms[0] < 0 or (times_ms != np.floor(times_ms)).any() or times_ms[-1] > LATEST_MS:
        back = np.flatnonzero(gaps_ms < 0)
        fault = f"reading {back[0] + 2} goes back to {times_ms[back[0] + 1]:g}" if len(back) else "these are not"
        raise InputError(
            f"Mahimahi times are whole milliseconds in order, but {fault}; "
            "for a column of readings give format=bandwidth or format=snr, and step="
        )
    if gaps_ms.any() and times_ms[0] > max(LONG_SILENCE_MS, 2 * gaps_ms.max()):
        remarks.assume(f"time starts at {times_ms[0]:.0f} ms, which is taken as zero")
        times_ms = times_ms - times_ms[0]
    if times_ms[-1] == 0:
        raise InputError("a Mahimahi trace's last time is its period, and cannot be 0")
    remarks.assume(f"each line is a millisecond at which {OPPORTUNITY_BYTES} bytes may leave")
    capacity = Opportunities(times_ms.astype(np.int64), OPPORTUNITY_BYTES * options.scale)
    trace = CapacityTrace(capacity, float(times_ms[-1]) / 1000)
    if trace.mean_bps < PLAUSIBLE_MEAN_BPS[0] * options.scale or (len(times_ms) == 1 and times_ms[0] >= 100):
        remarks.warn(
            f"it means one packet in {trace.duration_s / len(times_ms):g} s, which is implausible: "
            "lines are times, not rates (for a fixed rate, use bottleneck:rate=)"
        )
    return trace
