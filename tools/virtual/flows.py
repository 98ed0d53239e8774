"""Choosing one stream of a capture by its addresses, as a socket would, since SSRCs need not differ between ports."""

from dataclasses import dataclass, field
from typing import NamedTuple

from ...channel.traces.ip import Address, CapturedDatagram
from ...channel.traffic import rtp_label
from ...common.errors import InputError
from ...common.wire.rtp import MalformedPacket, RtpPacket
from ...common.wire.sdp import SessionDescription
from ...common.wire.sources import has_signature
from ...receiver.candidates import carries_sps

LISTED_FLOWS = 4  # as many as fit a message


class Ends(NamedTuple):
    """The two addresses of a flow."""

    source: Address
    destination: Address

    def __str__(self) -> str:
        return f"port {self.destination[1]} of {self.destination[0]} (from port {self.source[1]} of {self.source[0]})"


@dataclass
class _Flow:
    """The RTP between two ends."""

    first_s: float
    last_s: float
    is_video: bool = False
    ssrcs: set[int] = field(default_factory=set)


class Choice(NamedTuple):
    """The datagrams that were chosen from a capture."""

    datagrams: list[CapturedDatagram]
    notice: str | None = None  # about the video that was left out


def choose_stream(datagrams: list[CapturedDatagram], port: int | None, session: SessionDescription | None) -> Choice:
    """The datagrams of the capture's first video stream, and of any that follow it without overlapping.

    Only streams to `port` count if it is given, or else those to the SDP file's port if the capture has any.
    """
    flows = _flows_in(datagrams, session)
    video = [ends for ends, flow in flows.items() if flow.is_video]
    wanted = [ends for ends in video if ends.destination[1] == (port or (session and session.port))]
    if port and not wanted:
        raise InputError(f"it holds no H.264 to port {port}" + (f", but to {_listed(video)}" if video else ""))
    chosen: list[Ends] = []
    for ends in wanted or video:
        beside = [other for other in chosen if flows[other].last_s > flows[ends].first_s]
        # On one port the receiver tells senders apart itself, provided that their SSRCs differ.
        if all(
            other.destination == ends.destination and flows[other].ssrcs.isdisjoint(flows[ends].ssrcs)
            for other in beside
        ):
            chosen.append(ends)
    if not chosen:
        return Choice(datagrams)
    others = {ends for ends in wanted or video if ends not in chosen}
    destinations = {ends.destination for ends in chosen}
    # RTCP goes to the next port, where it does not share the stream's (RFC 3550, section 11).
    neighbours = {(host, number + 1) for host, number in destinations} - {ends.destination for ends in flows}
    kept = [
        datagram
        for datagram in datagrams
        if (datagram.destination in destinations or datagram.destination in neighbours)
        and (datagram.source, datagram.destination) not in others
    ]
    left_out = [ends for ends in video if ends in others]
    notice = f"reading the stream to {chosen[0]}; --port chooses among the others, which go to {_listed(left_out)}"
    return Choice(kept, notice if left_out else None)


def _flows_in(datagrams: list[CapturedDatagram], session: SessionDescription | None) -> dict[Ends, _Flow]:
    """The capture's RTP flows, in the order in which they start."""
    flows: dict[Ends, _Flow] = {}
    for time_s, source, destination, data, _ in datagrams:
        if label := rtp_label(data):
            flow = flows.setdefault(Ends(source, destination), _Flow(time_s, time_s))
            flow.ssrcs.add(label.ssrc)
            flow.last_s, flow.is_video = time_s, flow.is_video or _starts_video(data, session)
    return flows


def _starts_video(data: bytes, session: SessionDescription | None) -> bool:
    """Whether the packet shows that its flow is video that we can decode."""
    try:
        packet = RtpPacket.parse(data)
    except MalformedPacket:
        return False
    is_described = session is not None and bool(session.parameter_sets) and packet.payload_type == session.payload_type
    return is_described or has_signature(packet.ssrc) or carries_sps(packet)


def _listed(flows: list[Ends]) -> str:
    more = f" and {len(flows) - LISTED_FLOWS} more" if len(flows) > LISTED_FLOWS else ""
    return ", ".join(map(str, flows[:LISTED_FLOWS])) + more
