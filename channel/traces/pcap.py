"""UDP datagrams in packet captures: reading pcap and pcapng, writing pcap."""

import ipaddress
import socket
import struct
from collections import Counter
from collections.abc import Iterator
from typing import BinaryIO, NamedTuple

from ...common.errors import InputError
from .ip import LINK_TYPES, RAW_IP, UDP_HEADER_BYTES, CapturedDatagram, Reassembler

# Each gives the byte order, and the ticks in a second.
_PCAP_MAGICS = {
    b"\xd4\xc3\xb2\xa1": ("<", 10**6),
    b"\xa1\xb2\xc3\xd4": (">", 10**6),
    b"\x4d\x3c\xb2\xa1": ("<", 10**9),
    b"\xa1\xb2\x3c\x4d": (">", 10**9),
}
_PCAP_HEADER_BYTES, _RECORD_HEADER_BYTES = 24, 16
_PCAPNG_MAGIC = b"\n\r\r\n"
_INTERFACE_BLOCK, _PACKET_BLOCK = 1, 6
_TIME_RESOLUTION_OPTION = 9
_UNKNOWN_INTERFACE = -1
_SNAPSHOT_BYTES = 262_144


class Capture(NamedTuple):
    """What a capture file holds."""

    datagrams: list[CapturedDatagram]  # in the order captured
    warnings: list[str]  # about what could not be read


class _Frame(NamedTuple):
    """One link-layer frame of a capture."""

    time_s: float
    link_type: int
    data: bytes


def is_capture(content: bytes) -> bool:
    return content[:4] in (*_PCAP_MAGICS, _PCAPNG_MAGIC)


def parse_capture(content: bytes) -> Capture:
    """The UDP in a pcap or pcapng file. One that breaks off gives what came before."""
    if not is_capture(content):
        raise InputError("this is not a pcap or pcapng capture")
    reassembler, unknown, warnings = Reassembler(), Counter[int](), []
    try:
        for frame in _pcapng_frames(content) if content.startswith(_PCAPNG_MAGIC) else _pcap_frames(content):
            if frame.link_type in LINK_TYPES:
                reassembler.add(*frame)
            else:
                unknown[frame.link_type] += 1
    except (struct.error, IndexError, EOFError):
        warnings.append("the capture breaks off or is damaged, and is read up to there")
    datagrams = list(reassembler)
    if unknown:
        kinds = ", ".join(map(str, sorted(unknown)[:4]))
        cause = f"link type {kinds} is not Ethernet, PPP, loopback, Linux cooked or raw IP"
        if not datagrams:
            raise InputError(f"the capture's {cause}")
        warnings.append(f"captured packets passed over: {unknown.total()} ({cause})")
    return Capture(datagrams, warnings)


def _pcap_frames(content: bytes) -> Iterator[_Frame]:
    (order, ticks_per_s), at = _PCAP_MAGICS[content[:4]], _PCAP_HEADER_BYTES
    link_type = struct.unpack_from(f"{order}I", content, at - 4)[0] & 0xFFFF
    while at < len(content):
        seconds, ticks, size = struct.unpack_from(f"{order}III", content, at)
        at += _RECORD_HEADER_BYTES + size
        if at > len(content):
            raise EOFError
        yield _Frame(seconds + ticks / ticks_per_s, link_type, content[at - size : at])


def _pcapng_frames(content: bytes) -> Iterator[_Frame]:
    """The frames of a pcapng file. dpkt's reader does not give each interface its own link type and clock."""
    at, order = 0, "<"
    interfaces: dict[int, tuple[int, int]] = {}
    while at < len(content):
        if content.startswith(_PCAPNG_MAGIC, at):
            order, interfaces = "<" if content[at + 8] == 0x4D else ">", {}
        kind, length = struct.unpack_from(f"{order}II", content, at)
        if not 12 <= length <= len(content) - at:
            raise EOFError
        body = content[at + 8 : at + length - 4]
        if kind == _INTERFACE_BLOCK:
            interfaces[len(interfaces)] = struct.unpack_from(f"{order}H", body)[0], _ticks_per_s(body[8:], order)
        elif kind == _PACKET_BLOCK:
            index, high, low, size = struct.unpack_from(f"{order}IIII", body)
            link_type, ticks_per_s = interfaces.get(index, (_UNKNOWN_INTERFACE, 1))
            yield _Frame((high << 32 | low) / ticks_per_s, link_type, body[20 : 20 + size])
        at += length


def _ticks_per_s(options: bytes, order: str) -> int:
    """An interface's clock, which counts microseconds unless its options say otherwise."""
    at = 0
    while at + 4 < len(options):
        code, length = struct.unpack_from(f"{order}HH", options, at)
        if code == _TIME_RESOLUTION_OPTION:
            exponent = options[at + 4]
            return (2 if exponent & 0x80 else 10) ** (exponent & 0x7F)
        at += 4 + length + -length % 4
    return 10**6


class PcapWriter:
    """Writes datagrams as raw IP packets. Both addresses are numeric, and of one family. The caller closes the file."""

    def __init__(self, file: BinaryIO) -> None:
        import dpkt

        self._writer = dpkt.pcap.Writer(file, snaplen=_SNAPSHOT_BYTES, linktype=RAW_IP)

    def write(self, datagram: CapturedDatagram) -> None:
        import dpkt

        source, destination = (ipaddress.ip_address(host) for host, _ in (datagram.source, datagram.destination))
        size_bytes = UDP_HEADER_BYTES + len(datagram.data)
        udp = dpkt.udp.UDP(sport=datagram.source[1], dport=datagram.destination[1], ulen=size_bytes, data=datagram.data)
        ends = {"src": source.packed, "dst": destination.packed, "data": udp}
        if source.version == 4:
            packet = dpkt.ip.IP(p=socket.IPPROTO_UDP, **ends)
        else:
            packet = dpkt.ip6.IP6(nxt=socket.IPPROTO_UDP, hlim=64, plen=size_bytes, **ends)
        # Rounded here, since dpkt would round 0.9999996 to a microsecond count of a million.
        self._writer.writepkt_time(bytes(packet), round(datagram.time_s, 6))
