"""A link as it was measured over time: any of capacity, delay, loss rate and SNR."""

import math
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np

from ...common.errors import InputError
from ..condition import Condition
from ..network.capacity import Capacity
from ..network.queueing import QueueSettings
from ..packet import Packet
from ..radio.damage import Noise, draw_seed
from .options import Remarks, TraceOptions
from .trace import CURVE_POINTS, Curve, Floats, Playhead, Trace, step_at, time_average

LONGEST_DELAY_S = 3600.0  # beyond any network's, so the unit must be wrong
NOTABLE_EXTRA_DELAY = 0.02  # of the mean delay: a replay that adds more is worth a warning
MAX_EXAMINED_STEPS = 1_000_000  # a longer log goes without that warning, to save memory
LARGEST_LOSS_CORRECTION = 0.2  # more would misstate the single steps for the sake of their mean


class Series(NamedTuple):
    """One quantity in steps: each value holds from its edge to the next, and all repeat after the last."""

    edges_s: Floats
    values: Floats
    mean: float

    @classmethod
    def of(cls, edges_s: Floats, readings: Floats, weights: Floats | None = None) -> Self:
        """The series with one reading for each step. NaN leaves the one before in force, and is not in the mean.

        The mean is over time, unless `weights` are given.
        """
        known = ~np.isnan(readings)
        weights = (np.diff(edges_s) if weights is None else weights)[known]
        if not weights.sum() > 0:
            raise InputError("it holds no readings")
        return cls(*without_gaps(edges_s, readings), float(np.average(readings[known], weights=weights)))

    def at(self, time_s: float) -> float:
        return float(self.values[step_at(self.edges_s, time_s)])

    def sampled(self, times_s: Floats) -> Floats:
        """The values at several times within the first lap."""
        return self.values[self.edges_s[1:-1].searchsorted(times_s, "right")]

    def scaled(self, factor: float) -> Self:
        return self._replace(values=self.values * factor, mean=self.mean * factor)


def without_gaps(edges_s: Floats, readings: Floats) -> tuple[Floats, Floats]:
    """The edges and readings, with each step that has NaN joined to the one before."""
    known = ~np.isnan(readings)
    if known.all():
        return edges_s, readings
    return np.concatenate(([0.0], edges_s[:-1][known][1:], edges_s[-1:])), readings[known]


@dataclass
class Measurements(Trace):
    """A trace over time. A packet queues, meets noise, may be lost and is delayed, as far as each was measured."""

    unit = "seconds"

    duration_s: float
    capacity: Capacity | None = None
    loss: Series | None = None
    delay_s: Series | None = None  # one way
    round_trip: bool = False  # the delay is half of one, and the way back has the other half
    snr_db: Series | None = None
    per_bit: bool = False  # the SNR is Eb/N0, not Es/N0
    # These are reported, but not replayed.
    carried_bps: float | None = None  # traffic that did not keep the link busy
    overflow_rate: float | None = None  # loss that came of offering more than the capacity
    paused_s: float = 0.0  # between runs of the measurement

    @property
    def length(self) -> float:
        return self.duration_s

    def usable_options(self) -> tuple[str, ...]:
        return (
            *(("scale",) if self.capacity or self.snr_db or self.delay_s else ()),
            *(QueueSettings.model_fields if self.capacity else ()),
            *(("csi",) if self.snr_db else ()),
        )

    def replay_warnings(self) -> list[str]:
        steps = max((len(series.values) for series in (self.delay_s, self.loss) if series), default=0)
        if not (self.delay_s and self.delay_s.mean) or steps > MAX_EXAMINED_STEPS:
            return []
        own_s, wait_s = _replayed_delay_s(self.delay_s, self.loss)
        extra_s = own_s + wait_s - self.delay_s.mean
        if min(wait_s, extra_s) <= NOTABLE_EXTRA_DELAY * self.delay_s.mean:
            return []
        share = extra_s / self.delay_s.mean
        return [f"its delay falls abruptly, and packets stay in order: a steady stream is delayed {share:.0%} more"]

    def figures(self) -> dict[str, float]:
        figures = {"duration_s": self.duration_s + self.paused_s}
        if self.paused_s:
            figures["replayed_s"] = self.duration_s
        if (rate_bps := self.capacity.mean_bps if self.capacity else self.carried_bps) is not None:
            figures["mean_kbps"] = rate_bps / 1000
        if self.overflow_rate is not None:
            figures["overflow_rate"] = self.overflow_rate
        if self.loss:
            figures["loss_rate"] = self.loss.mean
        if self.delay_s:
            key, ways = ("mean_rtt_ms", 2) if self.round_trip else ("mean_delay_ms", 1)
            figures[key] = 1000 * ways * self.delay_s.mean
        if self.snr_db:
            figures["mean_snr_db"] = self.snr_db.mean
            figures["min_snr_db"] = float(self.snr_db.values.min())
            figures["max_snr_db"] = float(self.snr_db.values.max())
        return figures

    def curves(self) -> list[Curve]:
        curves = []
        if self.capacity:
            edges_s = np.linspace(0, self.duration_s, CURVE_POINTS + 1)
            offered_bytes = np.array([self.capacity.offered_bytes(time_s) for time_s in edges_s])
            curves.append(Curve("capacity (kb/s)", edges_s, np.diff(offered_bytes) / np.diff(edges_s) * 8 / 1000))
        if self.snr_db:
            curves.append(Curve("SNR (dB)", self.snr_db.edges_s, self.snr_db.values))
        if self.delay_s:
            label, ways = ("round trip (ms)", 2) if self.round_trip else ("delay (ms)", 1)
            curves.append(Curve(label, self.delay_s.edges_s, 1000 * ways * self.delay_s.values))
        if self.loss and (self.loss.mean or not curves):
            curves.append(Curve("loss rate", self.loss.edges_s, self.loss.values))
        return curves

    def apply(self, packet: Packet, playhead: Playhead, options: TraceOptions) -> None:
        if self.capacity:
            playhead.queue.carry(packet, self.capacity, options, playhead.origin)
            if packet.dropped is not None:
                return
        position_s = self.position(packet.time_s, playhead)
        if self.snr_db:
            esn0_db = self.snr_db.at(position_s) + (10 * math.log10(packet.code_rate) if self.per_bit else 0.0)
            packet.damage(Noise(esn0_db, draw_seed(playhead.rng), options.csi))
        if self.loss and playhead.rng.random() < self.loss.at(position_s):
            packet.drop("loss")
        if self.delay_s and packet.dropped is None:
            packet.time_s = playhead.latest_s = max(packet.time_s + self.delay_s.at(position_s), playhead.latest_s)

    def delay_return(self, packet: Packet, playhead: Playhead) -> None:
        if self.delay_s and self.round_trip:
            due_s = packet.time_s + self.delay_s.at(self.position(packet.time_s, playhead))
            packet.time_s = playhead.latest_return_s = max(due_s, playhead.latest_return_s)

    def nominal(self, origin: float | None) -> Condition:
        return Condition(
            (self.snr_db.mean if origin is None else self.snr_db.at(origin)) if self.snr_db else None,
            constant_bit_energy=self.per_bit,
            loss_rate=self.loss.mean if self.loss else 0.0,
            capacity_bps=self.capacity.mean_bps if self.capacity else None,
        )

    def condition(self, time_s: float, playhead: Playhead) -> Condition:
        position_s = self.position(time_s, playhead)
        queue = playhead.queue.condition(time_s, self.capacity, playhead.origin) if self.capacity else Condition()
        return Condition(
            self.snr_db.at(position_s) if self.snr_db else None,
            constant_bit_energy=self.per_bit,
            loss_rate=self.loss.at(position_s) if self.loss else 0.0,
            capacity_bps=queue.capacity_bps,
            queue_s=queue.queue_s,
        )

    def set_delay(self, delays_s: Series, round_trip: bool, options: TraceOptions, remarks: Remarks) -> None:
        """Sets the delays. The capacity and the SNR come first, since `scale=` applies to delays only without them."""
        if delays_s.values.min() < 0:
            raise InputError("some delays are negative, as when the clocks at the two ends differ")
        if not delays_s.values.max() < LONGEST_DELAY_S:
            raise InputError(f"a delay of {delays_s.values.max():.3g} s is beyond any network's: check its unit")
        scale = 1.0 if self.capacity or self.snr_db else options.scale
        self.delay_s, self.round_trip = delays_s.scaled(scale / 2 if round_trip else scale), round_trip
        added = "half of each round trip is added to each way" if round_trip else "each delay is added one way"
        remarks.assume(f"{added}, on top of --delay")


def _replayed_delay_s(delay_s: Series, loss: Series | None) -> tuple[float, float]:
    """The mean delay of a steady stream's delivered packets: their own, and their wait for slower ones ahead."""
    edges_s = np.union1d(delay_s.edges_s, loss.edges_s) if loss else delay_s.edges_s
    starts_s, spans_s = edges_s[:-1], np.diff(edges_s)
    delays_s = delay_s.sampled(starts_s)
    delivered = 1 - loss.sampled(starts_s) if loss else np.ones(len(starts_s))
    last_arrivals_s = np.maximum.accumulate(np.where(delivered > 0, edges_s[1:] + delays_s, 0))
    # A step's first packet waits for the last of the steps before, and the wait then shrinks as fast as time passes.
    first_waits_s = (np.append(0, last_arrivals_s[:-1]) - starts_s - delays_s).clip(0)
    summed_waits = (first_waits_s**2 - (first_waits_s - spans_s).clip(0) ** 2) / 2
    delivering_s = float(delivered @ spans_s) or math.inf
    return float(delivered @ (delays_s * spans_s)) / delivering_s, float(delivered @ summed_waits) / delivering_s


def edges_of(spans_s: Floats) -> Floats:
    """The edges of steps of these lengths."""
    edges_s = np.concatenate(([0.0], np.cumsum(spans_s)))
    if not len(spans_s) or spans_s.min() < 0 or not 1e-6 < edges_s[-1] < math.inf:
        raise InputError("it holds no readings, or its times make no sense")
    return edges_s


def counted_loss(edges_s: Floats, lost: Floats, sent: Floats, remarks: Remarks) -> Series:
    """The loss rate, from the packets lost and sent in each step. Its mean is over packets.

    A receiver learns of a loss from the next packet that comes, so a step without any takes the next one's rate.
    """
    counted = np.flatnonzero((sent > 0) & np.isfinite(sent) & np.isfinite(lost))
    if not len(counted):
        raise InputError("it counts no packets")
    # A packet that comes late is taken off the count of the lost again, in a later step.
    totals = np.minimum.accumulate(np.cumsum(lost[counted])[::-1])[::-1].clip(0)
    rates = (np.diff(totals, prepend=0) / sent[counted]).clip(0, 1)
    edges_s = np.concatenate(([0.0], edges_s[counted[:-1] + 1], edges_s[-1:]))
    over_packets, over_time = min(float(totals[-1] / sent[counted].sum()), 1.0), time_average(edges_s, rates)
    # The sender's rate varied, so a steady stream would lose another share.
    if abs(over_packets - over_time) > LARGEST_LOSS_CORRECTION * over_time:
        remarks.warn(f"the sender's rate varied with the loss: a steady stream will lose {over_time:.2%}")
    elif not math.isclose(over_packets, over_time, rel_tol=0.005):
        remarks.assume(
            f"loss rates are scaled by {over_packets / over_time:.3f}, so that a steady stream loses as much"
        )
        rates = np.where(rates < 1, rates * over_packets / over_time, 1.0).clip(0, 1)
    return Series(edges_s, rates, over_packets)
