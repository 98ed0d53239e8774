"""Datagrams to put through a Channel, and a driver for one."""

import struct
from typing import NamedTuple

from fadecast.channel.events import PacketCrossed
from fadecast.common.endpoint import Datagram, Direction
from fadecast.common.fec.codes import CodeFamily, RadioCode
from fadecast.common.fec.registry import coded_bits
from fadecast.common.wire.radio import RADIO_PAYLOAD_TYPE, RadioFrame

RTCP = b"\x80\xc8\x00\x06" + bytes(24)


def rtp(sequence=0, timestamp=0, size_bytes=100, ssrc=7, payload_type=96):
    return struct.pack("!BBHII", 0x80, payload_type, sequence % 2**16, timestamp % 2**32, ssrc) + bytes(size_bytes - 12)


def radio(sequence=0, timestamp=0, payload_bytes=500, denominator=8):
    """A radio frame whose coded bits are all zero, so that every one that arrives is an error."""
    code = RadioCode(CodeFamily.TURBO, denominator)
    header = rtp(sequence, timestamp, 12, payload_type=RADIO_PAYLOAD_TYPE)
    return RadioFrame(header, code, payload_bytes, 96, bytes(-(-coded_bits(code, payload_bytes) // 8))).serialize()


class Crossing(NamedTuple):
    times_s: list
    data: list
    events: list

    @property
    def fates(self):
        return [event for event in self.events if isinstance(event, PacketCrossed)]

    @property
    def lost(self):
        return [fate.dropped is not None for fate in self.fates]


def cross(channel, datagrams, interval_s=0.001, start_s=0.0, direction=Direction.FORWARD):
    """Sends datagrams at a steady pace, and runs the channel until it is empty."""
    crossing = Crossing([], [], [])

    def advance(now_s):
        output = channel.advance(now_s)
        crossing.times_s.extend(now_s for _ in output.datagrams)
        crossing.data.extend(datagram.data for datagram in output.datagrams)
        crossing.events.extend(output.events)

    def run_until(end_s):
        while (deadline_s := channel.next_deadline_s()) is not None and deadline_s < end_s:
            advance(deadline_s)

    for index, data in enumerate(datagrams):
        now_s = start_s + index * interval_s
        run_until(now_s)
        channel.receive(data if isinstance(data, Datagram) else Datagram(data, direction), now_s)
        advance(now_s)
    run_until(float("inf"))
    return crossing
