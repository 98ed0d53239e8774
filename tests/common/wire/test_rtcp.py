from dataclasses import replace
from fractions import Fraction

import pytest
from aiortc import rtp as peer

from fadecast.common.video.frame import VideoFormat
from fadecast.common.wire import rtcp
from fadecast.common.wire.application import StreamDescription, parse_control
from fadecast.common.wire.repair import RepairPayload, from_symbol, to_symbol
from fadecast.common.wire.rtp import MalformedPacket

DESCRIPTION = StreamDescription(0xFCA00004, 9, 7, VideoFormat(352, 288, Fraction(30000, 1001)), "ffmpeg", 2, 100, True)
FULL_INTRA = rtcp.FullIntraRequest(1, {2: 7})
STANDARD = [
    (rtcp.SenderReport(1, 2 << 32, 3, 4, 5), peer.RtcpSrPacket(1, peer.RtcpSenderInfo(2 << 32, 3, 4, 5))),
    (
        rtcp.ReceiverReport(1, (rtcp.ReceptionReport(2, 0.25, -3, 70000, 5, 6, 7),)),
        peer.RtcpRrPacket(1, [peer.RtcpReceiverInfo(2, 64, -3, 70000, 5, 6, 7)]),
    ),
    (rtcp.Goodbye((1, 2)), peer.RtcpByePacket([1, 2])),
    (rtcp.Nack(1, 2, (10, 11, 26, 27, 500)), peer.RtcpRtpfbPacket(1, 1, 2, [10, 11, 26, 27, 500])),
    (rtcp.PictureLoss(1, 2), peer.RtcpPsfbPacket(1, 1, 2)),
]


@pytest.mark.parametrize(("ours", "theirs"), STANDARD)
def test_standard_messages_are_byte_for_byte_aiortcs(ours, theirs):
    assert ours.serialize() == bytes(theirs)
    assert rtcp.parse_rtcp(bytes(theirs)) == [ours]


@pytest.mark.parametrize("cname", [b"a", b"ab", b"abc", b"abcd"])
def test_source_names_are_aiortcs(cname):
    assert rtcp.SourceName(1, cname).serialize() == bytes(peer.RtcpSdesPacket([peer.RtcpSourceInfo(1, [(1, cname)])]))


def test_a_nack_wraps_within_one_item():
    data = rtcp.Nack(1, 2, [65535, 65536, 65538]).serialize()
    assert data[12:] == bytes.fromhex("ffff 0005")
    assert rtcp.parse_rtcp(data)[0].missing == (65535, 0, 2)


@pytest.mark.parametrize(
    ("message", "sample"),
    [
        (FULL_INTRA, "84ce0004 00000001 00000000 00000002 07000000"),
        (
            DESCRIPTION,
            "81cc000b fca00004 46435344 00000009 0007 0160 0120 00007530 000003e9 00000002 00000064 01 06"
            "66666d706567 0000",
        ),
    ],
)
def test_samples_of_version_1(message, sample):
    assert message.serialize() == bytes.fromhex(sample)
    assert parse_control(bytes.fromhex(sample)) == [message]


def test_sample_of_a_repair_payload():
    assert RepairPayload.parse(bytes.fromhex("ffff 03 04 aabb")) == (65535, 3, 4, b"\xaa\xbb")
    assert to_symbol(b"a\0", True, 65) == b"a\0\xc1"
    assert from_symbol(b"a\0\xc1\0\0", near_frame=10) == (b"a\0", True, 65)


def test_unknown_kinds_and_versions_are_passed_over():
    extended_report = bytes.fromhex("80cf0001 00000001")
    future = rtcp.Application(1, b"FCSD", 2, b"")
    assert parse_control(extended_report + future.serialize() + DESCRIPTION.serialize()) == [future, DESCRIPTION]


@pytest.mark.parametrize(
    "video", [(0, 2, 30), (351, 288, 30), (4098, 2, 30), (4096, 4096, 30), (2, 2, 0), (2, 2, 10**6)]
)
def test_impossible_formats_are_refused(video):
    with pytest.raises(MalformedPacket):
        parse_control(replace(DESCRIPTION, video=VideoFormat(*video[:2], Fraction(video[2]))).serialize())


@pytest.mark.parametrize("message", [FULL_INTRA, DESCRIPTION, *(ours for ours, _ in STANDARD)])
def test_truncated_messages_are_refused(message):
    data = message.serialize()
    for length in range(1, len(data)):
        with pytest.raises(MalformedPacket):
            parse_control(data[:length])
