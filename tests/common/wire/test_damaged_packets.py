"""Each packet parser on its own: it reads a damaged packet or refuses it, and makes no more of it than was there."""

import contextlib
import random
from fractions import Fraction

import pytest

from fadecast.common.fec.reed_solomon import MAX_EQUATIONS, ErasureSolver, parity_symbols
from fadecast.common.video.frame import VideoFormat
from fadecast.common.wire import rtcp
from fadecast.common.wire.application import StreamDescription, parse_control
from fadecast.common.wire.h264_payload import depacketize, packetize
from fadecast.common.wire.repair import RepairPayload, from_symbol, to_symbol
from fadecast.common.wire.rtp import MalformedPacket, RtpPacket, parse_retransmission
from fadecast.common.wire.sources import Role
from fadecast.common.wire.status import ArrivalBlock, Measurement, PacketSet, ReceiverStatus
from support.damage import DAMAGED_INPUTS, damaged

pytestmark = pytest.mark.damage


def survive(read, originals):
    rng, accepted = random.Random(0), 0
    for _ in range(DAMAGED_INPUTS):
        with contextlib.suppress(MalformedPacket):
            read(damaged(rng.choice(originals), rng))
            accepted += 1
    assert accepted > DAMAGED_INPUTS / 10


def test_rtp():
    def read(data):
        payload = RtpPacket.parse(data).payload
        assert payload in data[12:]
        assert parse_retransmission(payload)[1] == payload[2:]

    plain = RtpPacket(98, 1, 2, 3, b"payload").serialize()
    with_everything = b"\xb1" + plain[1:12] + b"csrc\xbe\xde\x00\x01data" + plain[12:] + b"\0\0\3"
    survive(read, [plain, with_everything])


def test_h264_payloads():
    payloads = packetize([b"\x67sps", b"\x68pps", b"\x65" + bytes(range(80)), b"\x41slice"], 30).payloads

    def read(data):
        for at in range(len(payloads)):
            packets = [*payloads[:at], data, *payloads[at + 1 :]]
            nal_units = depacketize(enumerate(packets))
            assert all(nal_units) and sum(map(len, nal_units)) <= sum(map(len, packets))

    survive(read, payloads)


def test_rtcp():
    packets = PacketSet.without(range(10, 40), [12, 13, 30])
    messages = [
        rtcp.SenderReport(1, 2 << 32, 3, 4, 5),
        rtcp.ReceiverReport(1, [rtcp.ReceptionReport(2, 0.25, -3, 70000, 5, 6, 7)]),
        rtcp.SourceName(1, b"name"),
        rtcp.Goodbye([1, 2]),
        rtcp.Nack(1, 2, [10, 11, 500]),
        rtcp.PictureLoss(1, 2),
        rtcp.FullIntraRequest(1, {2: 3}),
        StreamDescription(4, 9, 7, VideoFormat(352, 288, Fraction(30)), "h264", 2, 100, True),
        ReceiverStatus(5, 4, 9, [ArrivalBlock(Role.MEDIA, packets, [Measurement(3, -1.5)])], packets, 0.15),
    ]

    def read(data):
        assert len(repr(parse_control(data))) < 100 * (len(data) + 1)

    survive(read, [*(message.serialize() for message in messages), rtcp.serialize_rtcp(messages)])


def test_repair_packets():
    symbols = [to_symbol(bytes(range(number, 40)), False, number) for number in range(12)]
    solver = ErasureSolver(lambda number: symbols[number] if 0 <= number < 10 else None)

    def read(data):
        last, span, row, parity = RepairPayload.parse(data)
        rebuilt = solver.add_parity(last - span + 1, span, row, parity)
        assert len(solver._pivots) <= MAX_EQUATIONS
        for symbol in rebuilt.values():
            assert from_symbol(symbol, near_frame=100)[2] in range(100, 164)

    rows = range(12, 16)
    parities = zip(rows, parity_symbols(symbols, rows), strict=True)
    survive(read, [RepairPayload(11, 12, row, parity).serialize() for row, parity in parities])
