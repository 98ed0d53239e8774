"""Link headers, IP fragments and damage in captures. The frames are built by dpkt, or by hand from their standards."""

import contextlib
import random
import struct

import dpkt
import pytest

from fadecast.channel.traces.pcap import parse_capture
from fadecast.common.errors import InputError
from support.damage import DAMAGED_INPUTS, damaged

PAYLOAD = bytes(range(256)) * 12
MACS, COOKED, VLAN = bytes(12), bytes(14), bytes.fromhex("8100 0064")
IP_TYPE, PPPOE = bytes.fromhex("0800"), bytes.fromhex("8864 1100 0001 0000 0021")


def udp(payload=PAYLOAD):
    return bytes(dpkt.udp.UDP(sport=5002, dport=5004, ulen=8 + len(payload), data=payload))


def ipv4(data, offset=0, more=False, identification=1):
    ends = {"src": bytes([10, 0, 0, 1]), "dst": bytes([10, 0, 0, 2])}
    return bytes(dpkt.ip.IP(p=17, id=identification, offset=offset // 8, mf=more, data=data, **ends))


def ipv6(data, offset=0, more=False, identification=1):
    headers = bytes([44, 0, 1, 4, 0, 0, 0, 0]) + struct.pack("!BxHI", 17, offset | more, identification)
    return struct.pack("!IHBB", 6 << 28, len(headers + data), 0, 64) + bytes(32) + headers + data


def fragments(ip, data, identification=1):
    return [ip(data[at : at + 1200], at, at + 1200 < len(data), identification) for at in range(0, len(data), 1200)]


def pcap(frames, link_type=101):
    records = (struct.pack("<IIII", time_s, 0, len(frame), len(frame)) + frame for time_s, frame in enumerate(frames))
    return struct.pack("<IHH8xII", 0xA1B2C3D4, 2, 4, 65535, link_type) + b"".join(records)


def pcapng(link_types, frames):
    blocks = [dpkt.pcapng.SectionHeaderBlockLE()]
    blocks += [dpkt.pcapng.InterfaceDescriptionBlockLE(linktype=link_type) for link_type in link_types]
    blocks += [dpkt.pcapng.EnhancedPacketBlockLE(iface_id=interface, pkt_data=frame) for interface, frame in frames]
    return b"".join(map(bytes, blocks))


def payloads(content):
    return [datagram.data for datagram in parse_capture(content).datagrams]


@pytest.mark.parametrize(
    ("link_type", "header"),
    [
        (1, MACS + IP_TYPE),
        (1, MACS + bytes.fromhex("88a8 0001") + VLAN + IP_TYPE),
        (1, MACS + PPPOE),
        (1, MACS + VLAN + PPPOE),
        (1, MACS + bytes.fromhex("8847 00010040 00020140")),
        (113, COOKED + VLAN + IP_TYPE),
        (113, COOKED + PPPOE),
        (276, IP_TYPE + bytes(18)),
        (276, VLAN[:2] + bytes(18) + VLAN[2:] + IP_TYPE),
        (51, PPPOE[2:]),
        (9, bytes.fromhex("ff03 0021")),
        (9, bytes.fromhex("21")),
        (0, bytes([2, 0, 0, 0])),
    ],
)
def test_link_headers_and_trailing_padding_are_taken_off(link_type, header):
    (datagram,) = parse_capture(pcap([header + ipv4(udp(b"odd")) + b"padding"], link_type)).datagrams
    assert datagram == (0, ("10.0.0.1", 5002), ("10.0.0.2", 5004), b"odd", 0)


@pytest.mark.parametrize("ip", [ipv4, ipv6])
@pytest.mark.parametrize("order", [[0, 1, 2, 3, 4, 5], [2, 1, 0, 5, 4, 3], [0, 3, 3, 1, 4, 0, 2, 5]])
def test_fragments_are_reassembled_in_any_order(ip, order):
    frames = fragments(ip, udp()) + fragments(ip, udp(PAYLOAD[::-1]), identification=2)
    datagrams = parse_capture(pcap([frames[at] for at in order])).datagrams
    assert [(datagram.data, datagram.missing_bytes) for datagram in datagrams] == [(PAYLOAD, 0), (PAYLOAD[::-1], 0)]
    assert datagrams[-1].time_s == len(order) - 1


def test_a_datagram_that_lacks_a_fragment_says_so_and_does_not_spoil_the_next_of_its_number():
    first, _, last = fragments(ipv4, udp())
    cut, whole = parse_capture(pcap([first, last, *fragments(ipv4, udp(PAYLOAD[::-1]))])).datagrams
    assert (cut.data, cut.missing_bytes) == (PAYLOAD[:1192], len(PAYLOAD) - 1192)
    assert whole.data == PAYLOAD[::-1]


def test_packets_of_an_unknown_link_type_are_counted_and_passed_over():
    frames = [(0, ipv4(udp(b"a"))), (1, b"bluetooth"), (7, b"no such interface"), (0, ipv4(udp(b"b")))]
    content = pcapng([101, 201], frames)
    assert payloads(content) == [b"a", b"b"]
    assert "passed over: 2" in parse_capture(content).warnings[0]
    with pytest.raises(InputError, match="link type 201"):
        parse_capture(pcap([b"bluetooth"], 201))


def test_a_capture_that_breaks_off_says_so():
    capture = parse_capture(pcap([ipv4(udp())] * 2)[:-5])
    assert len(capture.datagrams) == 1
    assert "breaks off" in capture.warnings[0]


@pytest.mark.damage
def test_a_damaged_capture_is_read_or_refused_and_grows_no_larger():
    generator, small = random.Random(0), udp(b"a small payload!")
    frames = [ipv4(small[:16], 0, True), ipv4(small[16:], 16), ipv6(small)]
    originals = [
        pcap([MACS + VLAN + PPPOE + frame for frame in frames], 1),
        pcapng([101], [(0, frame) for frame in frames]),
    ]
    with_datagrams = 0
    for _ in range(DAMAGED_INPUTS):
        content = damaged(generator.choice(originals), generator)
        with contextlib.suppress(InputError):
            found = payloads(content)
            assert sum(map(len, found)) < len(content)
            with_datagrams += bool(found)
    assert with_datagrams > DAMAGED_INPUTS / 10
