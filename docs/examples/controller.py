"""A congestion controller: it climbs while the queue is short, and otherwise falls below what is getting through.

fadecast demo --plugin controller.py --congestion backoff --channel bottleneck:rate=300k
"""

import fadecast

FIRST_BPS, LEAST_BPS = 150e3, 30e3
INCREASE, DECREASE = 1.03, 0.85  # of the last rate, and of the delivered rate
WINDOW_S = 0.6  # over which the delivered rate is measured


class Backoff(fadecast.CongestionController):
    name = "backoff"
    queue_limit_ms: float = 30.0

    def rate(self, feedback: fadecast.Feedback) -> float:
        rate_bps, memory = feedback.rate_bps or FIRST_BPS, feedback.memory
        arrived = [packet for packet in feedback.packets if packet.arrived_s is not None]
        if not arrived:
            return rate_bps
        transit_s = min(packet.arrived_s - packet.sent_s for packet in arrived)  # includes the clocks' offset
        memory["fastest_s"] = min(memory.get("fastest_s", transit_s), transit_s)
        queueing_s = transit_s - memory["fastest_s"]
        recent = [packet for packet in memory.get("recent", []) if packet.sent_s > feedback.now_s - WINDOW_S] + arrived
        memory["recent"] = recent
        span_s = recent[-1].arrived_s - recent[0].arrived_s
        if queueing_s > self.queue_limit_ms / 1000 and span_s > 0:
            delivered_bps = 8 * sum(packet.size_bytes for packet in recent[1:]) / span_s
            return max(DECREASE * delivered_bps, LEAST_BPS)
        return INCREASE * rate_bps


if __name__ == "__main__":
    link = {"size": "qcif", "frames": 120, "bitrate": "600k", "channel": "bottleneck:rate=250k"}
    for congestion in ("backoff", "delay", "none"):
        summary = fadecast.simulate(**link, congestion=congestion)
        queue_ms = summary["queueing_ms"]["p95"]
        print(f"{congestion}: {summary['psnr_y']:.1f} dB at {summary['kbps']:.0f} kb/s, queue {queue_ms:.0f} ms")
