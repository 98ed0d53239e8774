import random

import pytest
from aiortc.codecs.h264 import H264Encoder, h264_depayload

from fadecast.common.h264.nal import join_annex_b
from fadecast.common.wire.h264_payload import depacketize, packetize

MAX_BYTES = 100


def units(*sizes):
    generator = random.Random(0)
    return [b"\x65" + generator.randbytes(size - 1) for size in sizes]


def test_units_around_the_packet_size_survive_and_aiortc_agrees():
    nal_units = units(2, 47, 48, 48, 48, 97, 98, 99, 100, 101, 197, 198, 5, 1000)
    payloads, payload_ranges = packetize(nal_units, MAX_BYTES)
    assert max(map(len, payloads)) == MAX_BYTES
    assert depacketize(enumerate(payloads)) == nal_units
    assert b"".join(map(h264_depayload, payloads)) == join_annex_b(nal_units)
    for nal, indices in zip(nal_units, payload_ranges, strict=True):
        assert nal in depacketize((index, payloads[index]) for index in indices)


def test_we_read_what_aiortc_packetizes():
    nal_units = units(10, 20, 5000, 1300, 30)
    assert depacketize(enumerate(H264Encoder._packetize(nal_units))) == nal_units


def test_neighbours_share_a_payload_only_if_both_fit():
    assert packetize(units(47, 48, 48, 48), MAX_BYTES).payload_ranges == [range(1), range(1), range(1, 2), range(2, 3)]


def test_fragments_are_of_equal_size():
    assert {len(payload) for payload in packetize(units(201), MAX_BYTES).payloads} == {68, 69}


@pytest.mark.parametrize("lost", [[3], [4], [5], [5, 6]])
def test_a_lost_fragment_costs_only_its_own_unit(lost):
    nal_units = units(250, 250, 250, 10)
    packets = [packet for packet in enumerate(packetize(nal_units, MAX_BYTES).payloads) if packet[0] not in lost]
    assert depacketize(packets) == [nal for index, nal in enumerate(nal_units) if index not in {at // 3 for at in lost}]
