import numpy as np
import pytest

from fadecast.channel.channel import Channel
from fadecast.channel.network.tcp import TcpFlows
from support.traffic import cross

PROBE_INTERVAL_S = 0.02


def waits_s(spec, seconds):
    """The queue, as seen by packets too small to change it."""
    fates = cross(Channel([spec]), [b"x"] * round(seconds / PROBE_INTERVAL_S), PROBE_INTERVAL_S).fates
    return np.array([fate.queued_s for fate in fates if not fate.dropped])


@pytest.mark.parametrize("loss_rate", [0.0005, 0.002])
def test_a_flow_follows_the_square_root_law(loss_rate):
    """A round trip carries sqrt(3 / 2p) segments, if one in 1 / p is lost."""
    times_s = []

    def offer(time_s):
        times_s.append(time_s)
        return len(times_s) % round(1 / loss_rate) != 0, time_s

    flows = TcpFlows()
    for now_s in (0, 60):
        flows.run_until(now_s, 1, 0.1, offer)
    assert sum(time_s > 20 for time_s in times_s) / 400 == pytest.approx(np.sqrt(1.5 / loss_rate), rel=0.1)


def test_a_flow_saws_the_queue_between_full_and_half_its_window():
    # The pipe holds 0.35 s, or 58 segments. Half of that leaves 0.125 s queued, and 29 round trips refill it.
    queue_s = waits_s("bottleneck:rate=2M,queue=300ms,tcp=1,tcp_rtt=50ms", 50)[500:]
    assert (queue_s.min(), queue_s.max()) == pytest.approx((0.125, 0.3), abs=0.015)
    falls = np.flatnonzero((queue_s[:-1] >= 0.2) & (queue_s[1:] < 0.2) & (np.roll(queue_s, 25)[1:] > 0.25))
    assert np.diff(falls) * PROBE_INTERVAL_S == pytest.approx(29 * 0.75 * 0.35, rel=0.1)


def test_a_flow_comes_and_goes_on_schedule():
    queue_s = waits_s("bottleneck:rate=1M,tcp@1s=1,tcp@4s=0", 6)
    assert queue_s[:50].max() < 0.001 < 0.1 < queue_s[100:190].min()
    assert queue_s[-50:].max() < 0.001


def test_a_trace_can_be_shared_too(tmp_path):
    trace = tmp_path / "steady.mahimahi"
    trace.write_text("".join(f"{ms}\n" for ms in range(10, 1001, 10)))
    assert np.median(waits_s(f"trace:{trace}", 4)) < 0.011 < 0.1 < np.median(waits_s(f"trace:{trace},tcp=1", 4))
