"""How many packets `fadecast channel` forwards, and how exactly it holds its delay.

python -m fadecast.tools.bench.proxy [PACKETS_PER_S [DELAY_S]]
"""

import contextlib
import os
import select
import struct
import subprocess
import sys
import time
from typing import NamedTuple

from ...common.errors import FadecastError
from ..results.statistics import Durations
from ..live.sockets import ANY_LOOPBACK_PORT, Address, Downstream, Upstream, parse_address

_PACKET = struct.Struct("!d1192x")
_DRAIN_S = 1.0
_POLL_S = 0.0002


class ProxyFigures(NamedTuple):
    sent: int
    forwarded: int
    excess_delay_ms: dict[str, float] | None  # beyond the set delay; it includes this process's own wake-ups
    cpu_s: float  # of the channel process, its start included


def measure_proxy(packets_per_s: float = 20_000, delay_s: float = 0.025, duration_s: float = 5.0) -> ProxyFigures:
    sink, before = Upstream(ANY_LOOPBACK_PORT), os.times()
    options = [
        "--listen",
        "0",
        "--to",
        str(sink.address),
        "--delay",
        f"{delay_s}s",
        "--duration",
        f"{duration_s + delay_s + 10}s",
    ]
    command = [sys.executable, "-m", "fadecast", "channel", *options]
    with sink.socket, subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, text=True) as proxy:
        try:
            assert proxy.stderr
            greeting = proxy.stderr.readline()
            if not greeting.startswith("listening on "):
                raise FadecastError(f"the channel did not start: {greeting}")
            count = round(packets_per_s * duration_s)
            excess = _stream(parse_address(greeting.split()[2].rstrip(",")), sink, count, packets_per_s, delay_s)
        finally:
            proxy.terminate()
    after = os.times()
    cpu_s = after.children_user + after.children_system - before.children_user - before.children_system
    return ProxyFigures(count, excess.total(), excess.percentiles_ms(), round(cpu_s, 2))


def _stream(to: Address, sink: Upstream, count: int, packets_per_s: float, delay_s: float) -> Durations:
    source, excess_s = Downstream(to), []
    start_s, sent = time.monotonic(), 0
    end_s = start_s + count / packets_per_s + delay_s + _DRAIN_S
    with source.socket:
        while len(excess_s) < count and (now_s := time.monotonic()) < end_s:
            while sent < min(count, (now_s - start_s) * packets_per_s):
                source.send(_PACKET.pack(time.monotonic()))
                sent += 1
            select.select([sink.socket], [], [], _POLL_S)
            with contextlib.suppress(BlockingIOError):
                while True:
                    (sent_s,) = _PACKET.unpack(sink.receive(now_s))
                    excess_s.append(time.monotonic() - sent_s - delay_s)
    excess = Durations()
    for duration_s in excess_s:
        excess.add(duration_s)
    return excess


if __name__ == "__main__":
    print(measure_proxy(*map(float, sys.argv[1:])))
