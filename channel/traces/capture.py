"""The losses and delays of an RTP stream in a packet capture."""

from collections import defaultdict
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...common.errors import InputError
from ..packet import Packet
from ..traffic import rtp_label
from .ip import Address, CapturedDatagram
from .options import Remarks, TraceOptions
from .patterns import LossPattern
from .pcap import parse_capture
from .streams import Candidate, choose_stream
from .trace import Curve, Floats, Playhead, binned_curve

CLOCK_RATES_HZ = (90_000, 48_000, 44_100, 32_000, 16_000, 8_000)  # of video, and of the common audio codecs
CLOCK_TOLERANCE = 0.25  # a clock further than this from all of them does not keep real time
MAX_DROPOUT = 3000  # a longer jump in sequence numbers is a restart (RFC 3550, A.1)
PLAUSIBLE_DELAY_S = 5.0  # more than a real queue holds


class StreamName(NamedTuple):
    """What tells one RTP stream of a capture from another."""

    ssrc: int
    source: Address
    destination: Address


class CapturedPacket(NamedTuple):
    """What a trace needs of one RTP packet."""

    time_s: float
    sequence: int
    timestamp: int
    size_bytes: int


@dataclass
class CaptureTrace(LossPattern):
    """A captured stream's loss and delay by sequence number. The channel's n-th packet fares as the n-th did."""

    delays_s: Floats
    copies: NDArray[np.intp]  # how often each arrived
    overtaken: NDArray[np.bool_]  # whether a later packet arrived before it
    duration_s: float
    total_bytes: float

    def usable_options(self) -> tuple[str, ...]:
        return ("scale",)

    def figures(self) -> dict[str, float]:
        rate = {"mean_kbps": 8 * self.total_bytes / self.duration_s / 1000} if self.duration_s else {}
        delay = {
            "mean_delay_ms": 1000 * float(self.delays_s[~self.lost].mean()),
            "reordered": int(self.overtaken.sum()),
        }
        return {"duration_s": self.duration_s} | rate | super().figures() | delay

    def curves(self) -> list[Curve]:
        return [*super().curves(), binned_curve("delay (ms)", self.delays_s, value_scale=1000)]

    def apply(self, packet: Packet, playhead: Playhead, options: TraceOptions) -> None:
        index = self._lose_or_pass(packet, playhead)
        if self.lost[index]:
            return
        packet.copies *= int(self.copies[index])
        packet.time_s += float(self.delays_s[index])
        if not self.overtaken[index]:
            # Our packets are spaced differently, and the same delays would reorder what the network kept in order.
            packet.time_s = playhead.latest_s = max(packet.time_s, playhead.latest_s)


def read_capture(content: bytes, options: TraceOptions, remarks: Remarks) -> CaptureTrace:
    """The trace of the capture's largest RTP stream, or of the one that `stream=` names."""
    capture = parse_capture(content)
    for warning in capture.warnings:
        remarks.warn(warning)
    arrivals = _chosen_stream(_streams(capture.datagrams), options.stream, remarks)
    times_s, sequences, timestamps, sizes_bytes = np.array(arrivals, np.float64).T
    times_s = times_s - times_s.min()
    numbers = _numbered(sequences, remarks)
    copies = np.bincount(numbers)
    received, first = np.unique(numbers, return_index=True)
    # B pictures make timestamps go back and forth, but none was sent before its predecessor.
    ticks = np.maximum.accumulate(np.cumsum(_steps(timestamps[first], 2**32)))
    transits_s = times_s[first] - ticks / _clock_rate_hz(times_s[first], ticks, remarks)
    delays_s = np.interp(np.arange(len(copies)), received, transits_s - transits_s.min()) * options.scale
    if delays_s.max() > PLAUSIBLE_DELAY_S:
        remarks.warn(f"delays of up to {delays_s.max():.1f} s are implausible: scale= shrinks them")
    overtaken = np.zeros(len(copies), np.bool_)
    overtaken[received] = (numbers < np.maximum.accumulate(numbers))[first]
    return CaptureTrace(copies == 0, delays_s, copies, overtaken, float(times_s.max()), float(sizes_bytes.sum()))


def _streams(datagrams: list[CapturedDatagram]) -> dict[StreamName, list[CapturedPacket]]:
    """The RTP streams among the datagrams, each in the order of arrival."""
    streams: defaultdict[StreamName, list[CapturedPacket]] = defaultdict(list)
    for time_s, source, destination, data, missing_bytes in datagrams:
        if label := rtp_label(data):
            arrival = CapturedPacket(time_s, label.sequence, label.timestamp, len(data) + missing_bytes)
            streams[StreamName(label.ssrc, source, destination)].append(arrival)
    # Other protocols can look like RTP, but they do not count their packets.
    return {name: arrivals for name, arrivals in streams.items() if len({arrival.sequence for arrival in arrivals}) > 1}


def _chosen_stream(
    streams: dict[StreamName, list[CapturedPacket]], wanted: str | None, remarks: Remarks
) -> list[CapturedPacket]:
    if not streams:
        raise InputError("the capture holds no RTP stream over UDP")
    names = sorted(streams, key=lambda name: -len(streams[name]))
    candidates = [
        Candidate(
            f"SSRC {name.ssrc:#010x} to port {name.destination[1]}, {len(streams[name])} packets",
            (str(name.ssrc), f"{name.ssrc:#x}", f"{name.ssrc:#010x}"),
        )
        for name in names
    ]
    return streams[names[choose_stream(candidates, wanted, remarks)]]


def _steps(counter: Floats, modulus: int) -> Floats:
    """The shortest way from each value of a wrapping counter to the next."""
    return (np.diff(counter, prepend=counter[0]) + modulus // 2) % modulus - modulus // 2


def _numbered(sequences: Floats, remarks: Remarks) -> NDArray[np.int64]:
    """The packets' places in the stream, from 0, through wraps and restarts of the sequence number."""
    steps = _steps(sequences, 2**16)
    restarts = np.abs(steps) > MAX_DROPOUT
    if restarts.any():
        remarks.warn(
            f"{restarts.sum()} jumps of over {MAX_DROPOUT} sequence numbers are taken as restarts, not as loss"
        )
    numbers = np.cumsum(np.where(restarts, 1, steps)).astype(np.int64)
    if np.ptp(numbers) > MAX_DROPOUT + 100 * len(numbers):
        raise InputError("its sequence numbers are scattered, so it is not an RTP stream: stream= takes another")
    return numbers - numbers.min()


def _clock_rate_hz(times_s: Floats, ticks: Floats, remarks: Remarks) -> float:
    """The standard rate of RTP clock that the timestamps follow, or else the measured one."""
    span_s = float(np.ptp(times_s))
    measured_hz = float(ticks[-1]) / span_s if span_s and ticks[-1] else CLOCK_RATES_HZ[0]
    rate_hz = min(CLOCK_RATES_HZ, key=lambda rate_hz: abs(rate_hz / measured_hz - 1))
    if abs(measured_hz / rate_hz - 1) > CLOCK_TOLERANCE:
        remarks.warn(
            f"it was not sent in real time: its timestamps run at {measured_hz:,.0f} Hz, so delays mean little"
        )
        return measured_hz
    remarks.assume(f"delays are arrival times against RTP timestamps at {rate_hz} Hz, beyond the fastest packet's")
    return rate_hz
