"""UDP datagrams in packet captures: reading pcap and pcapng, writing pcap."""

import io
import ipaddress
import socket
import struct
from collections.abc import Iterator
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple

from ...common.errors import InputError
from .files import read_file

Address = tuple[str, int]

_PCAP_MAGICS = (b"\xd4\xc3\xb2\xa1", b"\xa1\xb2\xc3\xd4", b"\x4d\x3c\xb2\xa1", b"\xa1\xb2\x3c\x4d")
_PCAPNG_MAGIC = b"\n\r\r\n"
_ETHERNET, _RAW_IP = 1, 101
# The bytes before the IP header, by link type: loopback, Ethernet, raw IP, and Linux's two "cooked" headers.
_LINK_HEADER_BYTES = {0: 4, 108: 4, _ETHERNET: 14, 12: 0, 14: 0, _RAW_IP: 0, 228: 0, 229: 0, 113: 16, 276: 20}
_VLAN_TAGS = (b"\x81\x00", b"\x88\xa8", b"\x91\x00")
_UDP_HEADER_BYTES = 8
_SNAPSHOT_BYTES = 262_144
_INTERFACE_BLOCK, _PACKET_BLOCK = 1, 6
_TIME_RESOLUTION_OPTION = 9


class CapturedDatagram(NamedTuple):
    time_s: float
    source: Address
    destination: Address
    data: bytes
    missing_bytes: int = 0  # cut off by the capture's snapshot length, or in further IP fragments


def is_capture(content: bytes) -> bool:
    return content[:4] in (*_PCAP_MAGICS, _PCAPNG_MAGIC)


def read_datagrams(file: Path) -> Iterator[CapturedDatagram]:
    """The UDP datagrams of a capture, which may be compressed, in the order captured."""
    content = read_file(file)
    try:
        yield from parse_datagrams(content)
    except InputError as error:
        raise InputError(f"{file}: {error}") from None


def parse_datagrams(content: bytes) -> Iterator[CapturedDatagram]:
    """A capture that breaks off gives what came before."""
    import dpkt

    if not is_capture(content):
        raise InputError("this is not a pcap or pcapng capture")
    frames = _pcapng_frames(content) if content.startswith(_PCAPNG_MAGIC) else _pcap_frames(content)
    damaged = (dpkt.Error, struct.error, IndexError, UnicodeError, AttributeError)
    try:
        for time_s, link_type, frame in frames:
            try:
                datagram = _udp_in(time_s, _ip_packet(link_type, frame))
            except damaged:
                continue
            if datagram:
                yield datagram
    except damaged:
        return


def _pcap_frames(content: bytes) -> Iterator[tuple[float, int, bytes]]:
    import dpkt

    reader: Any = dpkt.pcap.Reader(io.BytesIO(content))
    for time_s, frame in reader:
        yield float(time_s), reader.datalink() & 0xFFFF, frame


def _pcapng_frames(content: bytes) -> Iterator[tuple[float, int, bytes]]:
    """dpkt's own reader takes the first interface's link type and clock for all, so the blocks are walked here."""
    import dpkt

    at, order = 0, "<"
    interfaces: list[tuple[int, float]] = []
    while at < len(content):
        if content.startswith(_PCAPNG_MAGIC, at):
            order, interfaces = "<" if content[at + 8] == 0x4D else ">", []
        kind, length = struct.unpack_from(f"{order}II", content, at)
        if not 12 <= length <= len(content) - at:
            return
        if kind == _INTERFACE_BLOCK:
            block = dpkt.pcapng.InterfaceDescriptionBlockLE if order == "<" else dpkt.pcapng.InterfaceDescriptionBlock
            interface: Any = block(content[at : at + length])
            exponent = next((option.data[0] for option in interface.opts if option.code == _TIME_RESOLUTION_OPTION), 6)
            interfaces.append((interface.linktype, (2 if exponent & 0x80 else 10) ** (exponent & 0x7F)))
        elif kind == _PACKET_BLOCK:
            index, high, low, size = struct.unpack_from(f"{order}IIII", content, at + 8)
            link_type, ticks_per_s = interfaces[index]
            yield (high << 32 | low) / ticks_per_s, link_type, content[at + 28 : at + min(28 + size, length)]
        at += length


def _ip_packet(link_type: int, frame: bytes) -> bytes:
    if link_type not in _LINK_HEADER_BYTES:
        raise InputError(f"the capture's link type {link_type} is not Ethernet, loopback, Linux cooked or raw IP")
    start = _LINK_HEADER_BYTES[link_type]
    while link_type == _ETHERNET and frame[start - 2 : start] in _VLAN_TAGS:
        start += 4
    return frame[start:]


def _udp_in(time_s: float, packet: bytes) -> CapturedDatagram | None:
    import dpkt

    version = packet[0] >> 4
    if version not in (4, 6):
        return None
    ip: Any = dpkt.ip.IP(packet) if version == 4 else dpkt.ip6.IP6(packet)
    udp: Any = ip.data
    if not isinstance(ip.data, dpkt.udp.UDP):
        return None
    family = socket.AF_INET if version == 4 else socket.AF_INET6
    source, destination = (socket.inet_ntop(family, ip.src), udp.sport), (socket.inet_ntop(family, ip.dst), udp.dport)
    data = bytes(udp.data)
    return CapturedDatagram(time_s, source, destination, data, max(udp.ulen - _UDP_HEADER_BYTES - len(data), 0))


class PcapWriter:
    """Writes datagrams as raw IP packets. Both addresses are numeric, and of one family. The caller closes the file."""

    def __init__(self, file: BinaryIO) -> None:
        import dpkt

        self._writer = dpkt.pcap.Writer(file, snaplen=_SNAPSHOT_BYTES, linktype=_RAW_IP)

    def write(self, datagram: CapturedDatagram) -> None:
        import dpkt

        source, destination = (ipaddress.ip_address(host) for host, _ in (datagram.source, datagram.destination))
        size_bytes = _UDP_HEADER_BYTES + len(datagram.data)
        udp = dpkt.udp.UDP(sport=datagram.source[1], dport=datagram.destination[1], ulen=size_bytes, data=datagram.data)
        ends = {"src": source.packed, "dst": destination.packed, "data": udp}
        if source.version == 4:
            packet = dpkt.ip.IP(p=socket.IPPROTO_UDP, **ends)
        else:
            packet = dpkt.ip6.IP6(nxt=socket.IPPROTO_UDP, hlim=64, plen=size_bytes, **ends)
        # Rounded here, since dpkt would round 0.9999996 to a microsecond count of a million.
        self._writer.writepkt_time(bytes(packet), round(datagram.time_s, 6))
