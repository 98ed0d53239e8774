"""A congestion controller: it climbs while the queue is short, and otherwise falls below what is getting through.

fadecast demo --plugin controller.py --congestion backoff --channel bottleneck:rate=300k
"""

import fadecast


class Backoff(fadecast.CongestionController):
    name = "backoff"
    queue_limit_ms: float = 30.0

    def rate(self, feedback: fadecast.Feedback) -> float:
        rate_bps, memory = feedback.rate_bps or 150e3, feedback.memory
        arrived = [packet for packet in feedback.packets if packet.arrived_s is not None]
        if not arrived:
            return rate_bps
        transit_s = min(packet.arrived_s - packet.sent_s for packet in arrived)  # includes the clocks' offset
        memory["fastest_s"] = min(memory.get("fastest_s", transit_s), transit_s)
        recent = memory["recent"] = [p for p in memory.get("recent", []) if p.sent_s > feedback.now_s - 0.6] + arrived
        span_s = recent[-1].arrived_s - recent[0].arrived_s
        if transit_s - memory["fastest_s"] > self.queue_limit_ms / 1000 and span_s > 0:
            return max(0.85 * 8 * sum(packet.size_bytes for packet in recent[1:]) / span_s, 30e3)
        return 1.03 * rate_bps


if __name__ == "__main__":
    link = {"size": "qcif", "frames": 120, "bitrate": "600k", "channel": "bottleneck:rate=250k"}
    for congestion in ("backoff", "delay", "none"):
        summary = fadecast.simulate(**link, congestion=congestion)
        queue_ms = summary["queueing_ms"]["p95"]
        print(f"{congestion}: {summary['psnr_y']:.1f} dB at {summary['kbps']:.0f} kb/s, queue {queue_ms:.0f} ms")
