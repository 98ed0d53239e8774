"""UDP datagrams from captured frames: link headers, IPv4 and IPv6, and the reassembly of fragments."""

import socket
import struct
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

Address = tuple[str, int]

UDP_HEADER_BYTES = 8
RAW_IP = 101
REASSEMBLY_S = 15.0  # RFC 791's timer; after it, an identification may be another datagram's
MAX_FRAGMENTS = 256  # of one datagram; the largest needs 119 on a link of 576 bytes

# By link type: the bytes before the IP header of loopback and raw IP,
_PLAIN_LINKS = {0: 4, 108: 4, 12: 0, 14: 0, RAW_IP: 0, 228: 0, 229: 0}
# and the place of the EtherType and the end of the header of Ethernet and Linux's two "cooked" captures.
_TYPED_LINKS = {1: (12, 14), 113: (14, 16), 276: (0, 20)}
_PPP_LINKS, _PPPOE_LINK = (9, 50), 51
LINK_TYPES = frozenset({*_PLAIN_LINKS, *_TYPED_LINKS, *_PPP_LINKS, _PPPOE_LINK})

_IP_TYPES, _VLAN_TYPES = (b"\x08\x00", b"\x86\xdd"), (b"\x81\x00", b"\x88\xa8", b"\x91\x00")
_PPPOE_TYPE, _MPLS_TYPE = b"\x88\x64", b"\x88\x47"
_PPPOE_HEADER_BYTES = 6
_PPP_IP_PROTOCOLS = (b"\x21", b"\x57")  # IPv4 and IPv6, after a zero that may be left out

_IPV4 = struct.Struct("!BxHHHxB2x4s4s")
_IPV6 = struct.Struct("!4xHBx16s16s")
_IPV6_FRAGMENT = struct.Struct("!BxHI")
_IPV6_OPTION_HEADERS = (0, 43, 60)  # hop by hop, routing, destination
_IPV6_FRAGMENT_HEADER = 44


class CapturedDatagram(NamedTuple):
    """A UDP datagram in a capture."""

    time_s: float
    source: Address
    destination: Address
    data: bytes
    missing_bytes: int = 0  # cut off by the capture's snapshot length, or in IP fragments that it lacks


class _Piece(NamedTuple):
    """An IP packet that holds a UDP datagram, or a fragment of one."""

    hosts: tuple[bytes, bytes]
    data: bytes
    identification: int = 0
    offset: int = 0
    has_more: bool = False


@dataclass
class _Fragments:
    """The fragments of one datagram that have been seen so far."""

    time_s: float
    by_offset: dict[int, bytes] = field(default_factory=dict)
    place: int | None = None  # of the datagram, in the order captured

    def joined(self) -> bytes:
        """The datagram, up to its first hole."""
        data = bytearray()
        for offset in sorted(self.by_offset):
            if offset <= len(data):
                data += self.by_offset[offset][len(data) - offset :]
        return bytes(data)


class Reassembler:
    """Collects the UDP datagrams in a capture's frames. A fragmented one has the time of its last fragment."""

    def __init__(self) -> None:
        self._datagrams: list[CapturedDatagram | None] = []
        self._unfinished: dict[tuple[tuple[bytes, bytes], int], _Fragments] = {}

    def __iter__(self) -> Iterator[CapturedDatagram]:
        return filter(None, self._datagrams)

    def add(self, time_s: float, link_type: int, frame: bytes) -> None:
        """Take a frame of one of LINK_TYPES. What is not UDP, or is too short for its headers, is passed over."""
        try:
            piece = _piece_in(_ip_packet_in(link_type, frame))
        except (struct.error, IndexError):
            return
        if piece and (piece.offset or piece.has_more):
            self._add_fragment(time_s, piece)
        elif piece:
            self._datagrams.append(_udp_in(time_s, piece.hosts, piece.data))

    def _add_fragment(self, time_s: float, piece: _Piece) -> None:
        key = piece.hosts, piece.identification
        fragments = self._unfinished.get(key)
        # A capture on several interfaces repeats a fragment, but another with the same offset is a new datagram's.
        is_stale = fragments is None or time_s > fragments.time_s + REASSEMBLY_S
        if fragments is None or is_stale or fragments.by_offset.get(piece.offset, piece.data) != piece.data:
            fragments = self._unfinished[key] = _Fragments(time_s)
        if piece.offset in fragments.by_offset:
            return
        fragments.by_offset[piece.offset] = piece.data
        if fragments.place is not None:
            self._datagrams[fragments.place] = None
        fragments.place, datagram = len(self._datagrams), _udp_in(time_s, piece.hosts, fragments.joined())
        self._datagrams.append(datagram)
        if (datagram and not datagram.missing_bytes) or len(fragments.by_offset) > MAX_FRAGMENTS:
            del self._unfinished[key]


def _ip_packet_in(link_type: int, frame: bytes) -> bytes:
    """The IP packet in a link-layer frame. Empty if the frame holds another protocol."""
    if link_type in _PLAIN_LINKS:
        return frame[_PLAIN_LINKS[link_type] :]
    if link_type not in _TYPED_LINKS:
        return _ip_packet_in_ppp(frame[_PPPOE_HEADER_BYTES:] if link_type == _PPPOE_LINK else frame)
    type_at, start = _TYPED_LINKS[link_type]
    kind = frame[type_at : type_at + 2]
    while kind in _VLAN_TYPES:
        kind, start = frame[start + 2 : start + 4], start + 4
    if kind == _PPPOE_TYPE:
        return _ip_packet_in_ppp(frame[start + _PPPOE_HEADER_BYTES :])
    if kind == _MPLS_TYPE:
        while not frame[start + 2] & 1:  # the bottom of the stack of labels
            start += 4
        return frame[start + 4 :]
    return frame[start:] if kind in _IP_TYPES else b""


def _ip_packet_in_ppp(frame: bytes) -> bytes:
    frame = frame.removeprefix(b"\xff\x03").removeprefix(b"\0")
    return frame[1:] if frame[:1] in _PPP_IP_PROTOCOLS else b""


def _piece_in(packet: bytes) -> _Piece | None:
    """The UDP datagram or fragment in an IP packet, if it holds one.

    A length of zero, as a capture shows under segmentation offload, means all that is there.
    """
    if packet[0] >> 4 == 4:
        first, length, identification, fragment, protocol, source, destination = _IPV4.unpack_from(packet)
        data = packet[4 * (first & 0xF) : length or None]
        piece = _Piece((source, destination), data, identification, 8 * (fragment & 0x1FFF), bool(fragment & 0x2000))
    elif packet[0] >> 4 == 6:
        length, protocol, source, destination = _IPV6.unpack_from(packet)
        data = packet[_IPV6.size :][: length or None]
        while protocol in _IPV6_OPTION_HEADERS:
            protocol, data = data[0], data[8 * (data[1] + 1) :]
        piece = _Piece((source, destination), data)
        if protocol == _IPV6_FRAGMENT_HEADER:
            protocol, fragment, identification = _IPV6_FRAGMENT.unpack_from(data)
            piece = _Piece(piece.hosts, data[_IPV6_FRAGMENT.size :], identification, fragment & ~7, bool(fragment & 1))
    else:
        return None
    return piece if protocol == socket.IPPROTO_UDP else None


def _udp_in(time_s: float, hosts: tuple[bytes, bytes], data: bytes) -> CapturedDatagram | None:
    if len(data) < UDP_HEADER_BYTES:
        return None
    source_port, destination_port, length = struct.unpack_from("!HHH", data)
    source, destination = (
        socket.inet_ntop(socket.AF_INET if len(host) == 4 else socket.AF_INET6, host) for host in hosts
    )
    payload = data[UDP_HEADER_BYTES : length or None]
    return CapturedDatagram(
        time_s, (source, source_port), (destination, destination_port), payload, max(length - len(data), 0)
    )
