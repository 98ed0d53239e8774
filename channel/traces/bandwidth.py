"""Traces of capacity: Mahimahi's delivery times, and rates that change in steps."""

import numpy as np

from ...common.errors import InputError
from ..network.capacity import OPPORTUNITY_BYTES, Opportunities, SteppedRate
from .measurements import Measurements, without_gaps
from .options import Remarks, TraceOptions
from .trace import Floats, time_average

PLAUSIBLE_MEAN_BPS = (10e3, 10e9)  # from a dial-up modem to a data centre
SPIKE_FACTOR = 100  # times the median: a logger that divided by a tiny interval, as no link varies so much
LONG_SILENCE_MS = 10_000  # a first opportunity later than this is a clock's reading, not an outage
SHORTEST_TRACE_S = 0.001
LATEST_MS = 2**53  # the last whole number that a float holds exactly


def set_rate(
    trace: Measurements,
    edges_s: Floats,
    rates_bps: Floats,
    link_was_full: bool,
    options: TraceOptions,
    remarks: Remarks,
) -> None:
    """Makes a measured rate the trace's capacity, or only reports it if it did not fill the link."""
    edges_s, rates_bps = without_gaps(edges_s, rates_bps)
    if not len(rates_bps) or not np.isfinite(rates_bps).all():
        raise InputError("its rates are missing, or beyond all measure")
    if link_was_full if options.capacity is None else options.capacity:
        trace.capacity = stepped_capacity(edges_s, rates_bps * (1 if trace.snr_db else options.scale), remarks)
    else:
        trace.carried_bps = time_average(edges_s, rates_bps)
        remarks.assume("its rate is the traffic carried, not the capacity, and is not replayed (capacity=true does)")


def stepped_capacity(edges_s: Floats, rates_bps: Floats, remarks: Remarks) -> SteppedRate:
    """A link with these rates, once they are found plausible."""
    if rates_bps.min() < 0:
        raise InputError("it holds negative readings, so they are not rates; if they are levels in dB, give format=snr")
    if edges_s[-1] < SHORTEST_TRACE_S:
        raise InputError(f"it lasts only {edges_s[-1]:.3g} s: check time_unit=")
    if not 1e-3 < time_average(edges_s, rates_bps) < 1e18:
        raise InputError("its capacity is zero throughout, or beyond all measure")
    spike_bps = SPIKE_FACTOR * float(np.median(rates_bps[rates_bps > 0]))
    usual_bps = time_average(edges_s, np.where(rates_bps > spike_bps, spike_bps / SPIKE_FACTOR, rates_bps))
    capacity = SteppedRate(edges_s, rates_bps, usual_bps)
    if capacity.mean_bps > 1.5 * usual_bps:
        remarks.warn(
            f"spikes of up to {rates_bps.max() / 1000:,.0f} kb/s dominate the mean; "
            f"without them it is {usual_bps / 1000:,.0f} kb/s"
        )
    if not PLAUSIBLE_MEAN_BPS[0] <= capacity.mean_bps <= PLAUSIBLE_MEAN_BPS[1]:
        remarks.warn(f"a mean of {capacity.mean_bps / 1000:,.6g} kb/s is implausible: check unit= and column=")
    return capacity


def mahimahi_trace(times_ms: Floats, options: TraceOptions, remarks: Remarks) -> Measurements:
    """A link that may send at each of these milliseconds."""
    gaps_ms = np.diff(times_ms)
    if (gaps_ms < 0).any() or times_ms[0] < 0 or (times_ms != np.floor(times_ms)).any() or times_ms[-1] > LATEST_MS:
        back = np.flatnonzero(gaps_ms < 0)
        fault = f"reading {back[0] + 2} goes back to {times_ms[back[0] + 1]:g}" if len(back) else "these are not"
        raise InputError(
            f"Mahimahi times are whole milliseconds in order, but {fault}; "
            "for a column of readings give format=delay, bandwidth or snr, and step="
        )
    if gaps_ms.any() and times_ms[0] > max(LONG_SILENCE_MS, 2 * gaps_ms.max()):
        remarks.assume(f"time starts at {times_ms[0]:.0f} ms, which is taken as zero")
        times_ms = times_ms - times_ms[0]
    if times_ms[-1] == 0:
        raise InputError("a Mahimahi trace's last time is its period, and cannot be 0")
    remarks.assume(f"each line is a millisecond at which {OPPORTUNITY_BYTES} bytes may leave")
    capacity = Opportunities(times_ms.astype(np.int64), OPPORTUNITY_BYTES * options.scale)
    trace = Measurements(float(times_ms[-1]) / 1000, capacity)
    if capacity.mean_bps < PLAUSIBLE_MEAN_BPS[0] * options.scale or (len(times_ms) == 1 and times_ms[0] >= 100):
        remarks.warn(
            f"it means one packet in {trace.duration_s / len(times_ms):g} s, which is implausible: "
            "lines are times, not rates (for a fixed rate, use bottleneck:rate=)"
        )
    return trace
