import pytest
from aiortc import rtp as peer
from aiortc.rtcrtpparameters import RTCRtpHeaderExtensionParameters, RTCRtpParameters

from fadecast.common.wire.rtp import MalformedPacket, RtpPacket, is_rtcp, parse_retransmission, retransmission_payload
from fadecast.common.wire.serial import unwrap16, unwrap32, wrap16

PACKET = RtpPacket(96, 65535, 0xFFFFFFF0, 0xFCA12340, b"payload", marker=True)


def test_aiortc_reads_our_packet():
    theirs = peer.RtpPacket.parse(PACKET.serialize())
    fields = theirs.payload_type, theirs.sequence_number, theirs.timestamp, theirs.ssrc, theirs.payload, theirs.marker
    assert fields == PACKET


def test_sources_extensions_and_padding_are_skipped():
    extensions = peer.HeaderExtensionsMap()
    mid = RTCRtpHeaderExtensionParameters(id=1, uri="urn:ietf:params:rtp-hdrext:sdes:mid")
    extensions.configure(RTCRtpParameters(headerExtensions=[mid]))
    theirs = peer.RtpPacket(96, 1, PACKET.sequence, PACKET.timestamp, PACKET.ssrc, PACKET.payload)
    theirs.csrc, theirs.padding_size, theirs.extensions.mid = [1, 2, 3], 5, "video"
    data = theirs.serialize(extensions)
    assert data[0] == 0b10110011
    assert RtpPacket.parse(data) == PACKET


@pytest.mark.parametrize(
    ("flags", "rest"),
    [
        (0x80, None),
        (0x40, b"x"),
        (0x82, b"four"),
        (0x90, b"\0\0"),
        (0x90, b"\0\0\0\2four"),
        (0xA0, b"x\3"),
        (0xA0, b"x\0"),
    ],
)
def test_malformed_packets_are_refused(flags, rest):
    header = bytes([flags]) + PACKET.serialize()[1:12]
    with pytest.raises(MalformedPacket):
        RtpPacket.parse(header[:11] if rest is None else header + rest)


def test_retransmissions_match_aiortc():
    theirs = peer.wrap_rtx(peer.RtpPacket.parse(PACKET.serialize()), payload_type=98, sequence_number=7, ssrc=9)
    assert retransmission_payload(PACKET.sequence, PACKET.payload) == theirs.payload
    assert parse_retransmission(theirs.payload) == (PACKET.sequence, PACKET.payload)


def test_no_dynamic_payload_type_reads_as_rtcp():
    for payload_type in range(96, 128):
        assert not is_rtcp(PACKET._replace(payload_type=payload_type).serialize())
    assert is_rtcp(bytes(peer.RtcpByePacket([1])))


@pytest.mark.parametrize("near", [-70000, -1, 0, 65535, 65536, 2**32 + 5])
@pytest.mark.parametrize("step", [-32768, -1, 0, 1, 32767])
def test_unwrapping_finds_the_nearest_number(near, step):
    assert unwrap16(wrap16(near + step), near) == near + step
    assert unwrap32((near + step * 65536) % 2**32, near) == near + step * 65536
