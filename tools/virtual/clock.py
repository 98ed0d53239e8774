"""The driver that runs sender, channel and receiver on a virtual clock."""

import math
from collections.abc import Callable

from ...common.endpoint import Direction, Endpoint

MAX_DRAIN_S = 60.0  # packets that a stalled link still holds so long after the end count as lost


def run_virtually(
    sender: Endpoint, channel: Endpoint, receiver: Endpoint, linger_s: float, observe: Callable[[list[object]], None]
) -> float:
    """Run the three endpoints from time zero, and return the time at which they end. Computing takes no time.

    A receiver that never learns of the end is given `linger_s` after the last datagram.
    """
    now_s = sender_due_s = channel_due_s = receiver_due_s = 0.0
    last_traffic_s, sender_end_s = 0.0, math.inf
    while True:
        if sender_due_s <= now_s:
            sender_due_s, sent = _advance(sender, channel, now_s, observe)
            channel_due_s = now_s if sent else channel_due_s
            if sender.finished:
                sender_end_s = min(sender_end_s, now_s)
                last_traffic_s = max(last_traffic_s, sender_end_s)
        if channel_due_s <= now_s:
            output = channel.advance(now_s)
            observe(output.events)
            for datagram in output.datagrams:
                if datagram.direction is Direction.FORWARD:
                    receiver.receive(datagram, now_s)
                    receiver_due_s = last_traffic_s = now_s
                else:
                    sender.receive(datagram, now_s)
                    sender_due_s = now_s
            channel_due_s = _due_s(channel)
        if receiver_due_s <= now_s:
            receiver_due_s, sent = _advance(receiver, channel, now_s, observe)
            channel_due_s = now_s if sent else channel_due_s

        next_s = max(now_s, min(sender_due_s, channel_due_s, receiver_due_s))
        drained = sender_end_s < math.inf and channel_due_s == math.inf
        if next_s >= sender_end_s + MAX_DRAIN_S + linger_s or (drained and next_s > last_traffic_s + linger_s):
            return now_s
        now_s = next_s


def _advance(
    end: Endpoint, channel: Endpoint, now_s: float, observe: Callable[[list[object]], None]
) -> tuple[float, bool]:
    """Advance one end and pass its datagrams on. Returns when it is next due, and whether it sent any."""
    output = end.advance(now_s)
    observe(output.events)
    for datagram in output.datagrams:
        channel.receive(datagram, now_s)
    return _due_s(end), bool(output.datagrams)


def _due_s(endpoint: Endpoint) -> float:
    deadline_s = endpoint.next_deadline_s()
    return math.inf if deadline_s is None else deadline_s
