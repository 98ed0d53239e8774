"""How many packets `fadecast channel` forwards, and how exactly it holds its delay."""

import contextlib
import select
import struct
import subprocess
import sys
import time
from typing import NamedTuple

from ...common.errors import FadecastError
from ..live.sockets import ANY_LOOPBACK_PORT, Address, Downstream, Upstream, parse_address
from ..results.statistics import Durations
from .figure import Figure

LOADS = ((20_000, 0.025), (20_000, 1.0), (500, 0.025))  # packets a second, and the delay

_PACKET = struct.Struct("!d1192x")
_DRAIN_S = 5.0
_POLL_S = 0.0002


class Forwarding(NamedTuple):
    """What the channel process did under one load."""

    sent: int
    forwarded: int
    excess_delay_ms: dict[str, float]  # beyond the set delay; it includes this process's own wake-ups
    cpu_s: float  # of the channel process, while it forwarded


def measure_proxy(duration_s: float = 5.0) -> list[Figure]:
    """Throughput, added delay and CPU time under each of LOADS."""
    figures = []
    for packets_per_s, delay_s in LOADS:
        run = forward(packets_per_s, delay_s, duration_s)
        name = f"channel at {packets_per_s} packets/s, {1000 * delay_s:.0f} ms"
        figures += [
            Figure(f"{name}: forwarded", run.forwarded / duration_s, "packets/s"),
            Figure(f"{name}: further delay, p99", run.excess_delay_ms["p99"], "ms"),
            Figure(f"{name}: CPU", 1e6 * run.cpu_s / run.sent, "us/packet"),
        ]
    return figures


def forward(packets_per_s: float, delay_s: float, duration_s: float) -> Forwarding:
    """Start a channel process, and send it packets of 1200 bytes at a steady rate."""
    import psutil

    sink, count = Upstream(ANY_LOOPBACK_PORT), round(packets_per_s * duration_s)
    command = [sys.executable, "-m", "fadecast", "channel", "--listen=0", f"--to={sink.address}"]
    command += [f"--delay={delay_s}s", f"--duration={duration_s + delay_s + 2 * _DRAIN_S}s"]
    with sink.socket, subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, text=True) as proxy:
        try:
            assert proxy.stderr
            greeting = proxy.stderr.readline()
            if not greeting.startswith("listening on "):
                raise FadecastError(f"the channel did not start: {greeting}")
            process = psutil.Process(proxy.pid)
            before_s = sum(process.cpu_times()[:2])
            excess = _stream(parse_address(greeting.split()[2].rstrip(",")), sink, count, packets_per_s, delay_s)
            cpu_s = sum(process.cpu_times()[:2]) - before_s
        finally:
            proxy.terminate()
    if not (percentiles_ms := excess.percentiles_ms()):
        raise FadecastError("the channel forwarded nothing")
    return Forwarding(count, excess.total(), percentiles_ms, cpu_s)


def _stream(to: Address, sink: Upstream, count: int, packets_per_s: float, delay_s: float) -> Durations:
    source, excess_s = Downstream(to), []
    start_s, sent = time.perf_counter(), 0
    end_s = start_s + count / packets_per_s + delay_s + _DRAIN_S
    with source.socket:
        while len(excess_s) < count and (now_s := time.perf_counter()) < end_s:
            while sent < min(count, (now_s - start_s) * packets_per_s):
                source.send(_PACKET.pack(time.perf_counter()))
                sent += 1
            select.select([sink.socket], [], [], _POLL_S)
            with contextlib.suppress(BlockingIOError):
                while True:
                    (sent_s,) = _PACKET.unpack(sink.receive(now_s))
                    excess_s.append(time.perf_counter() - sent_s - delay_s)
    excess = Durations()
    for duration_s in excess_s:
        excess.add(duration_s)
    return excess
