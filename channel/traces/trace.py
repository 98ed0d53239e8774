"""What every kind of trace offers, once it has been read."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, field
from typing import ClassVar, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..condition import Condition
from ..network.queueing import Queue
from ..packet import Packet
from .options import TraceOptions

Floats = NDArray[np.float64]

CURVE_POINTS = 600

_PHRASES = {
    "duration_s": "{:,.6g} s",
    "replayed_s": "{:,.6g} s without its pauses",
    "packets": "{:,} packets",
    "bits": "{:,} bits",
    "mean_kbps": "mean {:,.6g} kb/s",
    "overflow_rate": "{:.2%} overflowed",
    "loss_rate": "{:.2%} lost",
    "mean_burst": "{:.2f} in a row on average",
    "bit_error_rate": "bit error rate {:.3g}",
    "mean_snr_db": "mean SNR {:.1f} dB",
    "min_snr_db": "lowest {:.1f} dB",
    "max_snr_db": "highest {:.1f} dB",
    "mean_delay_ms": "mean delay {:.1f} ms",
    "mean_rtt_ms": "mean round trip {:.4g} ms",
    "reordered": "{:,} reordered",
}


class Curve(NamedTuple):
    """One line of a trace's plot, in steps: each value holds from its edge to the next."""

    label: str
    edges: Floats
    values: Floats


@dataclass
class Playhead:
    """One run's place in a trace."""

    rng: np.random.Generator
    random_share: float  # of the trace's length, at which `offset=random` starts
    origin: float = 0.0  # where the run began, in the trace's unit
    consumed: int = 0  # packets or bits
    latest_s: float = 0.0  # the last departure, which no later packet may overtake
    latest_return_s: float = 0.0  # the same on the way back
    queue: Queue = field(default_factory=Queue)


class Trace(ABC):
    """A recorded channel. It never changes: what a run must remember is in its Playhead."""

    unit: ClassVar[str]  # what it is counted in: seconds, packets or bits

    @property
    @abstractmethod
    def length(self) -> float:
        """How long it plays before it repeats, in its unit."""

    @abstractmethod
    def figures(self) -> dict[str, float]:
        """The figures that `fadecast trace --json` prints, as far as they apply. _PHRASES has all the keys."""

    @abstractmethod
    def curves(self) -> list[Curve]:
        """What a plot of it shows."""

    @abstractmethod
    def apply(self, packet: Packet, playhead: Playhead, options: TraceOptions) -> None:
        """Does to the packet what the recorded channel did at this place."""

    @abstractmethod
    def nominal(self, origin: float | None) -> Condition:
        """The link's nominal state for a run that starts at `origin`, or with None at a random place."""

    def delay_return(self, packet: Packet, playhead: Playhead) -> None:  # noqa: B027
        """Delays a packet on the way back, if this is a trace of round trips."""

    def usable_options(self) -> tuple[str, ...]:
        """Which of the options scale, csi and those of a queue mean something to this trace."""
        return ()

    def replay_warnings(self) -> list[str]:
        """How a replay will differ from the trace's own figures."""
        return []

    def condition(self, time_s: float, playhead: Playhead) -> Condition:
        """The link's true state at one moment."""
        return self.nominal(playhead.origin)

    def describe(self) -> str:
        """Its main figures in one line."""
        return ", ".join(_PHRASES[key].format(value) for key, value in self.figures().items())

    def position(self, time_s: float, playhead: Playhead) -> float:
        """How far a run has come, without regard to looping."""
        return playhead.origin + (time_s if self.unit == "seconds" else playhead.consumed)


def step_at(edges_s: Floats, time_s: float) -> int:
    """The index of the step that holds at this time, in a trace that repeats."""
    return int(edges_s.searchsorted(time_s % edges_s[-1], "right")) - 1


def time_average(edges_s: Floats, values: Floats) -> float:
    """The mean of values that each hold from one edge to the next."""
    return float(np.average(values, weights=np.diff(edges_s)))


def binned_curve(label: str, values: NDArray[np.generic], edge_scale: float = 1, value_scale: float = 1) -> Curve:
    """A curve of the means over bins of about 50 values, since a loss rate says more than single losses do."""
    bins = min(max(len(values) // 50, min(len(values), 50)), CURVE_POINTS)
    edges = np.linspace(0, len(values), bins + 1).astype(np.int64)
    means = np.add.reduceat(values, edges[:-1], dtype=np.float64) / np.diff(edges)
    return Curve(label, edges.astype(np.float64) * edge_scale, means * value_scale)
