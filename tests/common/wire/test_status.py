import random

import pytest

from fadecast.common.wire import rtcp
from fadecast.common.wire.application import parse_control
from fadecast.common.wire.rtp import MalformedPacket
from fadecast.common.wire.sources import Role
from fadecast.common.wire.status import ArrivalBlock, Measurement, PacketSet, ReceiverStatus

MEDIA = ArrivalBlock(
    Role.MEDIA, PacketSet.without(range(90, 100), [98]), (Measurement(0, 2.0), Measurement(None, -1.5))
)
REPAIR = ArrivalBlock(Role.REPAIR, PacketSet(range(7, 9)), (Measurement(34),))
STATUS = ReceiverStatus(5, 0xABCD, 1000, (MEDIA, REPAIR), PacketSet.without(range(100), [98]), 0.15, False, True)
SAMPLE = "82cc0008 00000005 46435253 abcd03e8 6012d006 456cc3ef eb10009e b9065586 60000000"


def test_a_sample_of_version_2():
    assert STATUS.serialize() == bytes.fromhex(SAMPLE)
    assert parse_control(bytes.fromhex(SAMPLE)) == [STATUS]


def test_a_status_of_version_1_is_passed_over():
    (message,) = parse_control(
        bytes.fromhex("81cc0007 00000005 46435253 fca00004 0200 0096 fffa 000c 0001 0100 0008 ffa0")
    )
    assert isinstance(message, rtcp.Application)


def random_block(role, generator):
    start, loss = generator.choice([0, 65500, 200_000]), generator.choice([0, 0.1, 0.9])
    span = range(start, start + generator.randrange(80))
    missing = [sequence for sequence in span if generator.random() < loss]
    measurements = tuple(
        Measurement(
            None if sequence in missing else generator.randrange(generator.choice([1, 40, 60_000])),
            generator.choice([None, generator.randrange(-800, 800) / 8]),
        )
        for sequence in span[::-1][: generator.randrange(30)]
    )
    return ArrivalBlock(role, PacketSet.without(span, missing), measurements)


def test_any_status_is_read_back_across_the_wrap_of_sequence_numbers():
    generator = random.Random(0)
    for _ in range(200):
        blocks = [random_block(role, generator) for role in Role if generator.random() < 0.7]
        (read,) = parse_control(ReceiverStatus(1, 2, 3, blocks).serialize())
        assert blocks == [
            block._replace(arrived=block.arrived.unwrapped(near=written.arrived.span.stop + 1000))
            for block, written in zip(read.blocks, blocks, strict=True)
        ]


def test_a_status_that_ends_early_is_refused():
    (message,) = rtcp.parse_rtcp(STATUS.serialize())
    for length in range(0, len(message.data), 4):
        with pytest.raises(MalformedPacket):
            parse_control(message._replace(data=message.data[:length]).serialize())


@pytest.mark.parametrize(
    "block",
    [
        MEDIA._replace(arrived=PacketSet(range(50_000)), measurements=()),
        REPAIR._replace(measurements=[Measurement(-1)]),
        REPAIR._replace(measurements=[Measurement(1)] * 3),
    ],
)
def test_an_impossible_block_is_refused(block):
    with pytest.raises(MalformedPacket):
        parse_control(ReceiverStatus(1, 2, 3, [block]).serialize())
