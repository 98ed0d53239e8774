"""Playing a packet capture to a receiver, on the capture's own clock."""

from collections.abc import Iterator
from itertools import chain, groupby
from pathlib import Path

from ...channel.traces.pcap import read_datagrams
from ...common.endpoint import Datagram, Direction
from ...common.errors import InputError
from ...common.events import Notice, StreamStarted
from ...receiver.receiver import Receiver


def play_capture(path: Path, receiver: Receiver) -> Iterator[object]:
    """The receiver's events. A file without a stream is refused here, before the first of them."""
    events, notices = _play(path, receiver), []
    for event in events:
        if isinstance(event, StreamStarted):
            return chain(notices, [event], events)
        if isinstance(event, Notice):
            notices.append(event)
    hint = notices[0].text if notices else "if its parameter sets were sent apart, give them with --sdp"
    raise InputError(f"{path} holds no RTP H.264 stream that can be decoded: {hint}")


def _play(path: Path, receiver: Receiver) -> Iterator[object]:
    """The receiver is handed all that was captured, since it picks out the stream as it does on a port."""
    start_s, now_s, has_warned = None, 0.0, False
    for time_s, datagrams in groupby(read_datagrams(path), lambda datagram: datagram.time_s):
        start_s = time_s if start_s is None else start_s
        now_s = max(now_s, time_s - start_s)
        while (due_s := receiver.next_deadline_s()) is not None and due_s < now_s:
            yield from receiver.advance(due_s).events
        for datagram in datagrams:
            if not datagram.missing_bytes:
                receiver.receive(Datagram(datagram.data, Direction.FORWARD), now_s)
            elif not has_warned:
                has_warned = True
                yield Notice("the capture has cut some datagrams short, and they count as lost")
        yield from receiver.advance(now_s).events
    yield from receiver.close(now_s).events
