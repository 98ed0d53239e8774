"""Playing a packet capture to a receiver, on the capture's own clock."""

from collections.abc import Iterator
from itertools import chain, groupby
from pathlib import Path

from ...channel.traces.files import read_file
from ...channel.traces.ip import CapturedDatagram
from ...channel.traces.pcap import parse_capture
from ...common.endpoint import Datagram, Direction
from ...common.errors import InputError
from ...common.events import Notice, StreamStarted
from ...common.wire.sdp import SessionDescription
from ...receiver.receiver import Receiver
from .flows import choose_stream


def play_capture(
    path: Path, receiver: Receiver, port: int | None = None, session: SessionDescription | None = None
) -> Iterator[object]:
    """The receiver's events for a capture file. A file without a stream is refused at once, not on iteration."""
    content = read_file(path)
    try:
        capture = parse_capture(content)
        datagrams, choice = choose_stream(capture.datagrams, port, session)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    faults = capture.warnings
    if cut_short := sum(datagram.missing_bytes > 0 for datagram in datagrams):
        faults.append(f"datagrams that count as lost, since the capture has cut them short: {cut_short}")
    events = _play(capture.datagrams, datagrams, receiver)
    notices = [Notice(text) for text in (*faults, choice) if text]
    for event in events:
        if isinstance(event, StreamStarted):
            return chain(notices, [event], events)
        if isinstance(event, Notice):
            notices.append(event)
    causes = [*faults, "if its parameter sets were sent apart, give them with --sdp"]
    raise InputError(f"{path} holds no RTP H.264 stream that can be decoded: {'; '.join(causes)}")


def _play(captured: list[CapturedDatagram], chosen: list[CapturedDatagram], receiver: Receiver) -> Iterator[object]:
    """Give the receiver the chosen datagrams at their times, and yield its events.

    It listens for as long as the whole capture ran, since frames fall due after the stream's last packet too.
    """
    if not captured:
        return
    start_s, now_s = captured[0].time_s, 0.0
    batches = groupby(chosen, lambda datagram: datagram.time_s)
    for time_s, datagrams in chain([(start_s, ())], batches, [(captured[-1].time_s, ())]):
        now_s = max(now_s, time_s - start_s)
        while (due_s := receiver.next_deadline_s()) is not None and due_s < now_s:
            yield from receiver.advance(due_s).events
        for datagram in datagrams:
            if not datagram.missing_bytes:
                receiver.receive(Datagram(datagram.data, Direction.FORWARD), now_s)
        yield from receiver.advance(now_s).events
    yield from receiver.close(now_s).events
